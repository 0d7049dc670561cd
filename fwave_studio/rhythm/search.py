"""The search over time: from the odds of each cell to episodes."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fwave_studio.dsp.series import find_runs
from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.model.stretches import AF, FLUTTER, POSSIBLE_AF

# Log odds. Windows overlap and neighbours share their errors, so no cell counts for more than this.
_MOST_GAIN = 4.0
POSSIBLE_ODDS = -1.5
_POSSIBLE_SWITCH_COST, _KIND_SWITCH_COST = 3.0, 8.0
# Possible AF this short beside an episode is the blur of its edge.
_BLUR_CELLS = 3
# An episode spans half an hour that cannot be read, and a minute that does not plainly show another rhythm.
_LONGEST_UNJUDGED_CELLS, _LONGEST_LAPSE_CELLS, _LAPSE_ODDS = 360, 12, -2.0


class _Strictness(NamedTuple):
    """In log odds: what a cell must exceed to count for an episode, what the episode's mean must, and the cost of a
    change of rhythm."""

    cell: float
    mean: float
    switch: float


# A Holter has thousands of chances of a false episode, so it needs plain evidence; two plain cells, or 10 s, suffice.
# A strip has one chance, and is judged nearly as a whole. Lengths between the two get values between.
_STRIP, _HOLTER = _Strictness(-0.4, -0.4, 3.5), _Strictness(0.5, 2.0, 2.0)
_STRIP_CELLS, _HOLTER_CELLS = 13, 20
# It has far fewer chances of a long one, so the mean needed falls to this from one minute to three.
_LONG_MEAN, _LONG_CELLS = 1.5, (12, 36)
# Flutter is far rarer than the tachycardias that resemble it, also on a strip.
_LEAST_FLUTTER_MEAN = 1.2


class CellRun(NamedTuple):
    first: int
    stop: int
    kind: str


def search_episodes(odds: Floats) -> list[CellRun]:
    """Sorted, disjoint runs from `odds` (cells, 2) as `RhythmModel.weigh` gives them."""
    pairs = zip(_STRIP, _HOLTER, strict=True)
    strictness = _Strictness(*(float(np.interp(len(odds), (_STRIP_CELLS, _HOLTER_CELLS), pair)) for pair in pairs))
    judged = np.flatnonzero(np.isfinite(odds[:, 0]))
    runs = []
    for cells in np.split(judged, np.flatnonzero(np.diff(judged) > _LONGEST_UNJUDGED_CELLS) + 1):
        if len(cells):
            found = _search_judged(odds[cells, 0], odds[cells, 1], strictness)
            runs += [CellRun(int(cells[first]), int(cells[stop - 1]) + 1, kind) for first, stop, kind in found]
    return sorted(runs)


def _search_judged(arrhythmia: Floats, flutter: Floats, strictness: _Strictness) -> list[CellRun]:
    likely = find_likeliest_states(_limit(arrhythmia - strictness.cell), strictness.switch)
    sure = np.zeros_like(likely)
    for first, stop in find_runs(likely).tolist():
        least = float(np.interp(stop - first, _LONG_CELLS, (strictness.mean, min(strictness.mean, _LONG_MEAN))))
        if flutter[first:stop].mean() > 0:
            least = max(least, _LEAST_FLUTTER_MEAN)
        sure[first:stop] = _limit(arrhythmia[first:stop]).mean() >= least
    for first, stop in find_runs(~sure).tolist():
        if first > 0 and stop < len(sure) and stop - first <= _LONGEST_LAPSE_CELLS:
            sure[first:stop] = _limit(arrhythmia[first:stop]).mean() > _LAPSE_ODDS

    runs = []
    for first, stop in find_runs(sure).tolist():
        in_flutter = find_likeliest_states(_limit(flutter[first:stop]), _KIND_SWITCH_COST)
        for kind, chosen in ((FLUTTER, in_flutter), (AF, ~in_flutter)):
            runs += [CellRun(first + start, first + end, kind) for start, end in find_runs(chosen).tolist()]
    possible = likely | find_likeliest_states(_limit(arrhythmia - POSSIBLE_ODDS), _POSSIBLE_SWITCH_COST)
    for first, stop in find_runs(possible & ~sure).tolist():
        if stop - first > _BLUR_CELLS or not sure[max(first - 1, 0) : stop + 1].any():
            runs.append(CellRun(first, stop, POSSIBLE_AF))
    return runs


def _limit(odds: Floats) -> Floats:
    return np.clip(odds, -_MOST_GAIN, _MOST_GAIN)


def find_likeliest_states(gains: Floats, cost: float) -> Bools:
    """Viterbi's search over two states: True earns each step's gain, and each change of state has a fixed cost."""
    # How much better the best path that ends in True is than the best that does not.
    steps = accumulate(gains.tolist(), lambda a, gain: gain + (cost if a > cost else -cost if a < -cost else a))
    ahead = np.array(list(steps))
    # Where neither is ahead by the cost of a change, the state is that of the next step.
    decided = np.append(np.flatnonzero(np.abs(ahead[:-1]) > cost), len(ahead) - 1)
    return np.repeat(ahead[decided] > 0, np.diff(decided, prepend=-1))
