"""Evidence from the RR intervals: how irregular they are, and whether with a pattern.

Intervals are taken as logarithms, so that their differences are relative changes.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.rhythm.excerpt import RhythmExcerpt
from fwave_studio.rhythm.windows import WIDE_SECONDS, WINDOW_SECONDS, Measures, WindowMembers

_NEIGHBOURS = 6
# Changes below this are the jitter of the marks, and those above the other are no more irregular for being larger.
_LEAST_CHANGE, _MOST_CHANGE = 0.012, 0.4
_MATCH = 0.04
_UNKNOWN = 9.0


def measure_irregularity(excerpt: RhythmExcerpt, starts: Floats, wide_starts: Floats) -> Measures:
    known = np.isfinite(excerpt.rr)
    between_conducted = known & excerpt.conducted & np.roll(excerpt.conducted, 1)
    conducted = _measure_series(excerpt, between_conducted, starts, wide_starts)
    # In bigeminy there is no interval between conducted beats, and an aberrant beat may be labelled ventricular.
    same = np.array_equal(known, between_conducted)
    series = {
        "conducted": conducted,
        "all": conducted if same else _measure_series(excerpt, known, starts, wide_starts),
    }
    measures = {f"{name}: {key}": values for name, some in series.items() for key, values in some.items()}
    members = WindowMembers(excerpt.times, starts, WINDOW_SECONDS)
    for name, chosen in (("ventricular", excerpt.ventricular), ("paced", excerpt.paced), ("unusable", ~known)):
        measures[f"{name} share"] = members.mean(chosen.astype(np.float32))
    wide = WindowMembers(excerpt.times, wide_starts, WIDE_SECONDS)
    measures["unusable share, wide"] = wide.mean((~excerpt.usable).astype(np.float32))
    return measures


def _measure_series(excerpt: RhythmExcerpt, chosen: Bools, starts: Floats, wide_starts: Floats) -> Measures:
    rr = np.log(excerpt.rr[chosen]).astype(np.float32)
    times = excerpt.times[chosen] - excerpt.rr[chosen] / 2
    near, wide = WindowMembers(times, starts, WINDOW_SECONDS), WindowMembers(times, wide_starts, WIDE_SECONDS)
    described = _describe_intervals(rr)
    table = np.array(list(described.values())).T
    measures = dict(zip(described, near.mean(table).T, strict=True))
    measures |= {f"{key}, wide": values for key, values in zip(described, wide.mean(table).T, strict=True)}
    shortest, low, median, high, longest = near.quantiles(rr, 0, 0.25, 0.5, 0.75, 1)
    measures |= {
        "intervals": 1 / np.sqrt(near.counts + 1),
        "intervals, wide": 1 / np.sqrt(wide.counts + 1),
        "median RR": np.clip(median, -1.3, 0.7),
        "quartile range": scale_changes(high - low),
        "reach below": scale_changes(median - shortest),
        "reach above": scale_changes(longest - median),
    }
    # A burst of ectopy or of false marks moves a mean, but leaves the smaller changes as they are.
    for suffix, members in (("", near), (", wide", wide)):
        small, usual = members.quantiles(described["change over 1"], 0.25, 0.5)
        measures |= {f"small change{suffix}": small, f"median change{suffix}": usual}
    return measures


def _describe_intervals(rr: Floats) -> Measures:
    """How each interval stands among its neighbours."""
    reach = _NEIGHBOURS
    padded = np.full(len(rr) + 2 * reach + 1, _UNKNOWN, np.float32)
    padded[reach : reach + len(rr)] = rr
    # (lags -reach..reach, intervals), with a large value where there is no neighbour.
    apart = np.abs(sliding_window_view(padded, len(rr) + 1)[:, :-1] - rr)
    apart[reach] = _UNKNOWN
    missing = apart > _UNKNOWN / 2

    def change_over(lag: int) -> Floats:
        change = np.where(missing[reach - lag], apart[reach + lag], apart[reach - lag])
        return scale_changes(np.where(change > _UNKNOWN / 2, 0, change))

    earlier, later = np.append(rr[1:2], rr[:-1])[: len(rr)], np.append(rr[1:], rr[-2:-1])
    if len(rr) < 2:
        earlier = later = rr
    median = np.clip(rr, np.minimum(earlier, later), np.maximum(earlier, later))
    median_change = np.abs(np.append(median[2:], median[-4:-2]) - median) if len(rr) >= 4 else np.zeros_like(rr)
    # Ectopy repeats its pairs of intervals, such as early then late; AF does not.
    pairs_apart = np.maximum(apart, np.roll(apart, 1, axis=1))
    return {
        **{f"change over {lag}": change_over(lag) for lag in (1, 2, 3, 4)},
        "change to nearer": scale_changes(np.minimum(np.abs(rr - earlier), np.abs(rr - later))),
        "change of median": scale_changes(median_change),
        "bend": scale_changes(np.abs(earlier + later - 2 * rr) / 2),
        "turning": (median != rr).astype(np.float32),
        "jumps": np.clip(np.abs(rr - earlier) / 0.25 - 1, 0, 1),
        "matches": (apart < _MATCH).sum(axis=0, dtype=np.float32)
        / np.maximum((~missing).sum(axis=0, dtype=np.float32), 1),
        "nearest match": scale_changes(apart.min(axis=0)),
        "nearest pair": scale_changes(pairs_apart.min(axis=0)),
    }


def scale_changes(changes: Floats) -> Floats:
    """From 0 for no change to about 3.5."""
    return np.asarray(np.log1p(np.minimum(changes, _MOST_CHANGE) / _LEAST_CHANGE))
