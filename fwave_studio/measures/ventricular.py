"""What the beats say about each window."""

import numpy as np

from fwave_studio.model import Beats
from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.model.beats import ARTEFACT

_REGULAR_VARIATION = 0.05
_FEWEST_INTERVALS = 4
_LOCKED = 0.7


class WindowBeats:
    """The beats of each window, as rows padded with NaN."""

    def __init__(self, beats: Beats, starts: Floats, ends: Floats) -> None:
        first, last = np.searchsorted(beats.times, starts), np.searchsorted(beats.times, ends)
        index = first[:, None] + np.arange((last - first).max())
        present = index < last[:, None]
        self._rr = np.full(index.shape, np.nan)
        self._rr[present] = beats.rr[index[present]]
        artefacts = np.zeros(index.shape, bool)
        artefacts[present] = beats.labels[index[present]] == ARTEFACT
        self.has_artefact: Bools = np.asarray(artefacts.any(axis=1))

    @property
    def heart_rate(self) -> Floats:
        return 60 / _average(self._rr, 2)

    @property
    def regular(self) -> Bools:
        mean = _average(self._rr, _FEWEST_INTERVALS)
        return np.sqrt(_average((self._rr - mean[:, None]) ** 2, _FEWEST_INTERVALS)) < _REGULAR_VARIATION * mean

    def is_locked_to(self, frequency: Floats) -> Bools:
        """Whether beats, or pairs of beats as in bigeminy, recur after whole numbers of cycles at `frequency`."""
        single, paired = (
            _average(np.cos(2 * np.pi * frequency[:, None] * intervals), _FEWEST_INTERVALS)
            for intervals in (self._rr, self._rr[:, 1:] + self._rr[:, :-1])
        )
        return (single > _LOCKED) | (paired > _LOCKED)


def _average(rows: Floats, fewest: int) -> Floats:
    """Each row's mean, or NaN if it has fewer than `fewest` numbers."""
    counts = np.isfinite(rows).sum(axis=1)
    return np.where(counts >= fewest, np.nansum(rows, axis=1) / np.maximum(counts, 1), np.nan)
