"""The windows in which the rhythm is judged: one for each cell of 5 s, with a wider one around it."""

import math

import numpy as np
from scipy import sparse

from fwave_studio.model import Span
from fwave_studio.model.arrays import Floats, Ints

CELL_SECONDS = 5.0
WINDOW_SECONDS = 10.0
WIDE_SECONDS = 30.0
# Cells on either side that the wide windows and the templates draw on.
_MARGIN_CELLS = 6

# Named measures, each with a value for every window.
Measures = dict[str, Floats]


def count_cells(duration: float) -> int:
    return max(math.ceil(duration / CELL_SECONDS), 1)


def find_cells(span: Span, duration: float) -> range:
    """The cells that the span touches; at least one."""
    first = min(max(int(span[0] / CELL_SECONDS), 0), count_cells(duration) - 1)
    return range(first, max(count_cells(min(span[1], duration)), first + 1))


def widen_cells(cells: range, duration: float) -> range:
    return range(max(cells.start - _MARGIN_CELLS, 0), min(cells.stop + _MARGIN_CELLS, count_cells(duration)))


def place_windows(cells: range, seconds: float, duration: float) -> Floats:
    """The start of a window about each cell. At the ends of the recording it is moved inwards, not shortened."""
    centres = (np.array(cells) + 0.5) * CELL_SECONDS
    return np.asarray(np.clip(centres - seconds / 2, 0, max(duration - seconds, 0)))


class WindowMembers:
    """Which of the rising `times` lie in each window, for statistics of values that belong to those times."""

    def __init__(self, times: Floats, starts: Floats, seconds: float) -> None:
        self._first: Ints = np.searchsorted(times, starts)
        self.counts: Ints = np.searchsorted(times, starts + seconds) - self._first
        bounds = np.append(0, np.cumsum(self.counts))
        columns = np.arange(bounds[-1]) + np.repeat(self._first - bounds[:-1], self.counts)
        ones = np.ones(len(columns), np.float32)
        self._matrix = sparse.csr_array((ones, columns, bounds), shape=(len(starts), len(times)))

    def sum(self, values: Floats) -> Floats:
        return np.asarray(self._matrix @ values)

    def mean(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Of values (times,) or (times, k); 0 in a window without members."""
        shape = (-1,) + (1,) * (values.ndim - 1)
        if weights is None:
            return self.sum(values) / np.maximum(self.counts, 1).astype(np.float32).reshape(shape)
        return self.sum(values * weights.reshape(shape)) / np.maximum(self.sum(weights), 1e-6).reshape(shape)

    def quantiles(self, values: Floats, *shares: float) -> list[Floats]:
        places = np.arange(max(self.counts.max(initial=0), 1))
        members = np.append(values, 0).take(self._first[:, None] + places, mode="clip")
        ranked = np.sort(np.where(places < self.counts[:, None], members, np.inf), axis=1)
        rows, last = np.arange(len(ranked)), np.maximum(self.counts - 1, 0)
        ranked[self.counts == 0] = 0
        return [
            (ranked[rows, np.floor(share * last).astype(int)] + ranked[rows, np.ceil(share * last).astype(int)]) / 2
            for share in shares
        ]
