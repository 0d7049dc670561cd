"""The search over time: from the odds of each cell to episodes."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fwave_studio.dsp.series import find_runs
from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.model.stretches import AF, FLUTTER, POSSIBLE_AF

# Log odds. Windows overlap and neighbours share their errors, so no cell counts for more than _MOST_GAIN. Two plain
# cells, which are 10 s, just pay for the two changes of rhythm that an episode costs.
_MOST_GAIN, _SWITCH_COST = 4.0, 3.5
_SURE, _POSSIBLE = 0.0, -1.5
# An episode that is never plain, or is so on too little of its length, is only possible.
_SURE_MEAN = 0.5
_KIND_SWITCH_COST = 8.0
# Possible AF this short beside an episode is the blur of its edge.
_BLUR_CELLS = 3
# An episode spans unreadable cells, up to half an hour of them.
_LONGEST_HOLE_CELLS = 360


class CellRun(NamedTuple):
    first: int
    stop: int
    kind: str


def search_episodes(odds: Floats) -> list[CellRun]:
    """Sorted, disjoint runs from `odds` (cells, 2) as `RhythmModel.weigh` gives them."""
    judged = np.flatnonzero(np.isfinite(odds[:, 0]))
    runs = []
    for cells in np.split(judged, np.flatnonzero(np.diff(judged) > _LONGEST_HOLE_CELLS) + 1):
        if len(cells):
            found = _search_judged(*odds[cells].T.astype(np.float64))
            runs += [CellRun(int(cells[first]), int(cells[stop - 1]) + 1, kind) for first, stop, kind in found]
    return sorted(runs)


def _search_judged(arrhythmia: Floats, flutter: Floats) -> list[CellRun]:
    sure = find_likeliest_states(_limit(arrhythmia - _SURE), _SWITCH_COST)
    possible = sure | find_likeliest_states(_limit(arrhythmia - _POSSIBLE), _SWITCH_COST)
    runs = []
    for first, stop in find_runs(sure).tolist():
        if _limit(arrhythmia[first:stop]).mean() < _SURE_MEAN:
            sure[first:stop] = False
            continue
        in_flutter = find_likeliest_states(_limit(flutter[first:stop]), _KIND_SWITCH_COST)
        for kind, chosen in ((FLUTTER, in_flutter), (AF, ~in_flutter)):
            runs += [CellRun(first + start, first + end, kind) for start, end in find_runs(chosen).tolist()]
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
