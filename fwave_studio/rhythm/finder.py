"""Episodes of AF and flutter that follow an edit without going through the whole recording again."""

from collections.abc import Callable, Hashable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fwave_studio.dsp.parallel import as_finished
from fwave_studio.model import UNWATCHED, Beats, Span, Stretch, Task
from fwave_studio.model.arrays import Floats
from fwave_studio.model.lead_set import LeadSet
from fwave_studio.rhythm.edges import REACH, SIDE_SECONDS, place_edge
from fwave_studio.rhythm.evidence import gather_evidence
from fwave_studio.rhythm.excerpt import ExcerptCutter, RhythmExcerpt
from fwave_studio.rhythm.network import RhythmModel, digest_weights, load_model
from fwave_studio.rhythm.search import CellRun, search_episodes
from fwave_studio.rhythm.windows import CELL_SECONDS, count_cells
from fwave_studio.rhythm.words import explain_rhythm

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

# Raise the number when the code changes what is found; the weights speak for themselves.
RHYTHM_MODEL = f"atrial-2-{digest_weights()}"
# Sections are fixed in time, so the episodes depend on the beats alone and not on the order of the edits.
_SECTION_CELLS = 180


class _Edge(NamedTuple):
    excerpt: RhythmExcerpt
    time: float
    sides: Span
    bounds: Span


class RhythmFinder:
    """Finds the rhythm of one recording from its beats and the atrial waves of all its leads."""

    def __init__(self, leads: LeadSet, model: RhythmModel | None = None) -> None:
        self._leads, self._model = leads, model or load_model()
        cells = range(count_cells(leads.duration))
        self._sections = [cells[first : first + _SECTION_CELLS] for first in cells[::_SECTION_CELLS]]
        self._odds = _Memo(self._weigh_section)
        self._edges = _Memo[_Edge, float](lambda edge: place_edge(leads, *edge))

    def find_episodes(self, beats: Beats, task: Task = UNWATCHED) -> tuple[Stretch, ...]:
        """Sorted and disjoint stretches of AF, flutter and possible AF."""
        task.check()
        cutter = ExcerptCutter(self._leads, beats)
        excerpts = [cutter.cut(cells) for cells in self._sections]
        odds = self._odds.compute([excerpt.digest for excerpt in excerpts], excerpts, task.part(0, 0.95))
        runs = search_episodes(np.concatenate(odds))
        edges = self._list_edges(runs, excerpts)
        placed = self._edges.compute([(edge.excerpt.digest, *edge[1:]) for edge in edges], edges, task.part(0.95, 1))
        moved = {edge.time: time for edge, time in zip(edges, placed, strict=True)}
        task.report(1)
        spans = ((self._locate(run.first), self._locate(run.stop), run.kind) for run in runs)
        return tuple(Stretch(moved.get(start, start), moved.get(end, end), kind) for start, end, kind in spans)

    def explain(self, beats: Beats, span: Span) -> str:
        """The evidence in any stretch, such as "irregular; no steady P waves in II or V1; f-wave at 380 /min"."""
        return explain_rhythm(self._leads, beats, span, self._model)

    def _weigh_section(self, excerpt: RhythmExcerpt) -> Floats:
        evidence = gather_evidence(self._leads, excerpt)
        return np.full((len(excerpt.cells), 2), np.nan) if evidence is None else self._model.weigh(evidence)

    def _locate(self, cell: int) -> float:
        return min(cell * CELL_SECONDS, self._leads.duration)

    def _list_edges(self, runs: list[CellRun], excerpts: list[RhythmExcerpt]) -> list[_Edge]:
        """Every change of rhythm. Each may move half-way to the next, so they keep their order."""
        cells = sorted({0, self._sections[-1].stop, *(cell for run in runs for cell in run[:2])})
        edges = []
        for index, cell in enumerate(cells[1:-1]):
            before, time, after = map(self._locate, cells[index : index + 3])
            sides = (max(before, time - SIDE_SECONDS), min(after, time + SIDE_SECONDS))
            bounds = (max((sides[0] + time) / 2, time - REACH), min((sides[1] + time) / 2, time + REACH))
            edges.append(_Edge(excerpts[cell // _SECTION_CELLS], time, sides, bounds))
        return edges


class _Memo(Generic[_Job, _Result]):
    """Results by key. Those of the call before the last are kept too, which makes an undo free."""

    def __init__(self, work: Callable[[_Job], _Result]) -> None:
        self._work = work
        self._results: dict[Hashable, _Result] = {}
        self._last_keys: set[Hashable] = set()

    def compute(self, keys: Sequence[Hashable], jobs: Sequence[_Job], task: Task) -> list[_Result]:
        missing = [index for index, key in enumerate(keys) if key not in self._results]
        if missing:
            # Stored one by one, so that a cancelled search is not lost.
            for position, result in as_finished(self._work, [jobs[index] for index in missing], task):
                self._results[keys[missing[position]]] = result
            self._results = {key: self._results[key] for key in self._last_keys.union(keys)}
        self._last_keys = set(keys)
        return [self._results[key] for key in keys]
