"""Group a block's beats by QRS shape, and align each to its group to a fraction of a sample.

These groups serve the templates alone. They are found afresh in each block, so that a caller's own beats need no
families, and they never move the user's marks. With several leads, every energy and overlap is a weighted sum over
the leads.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from scipy import ndimage

from fwave_studio.extraction.prepare.clean import bandpass
from fwave_studio.extraction.prepare.excerpt import CONDUCTED_KIND, ECTOPIC_KIND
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
_LOCAL_PIECES = 9  # of a complex's length, over which the noise around a beat is measured
_LOUDEST_NOISE = 4.0  # times the usual energy, beyond which a lead has less say


@dataclass(frozen=True)
class ShapeGroups:
    """Each group's typical QRS complex (groups, leads, samples) and kind; each lead's `noise` in a complex, in mV²."""

    complexes: Floats
    kinds: Ints
    noise: Floats

    def stray_group(self, kinds: Ints) -> Ints:
        """Beats that fit no group share one for each kind, numbered after the real groups."""
        return len(self.kinds) + kinds


class QrsBand:
    """The leads (leads, samples) at 12-55 Hz: any lower, and the f-wave steers the groups and leaks into templates.

    Wide complexes of opposite polarity can look alike in that band. So ectopic beats, which dwarf the f-wave, may be
    compared with a `broadband_share` of the whole ECG added.
    """

    def __init__(self, ecg: Floats, valid: Bools, rate: int, broadband_share: float = 0.0) -> None:
        self.values, self._ecg, self._valid = bandpass(ecg, rate, 12, 55), ecg, valid
        self._broadband_share = broadband_share
        self._window = PatchWindow.of(_HALF_WIDTH_MS, _HALF_WIDTH_MS, rate)
        self._search = round(_SEARCH_MS * rate / 1000)
        shape = len(ecg), -1, len(self._window)
        length = ecg.shape[1] // len(self._window) * len(self._window)
        pieces = self.values[:, :length].reshape(shape)
        self._energies = np.einsum("lpt,lpt->lp", pieces, pieces)
        self._whole = np.asarray(valid[:, :length].reshape(shape).all(axis=2))

    def find_shapes(self, marks: Floats, kinds: Ints) -> ShapeGroups:
        """`marks` (beats,) are in samples."""
        quiet = [energies[whole] for energies, whole in zip(self._energies, self._whole, strict=True)]
        noise = np.array([np.quantile(each, 0.3) if len(each) else 0 for each in quiet], np.float32)
        complexes, group_kinds = [], []
        for kind in np.unique(kinds):
            members = _shuffle(marks[kinds == kind])
            wide, weights = self.cut(members, kind, self._search), self._weigh_leads(members, noise)
            for attempt in range(_MOST_GROUPS):
                typical = _find_commonest(wide[:, :_SEEDS], weights[:, :_SEEDS], self._search, noise)
                fits = _match(wide, weights, typical[None], noise)[2]
                if attempt and fits.sum() < _FEWEST_MEMBERS:
                    break
                complexes.append(typical)
                group_kinds.append(kind)
                wide, weights = wide[:, ~fits], weights[:, ~fits]
                if wide.shape[1] < _FEWEST_MEMBERS:
                    break
        shape = -1, len(noise), len(self._window)
        return ShapeGroups(np.array(complexes, np.float32).reshape(shape), np.array(group_kinds, int), noise)

    def align(self, shapes: ShapeGroups, marks: Floats, kinds: Ints) -> tuple[Floats, Ints]:
        """Each beat's position, in samples, and its group."""
        positions, groups = marks.copy(), shapes.stray_group(kinds)
        for kind in np.intersect1d(kinds, shapes.kinds):
            members, choices = np.flatnonzero(kinds == kind), np.flatnonzero(shapes.kinds == kind)
            wide, weights = (
                self.cut(marks[members], kind, self._search),
                self._weigh_leads(marks[members], shapes.noise),
            )
            choice, lag, fits = _match(wide, weights, shapes.complexes[choices], shapes.noise)
            typical = shapes.complexes[choices[choice]].transpose(1, 0, 2) * weights[:, :, None]
            shifted = marks[members] + lag - self._search
            shifted += _find_fine_lag(self.cut(shifted, kind, 1), typical)
            shifted += _find_fine_lag(self.cut(shifted, kind, 1), typical)
            positions[members] = shifted
            if kind == CONDUCTED_KIND and (~fits).sum() < _FEWEST_STRAYS:
                fits[:] = True
            groups[members[fits]] = choices[choice[fits]]
        return positions, groups

    def find_disturbed(self, marks: Floats, noise: Floats, factor: float) -> Bools:
        """(beats,): those around which some lead has `factor` times its usual `noise`."""
        return np.asarray((self._measure_noise(marks) > factor * noise[:, None]).any(axis=0))

    def cut(self, marks: Floats, kind: int, margin: int = 0) -> Floats:
        """The complexes (leads, beats, samples) of one kind of beat, with `margin` samples more on either side."""
        window = self._window.widened(margin)
        complexes = np.array([window.cut(lead, marks) for lead in self.values])
        if kind == ECTOPIC_KIND and self._broadband_share:
            complexes += self._broadband_share * np.array([window.cut(lead, marks) for lead in self._ecg])
        return complexes

    def _measure_noise(self, marks: Floats) -> Floats:
        """(leads, beats), in mV²: a low quantile, since complexes fill up to half of the pieces around a beat."""
        around = np.array([ndimage.rank_filter(lead, _LOCAL_PIECES // 4, _LOCAL_PIECES) for lead in self._energies])
        return around.take(marks.astype(np.intp) // len(self._window), axis=1, mode="clip")

    def _weigh_leads(self, marks: Floats, noise: Floats) -> Floats:
        """(leads, beats), at most 1: as the inverse of the noise, and next to nothing where a lead is not valid."""
        if len(noise) == 1:
            return np.ones((1, len(marks)), np.float32)
        intact = np.array([self._window.intact(valid, marks) for valid in self._valid])
        # The floor keeps a flat lead from outweighing the others.
        level = np.maximum(self._measure_noise(marks) / _LOUDEST_NOISE, noise[:, None]) + 0.3 * noise.mean() + 1e-12
        weights = (intact + 1e-6) / level
        return np.asarray(weights / weights.max(axis=0), np.float32)


def _shuffle(marks: Floats) -> Floats:
    """In an order that depends on each mark alone, so that one more beat leaves the sample of seeds as it was."""
    return marks[np.argsort(marks * 0.6180339887 % 1)]


def _find_commonest(wide: Floats, weights: Floats, search: int, noise: Floats) -> Floats:
    """The mean complex (leads, samples) of the densest spot among these beats."""
    usual = weights.mean(axis=1)
    points = np.hstack(list(wide[:, :, search:-search] * np.sqrt(usual)[:, None, None]))
    energy = (points**2).sum(axis=1)
    closeness = Distances(points)(points) / (_MISFIT * (energy + energy[:, None]) + usual @ noise + 1e-12)
    typical = wide[:, np.exp(-np.minimum(closeness, 30)).sum(axis=1).argmax(), search:-search]
    for _ in range(2):
        _, lag, fits = _match(wide, weights, typical[None], noise)
        if fits.any():
            aligned = sliding_window_view(wide, typical.shape[1], axis=2)[:, np.flatnonzero(fits), lag[fits]]
            typical = np.einsum("ln,lnt->lt", weights[:, fits] / weights[:, fits].sum(axis=1, keepdims=True), aligned)
    return np.asarray(typical)


def _match(wide: Floats, weights: Floats, complexes: Floats, noise: Floats) -> tuple[Ints, Ints, Bools]:
    """For each beat b, the closest complex c, the lag of their best overlap, and whether they are alike:

    |b - c|² < _MISFIT (|b|² + |c|²) + _NOISE_ALLOWANCE noise
    """
    (leads, beats, width), (count, _, length) = wide.shape, complexes.shape
    lags = width - length + 1
    # Each row holds a complex, or last of all a box, one sample later than the row before.
    sliding = np.zeros((leads, count + 1, lags, width), np.float32)
    strides = *sliding.strides[:2], sliding.strides[2] + sliding.itemsize, sliding.itemsize
    diagonals = as_strided(sliding, (leads, count + 1, lags, length), strides)
    diagonals[:, :count], diagonals[:, count] = complexes.transpose(1, 0, 2)[:, :, None], 1
    weighted = wide * weights[:, :, None]
    products = weighted @ sliding[:, :count].reshape(leads, -1, width).transpose(0, 2, 1)
    products = products.sum(axis=0).reshape(beats, count, lags)
    best = products.argmax(axis=2)
    energy = np.take_along_axis((weighted * wide).sum(axis=0) @ sliding[0, count].T, best, axis=1)
    energy += weights.T @ (complexes**2).sum(axis=2).T
    overlap = np.take_along_axis(products, best[:, :, None], axis=2)[:, :, 0]
    misfit = (energy - 2 * overlap) / (_MISFIT * energy + _NOISE_ALLOWANCE * (noise @ weights)[:, None] + 1e-12)
    choice, rows = misfit.argmin(axis=1), np.arange(beats)
    return choice, best[rows, choice], misfit[rows, choice] < 1


def _find_fine_lag(beats: Floats, typical: Floats) -> Floats:
    """The top of the parabola through the overlaps at lags -1, 0 and 1. Both are (leads, beats, samples)."""
    early, level, late = (np.vecdot(beats[:, :, lag : lag + typical.shape[2]], typical).sum(axis=0) for lag in range(3))
    curvature = 2 * level - early - late
    return np.asarray(np.clip(np.divide(late - early, 2 * curvature, where=curvature > 0, out=0 * level), -1, 1))
