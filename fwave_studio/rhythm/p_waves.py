"""Evidence of P waves in one lead: whether what comes before the complexes is alike from beat to beat."""

import numpy as np

from fwave_studio.model.arrays import Floats
from fwave_studio.rhythm.cancelling import P_LENGTH, AtrialSlopes
from fwave_studio.rhythm.cycles import HeartCycles
from fwave_studio.rhythm.windows import Measures, WindowMembers

_TINY = 1e-12
_NEIGHBOURS = 4


def _design_view(first: int, last: int, *, as_wave: bool, degree: int) -> Floats:
    """The matrix that takes a patch of slopes to its samples `first` to `last`, less a polynomial trend."""
    view = np.eye(P_LENGTH)[:, first:last]
    if as_wave:
        view = np.cumsum(view, axis=1)
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, last - first), degree + 1))[0]
    return np.asarray(view - view @ trend @ trend.T, np.float32)


# The last 200 ms before the onset hold a P wave at any usual PR interval; the whole patch, one in first-degree block.
_WAVE = _design_view(6, P_LENGTH, as_wave=True, degree=1)
_SLOPE = _design_view(6, P_LENGTH, as_wave=False, degree=0)
_DETAIL = _design_view(7, P_LENGTH - 1, as_wave=False, degree=1)
_EARLY = _design_view(0, 11, as_wave=False, degree=0)


def measure_p_waves(cycles: HeartCycles, atrial: AtrialSlopes, scale: Floats) -> Measures:
    """`scale` is the lead's usual slope between the complexes, in each window."""
    excerpt = cycles.excerpt
    counted = atrial.seen * ~excerpt.ventricular
    # After a long interval the T wave is out of the way, and the beat is the least likely to be ectopic.
    rr = np.nan_to_num(excerpt.rr).astype(np.float32)
    late = counted * (rr >= 0.98 * cycles.near.mean(rr, counted * (rr > 0))[cycles.window_of_beat])
    views = {
        "P wave": atrial.before @ _WAVE,
        "P detail": atrial.before @ _DETAIL,
        "P wave less T": atrial.before_less_t @ _WAVE,
        "P slope less T": atrial.before_less_t @ _SLOPE,
        "early P slope less T": atrial.before_less_t @ _EARLY,
    }
    measures, units, sizes = {}, {}, {}
    for name, patches in views.items():
        sizes[name] = np.sqrt(np.einsum("ij,ij->i", patches, patches))
        units[name] = patches / (sizes[name][:, None] + _TINY)
        measures[f"{name}: likeness"] = _measure_likeness(cycles.near, units[name], counted)
        measures[f"{name}: likeness, wide"] = _measure_likeness(cycles.wide, units[name], counted)
    for name in ("P wave", "P slope less T"):
        measures[f"{name}: likeness when late"] = _measure_likeness(cycles.near, units[name], late)
        measures[f"{name}: likeness when late, wide"] = _measure_likeness(cycles.wide, units[name], late)
        measures[f"{name}: size"] = np.log(cycles.near.mean(sizes[name], counted) / scale + 0.05)
    measures["P slope less T: best likeness"] = cycles.near.mean(_match_neighbours(units["P slope less T"]), counted)
    return measures


def _measure_likeness(members: WindowMembers, units: Floats, counted: Floats) -> Floats:
    """The mean correlation of all pairs of patches, (|Σu|² - n) / (n² - n), shrunk where they are few."""
    total, count = members.sum(units * counted[:, None]), members.sum(counted)
    likeness = (np.einsum("ij,ij->i", total, total) - count) / (count * (count - 1) + 1)
    # Stretched towards 1, where a little noise makes all the difference.
    return np.asarray(np.arctanh(0.97 * np.clip(likeness, -0.3, 1)))


def _match_neighbours(units: Floats) -> Floats:
    """Each patch's correlation with its likest neighbour, which stays high where the P wave has several shapes."""
    best = np.zeros(len(units), np.float32)
    for lag in range(1, _NEIGHBOURS + 1):
        likeness = np.einsum("ij,ij->i", units[lag:], units[:-lag])
        best[lag:] = np.maximum(best[lag:], likeness)
        best[:-lag] = np.maximum(best[:-lag], likeness)
    return np.asarray(np.arctanh(0.97 * np.minimum(best, 1)))
