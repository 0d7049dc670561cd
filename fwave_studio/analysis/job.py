"""From a recording and its stored review to the f-wave and its measures. The review is only read."""

from dataclasses import dataclass, replace
from typing import Any

from fwave_studio.analysis.leads import suggest_lead
from fwave_studio.analysis.request import CLEAREST, Request
from fwave_studio.beats import detect_beats, with_families
from fwave_studio.extraction import Extractor
from fwave_studio.extraction.notices import rhythm_notices
from fwave_studio.formats import read_beats
from fwave_studio.measures import Summary, Trends, measure_windows, summarise
from fwave_studio.model import UNWATCHED, Extraction, Lead, LeadSet, RecordingError, Task
from fwave_studio.model.parameters import DETECTION, SPECS
from fwave_studio.model.recording import Recording
from fwave_studio.review import Review, reviewed_lead


@dataclass(frozen=True, eq=False)
class Analysis:
    recording: Recording
    lead: Lead
    review: Review
    extraction: Extraction
    trends: Trends
    summary: Summary
    notices: tuple[str, ...]


def analyse(recording: Recording, request: Request, task: Task = UNWATCHED) -> Analysis:
    # A recording without files has no stored review.
    reviewed = recording if request.use_review else replace(recording, files=())
    which, notices = request.lead, []
    if which == CLEAREST:
        which, task = suggest_lead(recording, task.part(0, 0.3)), task.part(0.3, 1)
        if which is None:
            notices.append("No lead shows a measurable f-wave, so the usual one is used.")
    lead = recording.lead(reviewed_lead(reviewed) if which is None else which)
    review = Review(reviewed, lead, scratch=True)
    _prepare(review, recording, lead, request, task.part(0.02, 0.15))
    try:
        extraction = Extractor(lead, review.parameters).run(review.beats, task.part(0.15, 0.92))
    except RecordingError as error:
        # A wrong unit, or a signal that is no ECG, is often why there are no beats.
        raise RecordingError(" ".join((str(error), *lead.notices))) from None
    episodes = review.episodes
    trends = measure_windows(extraction, episodes, task=task.part(0.92, 1))
    summary = summarise(trends, extraction.beats, episodes)
    notices += [*recording.notices, *lead.notices, *review.notices, *extraction.notices]
    if not rhythm_notices(extraction.beats):  # which would say the same
        notices += summary.warnings
    return Analysis(recording, lead, review, extraction, trends, summary, tuple(dict.fromkeys(notices)))


def _prepare(review: Review, recording: Recording, lead: Lead, request: Request, task: Task) -> None:
    """The request's parameters and beats go under the stored corrections."""
    stored = review.parameters
    settings: dict[str, Any] = dict(request.settings)
    review.set_parameters(replace(stored, **settings))
    if file := request.beat_file(recording):
        review.use_imported(with_families(LeadSet.of(lead), read_beats(recording, file), task))
    elif any(SPECS[name].group == DETECTION and getattr(stored, name) != value for name, value in settings.items()):
        review.use_detected(
            detect_beats(lead, parameters=review.parameters, progress=task.progress, cancel=task.cancel)
        )
    review.find_beats(task)
