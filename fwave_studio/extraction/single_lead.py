"""The public function that extracts the f-wave of one lead at given beats."""

from collections.abc import Iterable
from dataclasses import replace

from fwave_studio.beats import find_unusable
from fwave_studio.extraction.incremental.extractor import Extractor
from fwave_studio.model import Beats, Extraction, Lead, LeadSet, Parameters, Stretch, Task
from fwave_studio.model.errors import require
from fwave_studio.model.parameters import DEFAULTS
from fwave_studio.model.stretches import AF
from fwave_studio.model.task import Cancel, Progress
from fwave_studio.rhythm import find_af


def extract(
    lead: Lead,
    beats: Beats,
    *,
    episodes: Iterable[Stretch] | None = None,
    method: str | None = None,
    parameters: Parameters | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Extraction:
    """Cancel the QRST complexes of `lead` at `beats`, and return the f-wave in mV with each beat's mVR.

    `episodes`, as a study or a review gives them, say where the rhythm is AF or flutter; without them AF is judged from
    the RR intervals. `method` overrides the one in `parameters`. `progress` is called with the fraction done; once
    `cancel` returns True, `Cancelled` is raised. Too few usable beats raise `RecordingError`.
    """
    settings, task = parameters or DEFAULTS, Task(progress, cancel)
    require("lead", lead, Lead)
    require("beats", beats, Beats)
    require("parameters", settings, Parameters)
    leads = LeadSet.of(lead)
    if beats.excluded is None:
        beats = replace(beats, excluded=find_unusable(leads, task.part(0, 0)))
    if episodes is None:
        episodes = (Stretch(start, end, AF) for start, end in find_af(beats))
    # The caller holds the whole lead in memory, and will want the whole result there too.
    extractor = Extractor(leads, replace(settings, method=method) if method else settings, spill=False)
    extractor.set_input(beats, [Stretch(*episode) for episode in episodes])
    extractor.update(leads.names, task)
    return extractor.result(lead.name)
