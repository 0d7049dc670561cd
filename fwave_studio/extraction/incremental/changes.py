"""Where the f-wave differs between two inputs of one block."""

from fwave_studio.extraction.incremental.blocks import BlockInput
from fwave_studio.extraction.prepare.excerpt import list_withheld_spans
from fwave_studio.model import Span
from fwave_studio.model.beats import find_beat_changes
from fwave_studio.model.stretches import find_differences, find_rhythm_changes, merge_spans

# An edit changes its own waveform, its neighbours' RR intervals, and through their overlap a little more.
_REACH_SECONDS = 4.0


def find_changed_spans(old: BlockInput, new: BlockInput) -> list[Span]:
    spans = [
        *find_beat_changes(old.beats, new.beats),
        *find_differences(list_withheld_spans(old.beats), list_withheld_spans(new.beats)),
        *find_rhythm_changes(old.episodes, new.episodes),
    ]
    return merge_spans((start - _REACH_SECONDS, end + _REACH_SECONDS) for start, end in spans)
