"""Pacing spikes, where the sampling rate resolves them: deflections that are over sooner than any R wave."""

import numpy as np

from fwave_studio.dsp.series import suppress_close_peaks
from fwave_studio.model.arrays import Floats, Ints

# Below this rate a sharp R wave may be a single sample too.
LOWEST_RATE = 180
_HALF_WIDTH, _SMALLEST_MV = 0.005, 0.2
# The signal may move by this share of the spike's height in each of the two half-widths before it, and after it.
_FLANKS = np.array([0.2, 0.25, 0.4, 0.3])[:, None]
# And on average by this share in so many half-widths before it, which noise does not keep to.
_CALM_SHARE, _CALM_STEPS = 0.12, 10


def remove_spikes(samples: Floats, fs: float) -> Ints:
    """Draws a straight line under each spike, in place, and gives their indices."""
    half = max(int(_HALF_WIDTH * fs + 0.5), 1)
    if fs < LOWEST_RATE:
        return np.zeros(0, np.intp)
    rises = samples[half:] - samples[:-half]
    first = _CALM_STEPS * half + half
    starts = np.flatnonzero(np.abs(rises[first : -5 * half]) > _SMALLEST_MV) + first
    # The flank before an R wave's steep part is steep already, so few of the starts are left.
    starts = starts[np.abs(rises[starts - half]) < _FLANKS[1, 0] * np.abs(rises[starts])]
    # At low rates a spike is one sample, or is shared by two.
    found = [_remove(samples, rises, starts, half, top) for top in ((0, 1) if half == 1 else (0,))]
    return np.unique(np.concatenate(found))


def _remove(samples: Floats, rises: Floats, starts: Ints, half: int, top: int) -> Ints:
    """Those that rise for `half` samples from `starts`, stay for `top`, and fall for `half`."""
    falls = starts + half + top
    heights = np.minimum(np.abs(rises[starts]), np.abs(rises[falls])) * (rises[starts] * rises[falls] < 0)
    flanks = np.abs(rises[np.array([starts - 2 * half, starts - half, falls + half, falls + 2 * half])])
    spikes = np.flatnonzero((heights > _SMALLEST_MV) & (flanks < _FLANKS * heights).all(axis=0))
    unrest = np.abs(rises[starts[spikes, None] - half * np.arange(1, _CALM_STEPS + 1)]).mean(axis=1)
    spikes = spikes[unrest < _CALM_SHARE * heights[spikes]]
    spikes = spikes[suppress_close_peaks(starts[spikes].astype(float), heights[spikes], 4 * half)]
    first, steps = starts[spikes, None] - half, np.arange(4 * half + top + 1)
    samples[first + steps] = samples[first] + (samples[first + steps[-1]] - samples[first]) * steps / steps[-1]
    return np.asarray(starts[spikes] + half)
