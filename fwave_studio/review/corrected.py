"""The beats of one lead as the review's edits leave them."""

from dataclasses import dataclass, replace

import numpy as np

from fwave_studio.beats import detect_beats, detect_within, nearest_family, with_families
from fwave_studio.model import UNWATCHED, Beats, Lead, LeadSet, Span, Stretch, Task
from fwave_studio.model.beats import NO_FAMILY
from fwave_studio.model.stretches import merge_spans, within
from fwave_studio.review.beat_sets import FIRST, FOUND, IMPORTED, BeatSet, beat_set, beats_of, key_of
from fwave_studio.review.imports import without_unmarked
from fwave_studio.review.marks import BEAT, SAME_HEARTBEAT, Overlay, Rows, join_rows, merge_rows, nearest, overlay, take
from fwave_studio.review.painting import erase, paint
from fwave_studio.review.state import ReviewState
from fwave_studio.review.store import ReviewStore

_GAP = "gap"


@dataclass(frozen=True, eq=False)
class CorrectedBeats:
    """`beat_set` is the number of the automatic beats that `marks` were laid over."""

    beats: Beats
    overlay: Overlay
    marks: Rows
    beat_set: int


class LeadBeats:
    """Takes this lead's automatic beats from the store, or else detects them."""

    def __init__(self, lead: Lead, store: ReviewStore) -> None:
        self.lead = lead
        self.key = key_of(lead)
        self._store = store
        self._in_use: dict[int, BeatSet] = {}

    def corrected(self, state: ReviewState, marks: Rows, task: Task = UNWATCHED) -> CorrectedBeats:
        included = [(span, number) for span, number in state.included if self._is_own(number)]
        base, *found = self._sets([self._base_number(state, task), *(number for _, number in included)])
        result = overlay(_with_found(base, found), marks, base.heading.id)
        families = result.beats["family"]
        merges = [merge for merge in state.merges if merge["beat_set"] == base.heading.id]
        if merges and len(families):
            # One element more, for NO_FAMILY to land on.
            renamed = np.append(np.arange(families.max() + 1), NO_FAMILY)
            for merge in merges:
                renamed[np.isin(renamed, merge["families"])] = merge["into"]
            families[:] = renamed[families]
        excluded = _excluded(base.unusable, [span for span, _ in included], state.excluded)
        return CorrectedBeats(beats_of(result.beats, excluded), result, marks, base.heading.id)

    def found_within(self, span: Span, now: CorrectedBeats, state: ReviewState) -> int:
        """Keeps the beats that detection passed over in `span` as unusable, and returns the number of their set."""
        unusable = self._in_use[now.beat_set].unusable
        parts = [
            detect_within(LeadSet.of(self.lead), (max(start, span[0]), min(end, span[1])), state.parameters)
            for start, end in merge_spans(stretch for stretch in unusable if stretch.kind != _GAP)
            if start < span[1] and end > span[0]
        ]
        rows = join_rows([beat_set(self._in_families(part, now.beats), FOUND, self.key).rows for part in parts], BEAT)
        rows = take(rows, ~within([stretch for stretch in unusable if stretch.kind == _GAP], rows["time"]))
        return self._store.keep(beat_set(beats_of(_spaced(rows), None), FOUND, self.key, now.beat_set))

    def _in_families(self, found: Beats, beats: Beats) -> Beats:
        _, firsts, groups = np.unique(found.families, return_index=True, return_inverse=True)
        families = np.array([nearest_family(LeadSet.of(self.lead), beats, time) for time in found.times[firsts]], int)
        return replace(found, families=families[groups])

    def _base_number(self, state: ReviewState, task: Task) -> int:
        if state.imported is None:
            own = [number for number in state.detections if self._is_own(number)]
            if number := own[-1] if own else self._find(FIRST, None):
                return number
            beats = detect_beats(self.lead, parameters=state.parameters, progress=task.progress, cancel=task.cancel)
            return self._store.keep(beat_set(beats, FIRST, self.key))
        if number := state.imported if self._is_own(state.imported) else self._find(IMPORTED, state.imported):
            return number
        beats = with_families(
            LeadSet.of(self.lead), beats_of(self._store.beat_sets([state.imported])[0].rows, None), task
        )
        beats = without_unmarked(beats, self.lead.duration)
        return self._store.keep(beat_set(beats, IMPORTED, self.key, state.imported))

    def _is_own(self, number: int) -> bool:
        return self.key.matches(self._store.headings[number].lead)

    def _find(self, kind: str, parent: int | None) -> int | None:
        headings = self._store.headings.values()
        return next((h.id for h in headings if (h.kind, h.parent) == (kind, parent) and self._is_own(h.id)), None)

    def _sets(self, numbers: list[int]) -> list[BeatSet]:
        loaded = self._store.beat_sets(number for number in numbers if number not in self._in_use)
        known = self._in_use | {beats.heading.id: beats for beats in loaded}
        self._in_use = {number: known[number] for number in numbers}
        return [known[number] for number in numbers]


def _with_found(base: BeatSet, found: list[BeatSet]) -> Rows:
    if not found:
        return base.rows
    rows = join_rows([beats.rows for beats in found], BEAT).copy()
    foreign = [beats.heading.parent != base.heading.id for beats in found]
    rows["family"][np.repeat(foreign, [len(beats.rows) for beats in found])] = NO_FAMILY
    return merge_rows(base.rows, _spaced(take(rows, nearest(base.rows["time"], rows["time"], SAME_HEARTBEAT) < 0)))


def _spaced(rows: Rows) -> Rows:
    """In order of time, and each heartbeat once."""
    order = np.argsort(rows["time"], kind="stable")
    return take(rows, order[np.diff(rows["time"][order], prepend=-np.inf) >= SAME_HEARTBEAT])


def _excluded(unusable: tuple[Stretch, ...], included: list[Span], manual: list[Stretch]) -> list[Stretch]:
    """A gap has no samples, so it stays a gap whatever the reviewer does."""
    stretches: list[Stretch] = []
    if not included and not manual:
        return list(unusable)
    for stretch in unusable:
        paint(stretches, stretch)
    for span in included:
        erase(stretches, *span)
    for stretch in (*manual, *(stretch for stretch in unusable if stretch.kind == _GAP)):
        paint(stretches, stretch)
    return stretches
