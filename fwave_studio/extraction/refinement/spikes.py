"""Pacing spikes in a residue. One that captures nothing has no beat, and one that does varies from beat to beat."""

import numpy as np

from fwave_studio.model.arrays import Floats, Ints

_LEAST_MV = 0.04
_LEAST_PROMINENCE = 12.0  # times the median sharpness around it; muscle noise reaches about 6
# A spike has fallen by this share of its height after 10 ms. The narrowest R waves fall by two thirds.
_LEAST_FALL = 0.75
_FALL_SECONDS, _REACH_SECONDS, _SURROUNDINGS_SECONDS = 0.01, 0.025, 0.25


def find_spikes(residue: Floats, rate: int) -> tuple[Ints, Floats]:
    """The samples that spikes cover in `residue` (samples,), and their height in mV over a straight line there."""
    fall, reach, around = (round(seconds * rate) for seconds in (_FALL_SECONDS, _REACH_SECONDS, _SURROUNDINGS_SECONDS))
    sharpness = np.zeros_like(residue)
    sharpness[fall:-fall] = np.abs(residue[fall:-fall] - (residue[: -2 * fall] + residue[2 * fall :]) / 2)
    peaks = np.flatnonzero(sharpness[around:-around] > _LEAST_MV) + around
    peaks = peaks[(sharpness[peaks] > sharpness[peaks - 1]) & (sharpness[peaks] >= sharpness[peaks + 1])]
    peaks = peaks[sharpness[peaks] >= sharpness[peaks[:, None] + np.arange(-reach, reach + 1)].max(axis=1)]
    places = peaks[:, None] + np.arange(-reach, reach + 1)
    ends = residue[places[:, [0, -1]]]
    heights = residue[places] - ends @ np.linspace([1, 0], [0, 1], 2 * reach + 1, dtype=np.float32).T
    narrow = np.flatnonzero(sharpness[peaks] > _LEAST_FALL * np.abs(heights).max(axis=1))
    usual = np.sort(sharpness[peaks[narrow, None] + np.arange(-around, around, fall)], axis=1)[:, around // fall]
    spikes = narrow[sharpness[peaks[narrow]] > _LEAST_PROMINENCE * usual]
    return places[spikes].ravel(), heights[spikes].ravel()
