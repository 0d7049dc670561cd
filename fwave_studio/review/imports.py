"""Imported beats that cover only a part of the recording."""

from dataclasses import replace

import numpy as np

from fwave_studio.beats import detect_within, find_unmarked_complexes
from fwave_studio.model import Beats, LeadSet, Span, Stretch
from fwave_studio.model.beats import LONGEST_HOLE_SECONDS, LONGEST_PAUSE_SECONDS
from fwave_studio.model.stretches import is_within, measure_covered
from fwave_studio.review.painting import paint

# The seconds around a mark that belong to its beat.
_BEFORE, _AFTER = 0.25, 0.45
_CONTEXT_SECONDS = 20.0
# Told to trust a silent stretch, the detector finds a stray beat or two, but fewer than any rhythm has.
_SECONDS_PER_STRAY_BEAT = 5.0


def exclude_unmarked(beats: Beats, leads: LeadSet) -> Beats:
    """Excludes long stretches without a mark. Their QRS complexes would pass for f-wave, and their time as not AF.

    Where the ECG shows that the heart did stand still, the stretch stays, and is a pause.
    """
    starts, ends = np.append(0.0, beats.times + _AFTER), np.append(beats.times - _BEFORE, leads.duration)
    holes = ends - starts > LONGEST_HOLE_SECONDS
    spans = zip(starts[holes].tolist(), ends[holes].tolist(), strict=True)
    excluded = [Stretch(*span, "no beats") for span in spans if not _is_asystole(span, beats, leads)]
    if not excluded:
        return beats
    for stretch in beats.excluded or ():
        paint(excluded, stretch)
    return replace(beats, excluded=tuple(excluded))


def _is_asystole(span: Span, beats: Beats, leads: LeadSet) -> bool:
    start, end = span
    is_between_beats = start > 0 and end < leads.duration
    if not is_between_beats or end - start > LONGEST_PAUSE_SECONDS or measure_covered(beats.excluded or (), span):
        return False
    if len(detect_within(leads, span)) > (end - start) / _SECONDS_PER_STRAY_BEAT:
        return False
    origin, part = leads.crop((start - _CONTEXT_SECONDS, end + _CONTEXT_SECONDS))
    times, _ = find_unmarked_complexes(part, beats.take(slice(None), (), -origin))
    return not is_within([span], times + origin).any()
