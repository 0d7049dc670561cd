"""Pacing spikes, where the sampling rate resolves them: deflections that are over sooner than any R wave."""

import numpy as np

from fwave_studio.dsp.series import suppress_close_peaks
from fwave_studio.model.arrays import Floats, Ints

# Below this rate a sharp R wave may be a single sample too.
LOWEST_RATE = 180
_HALF_WIDTH, _SMALLEST_MV = 0.005, 0.2
# The signal may move by this share of the spike's height in each of the two half-widths before it, and after it.
_FLANKS = np.array([0.2, 0.25, 0.4, 0.3])[:, None]


def remove_spikes(samples: Floats, fs: float) -> Ints:
    """Draws a straight line under each spike, in place, and gives their indices."""
    half = max(round(_HALF_WIDTH * fs), 1)
    if fs < LOWEST_RATE or len(samples) <= 6 * half:
        return np.zeros(0, np.intp)
    rise = samples[half:] - samples[:-half]
    # Up and down again, or down and up.
    at = np.flatnonzero(rise[2 * half : -3 * half] * rise[3 * half : -2 * half] < -(_SMALLEST_MV**2)) + 3 * half
    if half == 1:
        return _remove_short(samples, rise, at)
    return _bridge(samples, *_isolated(rise, at, half, half), half, half)


def _remove_short(samples: Floats, rise: Floats, at: Ints) -> Ints:
    """At low rates a spike is one sample, or is shared by two."""
    single = _bridge(samples, *_isolated(rise, at, 1, 1), 1, 1)
    at = np.flatnonzero(rise[2:-4] * rise[4:-2] < -(_SMALLEST_MV**2)) + 3
    return np.union1d(single, _bridge(samples, *_isolated(rise, at, 1, 2), 1, 2))


def _isolated(rise: Floats, at: Ints, before: int, after: int) -> tuple[Ints, Floats]:
    """Those whose flanks are quiet, and their heights. The spike leaves the baseline `before` samples ahead of `at`."""
    falls = at + after - before
    heights = np.minimum(np.abs(rise[at - before]), np.abs(rise[falls]))
    flanks = np.abs(rise[[at - 3 * before, at - 2 * before, falls + before, falls + 2 * before]])
    quiet = (flanks < _FLANKS * heights).all(axis=0)
    return at[quiet], heights[quiet]


def _bridge(samples: Floats, at: Ints, heights: Floats, before: int, after: int) -> Ints:
    at = at[suppress_close_peaks(at.astype(float), heights, 4 * before)]
    first, last = at - 2 * before, at + after + before
    steps = np.arange(2 * before + after + before + 1)
    samples[first[:, None] + steps] = (
        samples[first, None] + (samples[last] - samples[first])[:, None] * steps / steps[-1]
    )
    return at
