"""Which lead shows the f-wave most clearly, judged on the same few stretches of AF in each."""

from collections.abc import Iterable

import numpy as np

from fwave_studio.beats import detect_beats
from fwave_studio.extraction import Extractor
from fwave_studio.measures import WINDOW_SECONDS, measure_windows, summarise
from fwave_studio.model import UNWATCHED, Lead, RecordingError, Span, Stretch, Task
from fwave_studio.model.recording import Recording, preference
from fwave_studio.model.stretches import merge_spans
from fwave_studio.rhythm import find_af

_SAMPLES, _SAMPLE_SECONDS = 6, 100.0
_SHORTEST_SECONDS = 2 * WINDOW_SECONDS


def suggest_lead(recording: Recording, task: Task = UNWATCHED, episodes: Iterable[Stretch] | None = None) -> str | None:
    """None if no lead shows a measurable f-wave."""
    return next((name for name, clarity in rank_leads(recording, task, episodes) if clarity > 0), None)


def rank_leads(
    recording: Recording, task: Task = UNWATCHED, episodes: Iterable[Stretch] | None = None
) -> list[tuple[str, float]]:
    """Each ECG lead with its clarity from 0 to 1, the clearest first. Without `episodes`, AF is looked for first."""
    if episodes is None:
        spans, task = _find_af(recording, task.part(0, 0.3)), task.part(0.3, 1)
    else:
        spans = merge_spans(episodes)
    samples = _samples_of(spans)
    names = sorted(recording.ecg_leads, key=preference)
    clarities = {
        name: _clarity(recording, name, samples, task.part(index / len(names), (index + 1) / len(names)))
        for index, name in enumerate(names)
    }
    return sorted(clarities.items(), key=lambda item: -item[1])


def _find_af(recording: Recording, task: Task) -> list[Span]:
    """In the usual lead, or in the next if most of that one is unusable."""
    most_seen, found = -1.0, []
    for name in sorted(recording.ecg_leads, key=preference):
        try:
            beats = detect_beats(recording.lead(name), progress=task.progress, cancel=task.cancel)
        except RecordingError:
            continue
        if (seen := float(np.nansum(beats.rr))) > most_seen:
            most_seen, found = seen, find_af(beats)
        if seen > recording.duration / 2:
            break
    return found


def _samples_of(spans: list[Span]) -> list[Span]:
    """Pieces spread evenly over the time in AF."""
    pieces = [
        (float(start), min(float(start) + _SAMPLE_SECONDS, end))
        for first, end in spans
        for start in np.arange(first, end, _SAMPLE_SECONDS)
    ]
    pieces = [piece for piece in pieces if piece[1] - piece[0] >= _SHORTEST_SECONDS] or pieces
    count = min(len(pieces), _SAMPLES)
    return [pieces[int((index + 0.5) * len(pieces) / count)] for index in range(count)]


def _clarity(recording: Recording, name: str, samples: list[Span], task: Task) -> float:
    if not samples:
        return 0.0
    try:
        lead = _spliced(recording.lead(name), samples)
        beats = detect_beats(lead, cancel=task.cancel)
        extraction = Extractor(lead).run(beats, task)
    except RecordingError:  # an unreadable lead, or one without beats
        return 0.0
    everything = [Stretch(0.0, lead.duration, "AF")]
    return summarise(measure_windows(extraction, everything, task=task.part(1, 1)), beats, everything).clarity


def _spliced(lead: Lead, samples: list[Span]) -> Lead:
    """One lead of all the samples, so that they share their templates, with a gap wherever time jumps."""
    gap = np.full(round(WINDOW_SECONDS * lead.fs), np.nan, lead.samples.dtype)
    parts = [lead.samples[round(start * lead.fs) : round(end * lead.fs)] for start, end in merge_spans(samples)]
    return Lead(np.concatenate([piece for part in parts for piece in (gap, part)][1:]), lead.fs, lead.name)
