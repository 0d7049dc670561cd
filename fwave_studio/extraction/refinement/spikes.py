"""Pacing spikes in a residue. One that captures nothing has no beat, and one that does varies from beat to beat."""

from functools import lru_cache

import numpy as np

from fwave_studio.model.arrays import Floats, Ints

_LEAST_MV = 0.04
_LEAST_PROMINENCE = 12.0  # times the median sharpness around it; muscle noise reaches about 6
# A spike has fallen by this share of its height after 10 ms. The narrowest R waves fall by two thirds.
_LEAST_FALL = 0.75
_FALL_SECONDS, _REACH_SECONDS, _SURROUNDINGS_SECONDS = 0.01, 0.02, 0.25


def find_spikes(residue: Floats, rate: int) -> tuple[Ints, Floats]:
    """The samples that spikes cover in `residue` (samples,), and their height there, in mV.

    A spike is a peak of sharpness, |x(t) - (x(t - 10 ms) + x(t + 10 ms)) / 2|. Its height is taken over a cubic
    through the samples on either side.
    """
    fall, reach, around = (round(seconds * rate) for seconds in (_FALL_SECONDS, _REACH_SECONDS, _SURROUNDINGS_SECONDS))
    sharpness = np.zeros_like(residue)
    # In place, since each temporary array of this size costs as much as the sum.
    inner = np.add(residue[: -2 * fall], residue[2 * fall :], out=sharpness[fall:-fall])
    inner /= 2
    np.abs(np.subtract(residue[fall:-fall], inner, out=inner), out=inner)
    peaks = np.flatnonzero(sharpness[around:-around] > _LEAST_MV) + around
    peaks = peaks[(sharpness[peaks] > sharpness[peaks - 1]) & (sharpness[peaks] >= sharpness[peaks + 1])]
    inside, flanks, bridge = _design_bridge(reach)
    peaks = peaks[sharpness[peaks] >= sharpness[peaks[:, None] + inside].max(axis=1)]
    usual = np.sort(sharpness[peaks[:, None] + np.arange(-around, around, fall)], axis=1)[:, around // fall]
    peaks = peaks[sharpness[peaks] > _LEAST_PROMINENCE * usual, None]
    heights = residue[peaks + inside] - residue[peaks + flanks] @ bridge
    narrow = sharpness[peaks[:, 0]] > _LEAST_FALL * np.abs(
        residue[peaks + inside] - residue[peaks + flanks].mean(axis=1)[:, None]
    ).max(axis=1)
    return (peaks + inside)[narrow].ravel(), heights[narrow].ravel()


@lru_cache(maxsize=4)
def _design_bridge(reach: int) -> tuple[Ints, Ints, Floats]:
    """Offsets within `reach` and beside it, and the matrix that takes samples at the latter to the cubic's values."""
    offsets = np.arange(-2 * reach - 1, 2 * reach + 2)
    inside, powers = np.abs(offsets) <= reach, np.vander(offsets / reach, 4)
    return offsets[inside], offsets[~inside], (powers[inside] @ np.linalg.pinv(powers[~inside])).T.astype(np.float32)
