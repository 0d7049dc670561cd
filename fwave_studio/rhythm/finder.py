"""Automatic AF episodes that follow an edit without going through all the beats again."""

import math
from typing import NamedTuple

import numpy as np

from fwave_studio.model import UNWATCHED, Beats, Span, Stretch, Task
from fwave_studio.model.lead_set import LeadSet
from fwave_studio.model.stretches import merge_spans
from fwave_studio.rhythm.intervals import find_af

# Blocks are fixed in time, so the episodes depend on the beats alone and not on the order of the edits.
_BLOCK_SECONDS = 4 * 3600
_CONTEXT_SECONDS = 900


class EpisodeFinder:
    def __init__(self, duration: float) -> None:
        self._starts = np.arange(math.ceil(duration / _BLOCK_SECONDS), dtype=float) * _BLOCK_SECONDS
        self._beats: Beats | None = None
        self._blocks: list[list[Span]] = [[] for _ in self._starts]
        self._episodes: list[Stretch] = []

    def episodes(self, beats: Beats, task: Task = UNWATCHED) -> list[Stretch]:
        if beats is not self._beats:
            former, self._beats = self._beats, None
            changes = set(beats.excluded or ()).symmetric_difference(former.excluded or ()) if former else set()
            for block, start in enumerate(self._starts.tolist()):
                task.check()
                seen = (start - _CONTEXT_SECONDS, start + _BLOCK_SECONDS + _CONTEXT_SECONDS)
                if former is None or any(_meets(change, seen) for change in changes) or _differ(beats, former, seen):
                    self._blocks[block] = _find(beats, seen, (start, start + _BLOCK_SECONDS))
            spans = merge_spans(span for block in self._blocks for span in block)
            self._beats, self._episodes = beats, [Stretch(start, end, "AF") for start, end in spans]
        return list(self._episodes)


def _find(beats: Beats, seen: Span, block: Span) -> list[Span]:
    rows = _rows(beats, seen)
    excluded = [stretch for stretch in beats.excluded or () if _meets(stretch, seen)]
    found = find_af(Beats(beats.times[rows], beats.labels[rows], excluded=excluded))
    return [(max(span[0], block[0]), min(span[1], block[1])) for span in found if _meets(span, block)]


def _differ(beats: Beats, former: Beats, span: Span) -> bool:
    new, old = _rows(beats, span), _rows(former, span)
    same_labels = beats.labels[new].tobytes() == former.labels[old].tobytes()
    return not (same_labels and np.array_equal(beats.times[new], former.times[old]))


def _rows(beats: Beats, span: Span) -> slice:
    return slice(*np.searchsorted(beats.times, span))


def _meets(first: Span | Stretch, second: Span) -> bool:
    return first[0] < second[1] and first[1] > second[0]


RHYTHM_MODEL = "intervals-1"


class FlutterMeasures(NamedTuple):
    """`rate` is atrial, per minute, and NaN if unknown. `conduction` is such as "4:1", "variable", or "" if unknown."""

    rate: float
    conduction: str


def measure_flutter(leads: LeadSet, beats: Beats, span: Span) -> FlutterMeasures:
    return FlutterMeasures(math.nan, "")


class RhythmFinder:
    def __init__(self, leads: LeadSet) -> None:
        self._finder = EpisodeFinder(leads.duration)

    def find_episodes(self, beats: Beats, task: Task = UNWATCHED) -> tuple[Stretch, ...]:
        return tuple(self._finder.episodes(beats, task))

    def explain(self, beats: Beats, span: Span) -> str:
        return "irregular" if any(_meets(episode, span) for episode in self.find_episodes(beats)) else "regular"
