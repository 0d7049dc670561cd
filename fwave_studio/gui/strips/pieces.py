"""The f-wave of one stretch of a lead, extracted apart from the analysis."""

from dataclasses import dataclass

import numpy as np

from fwave_studio.beats import detect_beats
from fwave_studio.extraction import Extractor
from fwave_studio.gui.state.traces import Trace
from fwave_studio.model import Beats, Lead, Parameters, Span, Stretch, Task
from fwave_studio.model.arrays import Floats

_MARGIN_SECONDS = 1.0


@dataclass(frozen=True)
class SideExtraction:
    """The trace starts `offset` seconds into the recording; `times` count from the recording's start."""

    span: Span
    offset: float
    trace: Trace
    times: Floats
    mvr: Floats


def extract_piece(lead: Lead, beats: Beats | None, parameters: Parameters, span: Span, task: Task) -> SideExtraction:
    """Without `beats`, those of the stretch are detected first."""
    first = max(round((span[0] - _MARGIN_SECONDS) * lead.fs), 0)
    part, offset = Lead(lead.samples[first : round((span[1] + _MARGIN_SECONDS) * lead.fs)], lead.fs), first / lead.fs
    if beats is None:
        own = detect_beats(part, parameters=parameters, cancel=task.cancel)
    else:
        own = _shifted(beats, offset, part.duration)
    result = Extractor(part, parameters).run(own, task)
    return SideExtraction(span, offset, Trace(result.fwave, result.fs), own.times + offset, result.mvr)


def _shifted(beats: Beats, offset: float, seconds: float) -> Beats:
    inside = slice(*np.searchsorted(beats.times, (offset, offset + seconds)))
    return Beats(
        beats.times[inside] - offset,
        beats.labels[inside],
        origins=beats.origins[inside],
        families=beats.families[inside],
        excluded=[
            Stretch(max(each.start - offset, 0), min(each.end - offset, seconds), each.kind)
            for each in beats.excluded or ()
            if each.end > offset and each.start < offset + seconds
        ],
    )
