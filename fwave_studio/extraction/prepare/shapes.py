"""Group a block's beats by QRS shape, and align each to its group to a fraction of a sample.

These groups serve the templates alone. They are found afresh in each block, so that a caller's own beats need no
families, and they never move the user's marks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fwave_studio.extraction.prepare.clean import bandpass
from fwave_studio.extraction.prepare.excerpt import CONDUCTED_KIND
from fwave_studio.extraction.prepare.patches import PatchWindow
from fwave_studio.extraction.published.neighbours import Distances
from fwave_studio.model.arrays import Bools, Floats, Ints

_HALF_WIDTH_MS = 90
_SEARCH_MS = 60
_MOST_GROUPS = 8  # for each kind of beat
_FEWEST_MEMBERS = 4
_FEWEST_STRAYS = 12  # fewer conducted beats that fit no group are more likely noisy than of another shape
_SEEDS = 200
# A beat fits a group if they differ by less than this share of their energy, plus a few times the noise.
_MISFIT = 0.25
_NOISE_ALLOWANCE = 3.0


@dataclass(frozen=True)
class ShapeGroups:
    """Each group's typical QRS complex and its kind of beat; and the noise energy in one complex."""

    complexes: Floats
    kinds: Ints
    noise: float

    def stray_group(self, kinds: Ints) -> Ints:
        """Beats that fit no group share one for each kind, numbered after the real groups."""
        return len(self.kinds) + kinds


def qrs_band(ecg: Floats, rate: int) -> Floats:
    """Above the f-wave, which would otherwise steer groups and alignment, and so leak into the templates."""
    return bandpass(ecg, rate, 12, 55)


def find_shapes(band: Floats, marks: Floats, kinds: Ints, valid: Bools, rate: int) -> ShapeGroups:
    window, search = _windows(rate)
    pieces = band[: len(band) // len(window) * len(window)].reshape(-1, len(window))
    whole = valid[: pieces.size].reshape(pieces.shape).all(axis=1)
    noise = float(np.quantile((pieces[whole] ** 2).sum(axis=1), 0.3)) if whole.any() else 0.0

    complexes, group_kinds = [], []
    for kind in np.unique(kinds):
        wide = window.widened(search).cut(band, _shuffled(marks[kinds == kind]))
        for attempt in range(_MOST_GROUPS):
            typical = _commonest(wide, search, noise)
            fits = _match(wide, typical[None], noise)[2]
            if attempt and fits.sum() < _FEWEST_MEMBERS:
                break
            complexes.append(typical)
            group_kinds.append(kind)
            wide = wide[~fits]
            if len(wide) < _FEWEST_MEMBERS:
                break
    return ShapeGroups(np.array(complexes, np.float32).reshape(-1, len(window)), np.array(group_kinds, int), noise)


def align(shapes: ShapeGroups, band: Floats, marks: Floats, kinds: Ints, rate: int) -> tuple[Floats, Ints]:
    """Each beat's position, in samples, and its group."""
    window, search = _windows(rate)
    positions, groups = marks.copy(), shapes.stray_group(kinds)
    for kind in np.intersect1d(kinds, shapes.kinds):
        members, choices = np.flatnonzero(kinds == kind), np.flatnonzero(shapes.kinds == kind)
        wide = window.widened(search).cut(band, marks[members])
        choice, lag, fits = _match(wide, shapes.complexes[choices], shapes.noise)
        typical = shapes.complexes[choices[choice]]
        shifted = marks[members] + lag - search
        for _ in range(2):
            shifted += _fine_lag(window.widened(1).cut(band, shifted), typical)
        positions[members] = shifted
        if kind == CONDUCTED_KIND and (~fits).sum() < _FEWEST_STRAYS:
            fits[:] = True
        groups[members[fits]] = choices[choice[fits]]
    return positions, groups


def _windows(rate: int) -> tuple[PatchWindow, int]:
    return PatchWindow.of(_HALF_WIDTH_MS, _HALF_WIDTH_MS, rate), round(_SEARCH_MS * rate / 1000)


def _shuffled(marks: Floats) -> Floats:
    """In an order that depends on each mark alone, so that one more beat leaves the sample of seeds as it was."""
    return marks[np.argsort(marks * 0.6180339887 % 1)]


def _commonest(wide: Floats, search: int, noise: float) -> Floats:
    """The mean complex of the densest spot among these beats."""
    sample = wide[:_SEEDS]
    centred = sample[:, search:-search]
    energy = (centred**2).sum(axis=1)
    closeness = Distances(centred)(centred) / (_MISFIT * (energy + energy[:, None]) + noise + 1e-12)
    typical = centred[np.exp(-np.minimum(closeness, 30)).sum(axis=1).argmax()]
    for _ in range(2):
        _, lag, fits = _match(sample, typical[None], noise)
        if fits.any():
            typical = sliding_window_view(sample, len(typical), axis=1)[np.flatnonzero(fits), lag[fits]].mean(axis=0)
    return np.asarray(typical)


def _match(wide: Floats, complexes: Floats, noise: float) -> tuple[Ints, Ints, Bools]:
    """For each beat, the closest complex, the lag of their best overlap, and whether they are alike."""
    count, length = complexes.shape
    lags = wide.shape[1] - length + 1
    sliding = np.zeros((count + 1, lags, wide.shape[1]), np.float32)
    for lag in range(lags):
        sliding[:count, lag, lag : lag + length] = complexes
        sliding[count, lag, lag : lag + length] = 1
    products = (wide @ sliding[:count].reshape(-1, wide.shape[1]).T).reshape(len(wide), count, lags)
    best = products.argmax(axis=2)
    energy = np.take_along_axis(wide**2 @ sliding[count].T, best, axis=1) + (complexes**2).sum(axis=1)
    misfit = (energy - 2 * products.max(axis=2)) / (_MISFIT * energy + _NOISE_ALLOWANCE * noise + 1e-12)
    choice, rows = misfit.argmin(axis=1), np.arange(len(wide))
    return choice, best[rows, choice], misfit[rows, choice] < 1


def _fine_lag(beats: Floats, typical: Floats) -> Floats:
    """The top of the parabola through the overlaps at lags -1, 0 and 1."""
    early, level, late = np.einsum("nkl,nl->kn", sliding_window_view(beats, typical.shape[1], axis=1), typical)
    curvature = 2 * level - early - late
    return np.asarray(np.clip(np.divide(late - early, 2 * curvature, where=curvature > 0, out=0 * level), -1, 1))
