"""Compare heartbeats at their best alignment, and find the shapes that recur."""

import numpy as np

from fwave_studio.beats.strip import Strip, cut
from fwave_studio.dsp.series import sample_evenly
from fwave_studio.model.arrays import Floats, Ints

RATE = 200
# How many samples a beat may slide either way to match a template.
REACH = 8
TINY = 1e-12
# A beat of twice the size is as far away as one with a correlation of 0.88.
_SIZE_WEIGHT = 0.25
_SEEDS, _SAMPLE = 8, 120


class ShapeWindow:
    """A weighted part of the beat. Beats and templates are rows at `RATE` Hz, with `REACH` samples spare each side."""

    def __init__(self, before: int, weights: Floats) -> None:
        self.before, self.after = before + REACH, len(weights) - before - 1 + REACH
        self.weights = weights.astype(np.float32)
        self._slid_weights = _slid(self.weights[None] ** 2)

    def rows(self, values: Floats, at: Ints) -> Floats:
        return cut(values, at, self.before, self.after)

    def weighted(self, rows: Floats) -> Floats:
        return rows[:, REACH:-REACH] * self.weights

    def sizes(self, rows: Floats) -> Floats:
        """Shifts by beats: the norm of the weighted part."""
        return np.asarray(np.sqrt(self._slid_weights @ np.square(rows).T) + TINY)

    def of(self, rows: Floats, wider: "ShapeWindow") -> Floats:
        """This window's part of rows that were cut for a wider one."""
        return rows[:, wider.before - self.before : wider.before + self.after + 1]


class Complexes:
    """Beats, ready to be compared with templates."""

    def __init__(self, window: ShapeWindow, rows: Floats, sizes: Floats | None = None) -> None:
        self.window, self.rows = window, rows
        self._sizes = window.sizes(rows) if sizes is None else sizes

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Ints) -> "Complexes":
        return Complexes(self.window, self.rows[which], self._sizes[:, which])

    def distances(self, templates: Floats) -> Floats:
        """Templates by beats: one less the correlation at the best shift, plus a term for unequal size."""
        correlations, norms = self._correlations(templates)
        return np.asarray(1 - correlations.max(axis=1) + _SIZE_WEIGHT * np.square(np.log(self._sizes[REACH] / norms)))

    def shifts(self, template: Floats, least: float = 0.0) -> Floats:
        """How many samples later than in the template each complex lies; 0 if it correlates less than `least`."""
        curves = self._correlations(template[None])[0][0]
        best = np.clip(curves.argmax(axis=0), 1, 2 * REACH - 1)
        before, peak, after = curves[best + np.array([[-1], [0], [1]]), np.arange(len(self))]
        fraction = np.clip((after - before) / np.maximum(4 * peak - 2 * (before + after), 1e-6), -1, 1)
        return np.asarray(np.where(peak >= least, best - REACH + fraction, 0))

    def recurring(self, tolerance: Floats, most: int, fewest: int) -> Floats:
        """Templates of the commonest shapes, each with at least `fewest` beats within their `tolerance` of it."""
        templates: list[Floats] = []
        left = np.arange(len(self))
        for _ in range(most):
            if len(left) < fewest:
                break
            sample, seeds = sample_evenly(left, _SAMPLE), sample_evenly(left, _SEEDS)
            near = self[sample].distances(self.rows[seeds]) < tolerance[sample]
            best = near.sum(axis=1).argmax()
            group = self[np.append(sample[near[best]], seeds[best])]
            template = moved_back(group.rows, group.shifts(self.rows[seeds[best]])).mean(axis=0)
            members = self[left].distances(template[None])[0] < tolerance[left]
            if members.sum() >= fewest:
                templates.append(template)
                left = left[~members]
            else:
                left = np.setdiff1d(left, seeds, assume_unique=True)
        return np.array(templates, np.float32).reshape(-1, self.rows.shape[1])

    def _correlations(self, templates: Floats) -> tuple[Floats, Floats]:
        patterns = self.window.weighted(templates)
        norms = np.linalg.norm(patterns, axis=1, keepdims=True) + TINY
        products = _slid(patterns * self.window.weights / norms) @ self.rows.T
        products = products.reshape(len(templates), 2 * REACH + 1, len(self))
        products /= self._sizes
        return products, norms


def moved_back(rows: Floats, shifts: Floats) -> Floats:
    columns = np.arange(rows.shape[1]) + np.rint(shifts).astype(int)[:, None]
    return np.take_along_axis(rows, np.clip(columns, 0, rows.shape[1] - 1), axis=1)


def _slid(patterns: Floats) -> Floats:
    """A row for every pattern at every shift."""
    count, length = patterns.shape
    width, shifts = length + 2 * REACH, 2 * REACH + 1
    # Rows written one longer than they are read each start one place later.
    slid = np.zeros((count, shifts, width + 1), np.float32)
    slid[:, :, :length] = patterns[:, None]
    return slid.reshape(count, shifts * (width + 1))[:, : shifts * width].reshape(-1, width)


# 110 ms either side of the centre; and from 100 ms before it to 300 ms after, which reaches into the T wave.
QRS = ShapeWindow(22, np.sqrt(np.sin(np.linspace(0, np.pi, 47)[1:-1])))
QRST = ShapeWindow(22, np.linspace(1, 0.8, 83))


def qrs_signal(strip: Strip) -> Floats:
    """The signal in which complexes are aligned: wander, T waves and f-waves are weak in it."""
    return strip.band(4, 30, RATE, order=2)


def qrst_signal(strip: Strip) -> Floats:
    return strip.band(1, 30, RATE, order=2)


def centres(qrs: Floats, times: Floats) -> Ints:
    """The sample at each complex's centre of energy, which unlike its highest peak moves little with its shape."""
    at = np.rint(times * RATE).astype(int)
    half = QRS.before - REACH
    power = np.square(cut(qrs, at, half, half))
    moves = power @ np.arange(-half, half + 1, dtype=np.float32) / (power.sum(axis=1) + TINY)
    return np.asarray(at + np.rint(moves), int)


def r_offsets(rows: Floats) -> Floats:
    """Seconds from the centre of each QRST row to its R peak: the first large deflection, up or down."""
    half = 16
    qrs = rows[:, QRST.before - half : QRST.before + half + 1]
    height = np.abs(qrs - np.median(rows[:, : QRST.before - 8], axis=1, keepdims=True))
    inner = height[:, 1:-1]
    peaks = np.where((inner >= height[:, :-2]) & (inner >= height[:, 2:]), inner, 0)
    # Where R and S are of a size, the larger would change from one family to the next.
    first = (peaks >= 0.7 * peaks.max(axis=1, keepdims=True)).argmax(axis=1)
    return np.where(peaks.any(axis=1), first + 1 - half, 0) / RATE
