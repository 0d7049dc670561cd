"""A cheap first pass at the atrial signal of one lead: QRS complexes are cut out, and mean T and P waves subtracted."""

from typing import NamedTuple

import numpy as np

from fwave_studio.model.arrays import Bools, Floats, Ints
from fwave_studio.rhythm.cycles import HeartCycles
from fwave_studio.rhythm.slopes import read_between

# In samples: how far the T template reaches after R, and the P template before the QRS onset.
_T_LENGTH, P_LENGTH = 30, 16
_T_FADE = 5
# Samples this close to the next complex may hold its P wave, and count for little in the T template.
_P_ZONE, _P_ZONE_WEIGHT = 11, 0.1


class AtrialSlopes(NamedTuple):
    """Per sample: the slope `between` the complexes, the `residue` that is not locked to the beats, and where both are
    `clear`. Per beat: the P_LENGTH samples before its onset, as recorded and less the T wave; and whether it was
    `seen` whole, as 0 or 1."""

    between: Floats
    residue: Floats
    clear: Bools
    before: Floats
    before_less_t: Floats
    seen: Floats


class TemplateCanceller:
    """Holds what the leads share: the weight of each sample in the templates, and its place in them."""

    def __init__(self, cycles: HeartCycles) -> None:
        self._cycles = cycles
        places = (cycles.peaks[:, None] + np.arange(_T_LENGTH)).astype(np.float32)
        to_next = np.append(cycles.onsets[1:], cycles.length).astype(np.float32)[:, None] - places
        self._t_weights = np.where(to_next > _P_ZONE, np.float32(1), np.float32(_P_ZONE_WEIGHT)) * (to_next > 0)
        self._t_fade = np.clip(1.5 + (cycles.t_ends.astype(np.float32)[:, None] - places) / _T_FADE, 0, 1)
        self._t_places = _find_places(cycles.last, cycles.peaks, _T_LENGTH)
        self._p_places = _find_places(cycles.last + 1, cycles.onsets - P_LENGTH, P_LENGTH)

    def cancel(self, slope: Floats, readable: Bools) -> AtrialSlopes:
        cycles = self._cycles
        clear = cycles.clear & readable
        mask = clear.astype(np.float32)
        between = _smooth(slope * mask) * mask
        at_peaks = np.rint(cycles.peaks).astype(np.intp)
        seen = np.logical_and.reduce([readable.take(at_peaks + lag, mode="clip") for lag in (-P_LENGTH, 0, P_LENGTH)])
        after = read_between(between, cycles.peaks, _T_LENGTH)
        t_waves = self._average(after, self._t_weights * seen[:, None]) * self._t_fade
        less_t = between - _lay_out(t_waves, *self._t_places) * mask
        before, before_less_t = (read_between(x, cycles.onsets - P_LENGTH, P_LENGTH) for x in (between, less_t))
        p_waves = self._average(before_less_t, seen[:, None].astype(np.float32))
        residue = less_t - _lay_out(p_waves, *self._p_places) * mask
        whole = seen & cycles.excerpt.usable & (cycles.onsets > P_LENGTH)
        return AtrialSlopes(between, residue, clear, before, before_less_t, whole.astype(np.float32))

    def _average(self, patches: Floats, weights: Floats) -> Floats:
        """For each beat, the mean patch of its kind in the wide window; zeros for an ectopic beat."""
        cycles = self._cycles
        templates = np.zeros_like(patches)
        for kind in cycles.kinds:
            chosen = weights * kind[:, None]
            means = cycles.wide.sum(patches * chosen) / np.maximum(cycles.wide.sum(chosen), 1e-3)
            templates[kind] = means[cycles.window_of_beat[kind]]
        return templates


def _smooth(values: Floats) -> Floats:
    smooth = 0.5 * values
    smooth[1:] += 0.25 * values[:-1]
    smooth[:-1] += 0.25 * values[1:]
    return smooth


def _find_places(owners: Ints, firsts: Floats, length: int) -> tuple[Ints, Floats]:
    """For each sample, where it lies among the templates as `_lay_out` lines them up: an index and a fraction."""
    firsts = np.concatenate([[np.inf], firsts, [np.inf]])
    within = np.clip(np.arange(1, len(owners) + 1) - firsts[owners + 1], 0, length + 1).astype(np.float32)
    whole = np.floor(within)
    return (owners + 1) * (length + 3) + whole.astype(np.intp), within - whole


def _lay_out(templates: Floats, index: Ints, fraction: Floats) -> Floats:
    padded = np.zeros((len(templates) + 2, templates.shape[1] + 3), np.float32)
    padded[1:-1, 1:-2] = templates
    line = padded.ravel()
    left = line.take(index)
    return np.asarray(left + fraction * (line[1:].take(index) - left))
