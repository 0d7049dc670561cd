"""Evidence of P waves in one lead: whether what comes before the complexes is alike from beat to beat."""

import numpy as np

from fwave_studio.model.arrays import Floats
from fwave_studio.rhythm.cancelling import P_LENGTH, AtrialSlopes
from fwave_studio.rhythm.cycles import HeartCycles
from fwave_studio.rhythm.windows import Measures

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
    sizes = {name: np.sqrt(np.einsum("ij,ij->i", patches, patches)) for name, patches in views.items()}
    units = {name: patches / (sizes[name][:, None] + _TINY) for name, patches in views.items()}
    main = {name: units[name] for name in ("P wave", "P slope less T")}
    return {
        **_measure_likeness(cycles, units, counted, "likeness"),
        **_measure_likeness(cycles, main, late, "likeness when late"),
        **{f"{name}: size": np.log(cycles.near.mean(sizes[name], counted) / scale + 0.05) for name in main},
        "P slope less T: best likeness": cycles.near.mean(_match_neighbours(units["P slope less T"]), counted),
    }


def _measure_likeness(cycles: HeartCycles, views: dict[str, Floats], counted: Floats, title: str) -> Measures:
    """In each view, the mean correlation of all pairs of patches, (|Σu|² - n) / (n² - n), shrunk where they are few."""
    table = np.hstack(list(views.values())) * counted[:, None]
    widths = [units.shape[1] for units in views.values()]
    by_view = np.repeat(np.eye(len(views), dtype=np.float32), widths, axis=1)
    measures: Measures = {}
    for suffix, members in (("", cycles.near), (", wide", cycles.wide)):
        count = members.sum(counted)
        likeness = (by_view @ members.sum(table).T ** 2 - count) / (count * (count - 1) + 1)
        # Stretched towards 1, where a little noise makes all the difference.
        stretched = np.arctanh(0.97 * np.clip(likeness, -0.3, 1))
        measures |= {f"{name}: {title}{suffix}": values for name, values in zip(views, stretched, strict=True)}
    return measures


def _match_neighbours(units: Floats) -> Floats:
    """Each patch's correlation with its likest neighbour, which stays high where the P wave has several shapes."""
    best = np.zeros(len(units), np.float32)
    for lag in range(1, _NEIGHBOURS + 1):
        likeness = np.einsum("ij,ij->i", units[lag:], units[:-lag])
        best[lag:] = np.maximum(best[lag:], likeness)
        best[:-lag] = np.maximum(best[:-lag], likeness)
    return np.asarray(np.arctanh(0.97 * np.minimum(best, 1)))
