"""The beats of a whole lead, from blocks analysed in parallel."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fwave_studio.beats.blocks import BlockBeats, BlockDetector, spans_of
from fwave_studio.beats.elgendi import shortest_rr
from fwave_studio.beats.families import gather
from fwave_studio.beats.quality import common, joined
from fwave_studio.dsp.parallel import in_parallel, side_by_side, single_blas_thread
from fwave_studio.dsp.series import suppress_close_peaks
from fwave_studio.model import UNWATCHED, Beats, Lead, LeadSet, Parameters, Span, Stretch, Task
from fwave_studio.model.arguments import require
from fwave_studio.model.arrays import Floats, Ints, Strings
from fwave_studio.model.beats import NORMAL
from fwave_studio.model.parameters import DEFAULTS
from fwave_studio.model.stretches import covered, within
from fwave_studio.model.task import Cancel, Progress

# Stored with each set of beats. Raise the number whenever the detector would find other beats or labels.
DETECTOR = "lead relay 1"

_PLAIN = 0.1


def detect_beats(
    lead: Lead, *, parameters: Parameters | None = None, progress: Progress | None = None, cancel: Cancel | None = None
) -> Beats:
    """The beats of `lead`, labelled N or V, with their shape families and the lead's unusable stretches.

    Elgendi's detector (2013) makes a first choice, with a local threshold offset and a refractory period. The choice
    is then revised by each peak's prominence and shape and by the local rhythm. A flat lead has no beats.
    `progress` receives the fraction done; if `cancel` returns True, `Cancelled` is raised.
    """
    require("lead", lead, Lead)
    require("parameters", parameters or DEFAULTS, Parameters)
    return find_beats(LeadSet.of(lead), parameters or DEFAULTS, Task(progress, cancel))


def find_beats(leads: LeadSet, parameters: Parameters = DEFAULTS, task: Task = UNWATCHED) -> Beats:
    """One set of beats for all the leads, with the excluded stretches and each lead's faults."""
    whole = (0.0, leads.duration)
    each = {
        name: _detect(leads.select(name), whole, parameters, part, trust_signal=False)
        for name, part in zip(leads.names, side_by_side(task, len(leads)), strict=True)
    }
    faults = {name: beats.excluded or () for name, beats in each.items()}
    return replace(_relay(list(each.values())), excluded=common(faults.values()), lead_faults=faults)


def _relay(each: list[Beats]) -> Beats:
    """The beats of the lead that is usable longest, and in its faults those of the next."""
    found, *others = sorted(each, key=lambda beats: round(covered(beats.excluded or (), (0, np.inf)) / 10))
    for other in others:
        take = other.usable & within(found.excluded or (), other.times)
        keep = found.usable | within(other.excluded or (), found.times)
        times = np.append(found.times[keep], other.times[take])
        order = np.argsort(times, kind="stable")
        order = order[suppress_close_peaks(times[order], -order.astype(float), 0.15)]
        found = Beats(
            times[order],
            np.append(found.labels[keep], other.labels[take])[order],
            families=np.append(found.families[keep], other.families[take] + found.families.max(initial=-1) + 1)[order],
            doubt=np.append(found.doubt[keep], other.doubt[take])[order],
            excluded=common([found.excluded or (), other.excluded or ()]),
        )
    return found


def detect_within(leads: LeadSet, span: Span, parameters: Parameters = DEFAULTS) -> Beats:
    """The beats of a stretch that the reviewer holds to be usable. Its families are numbered afresh."""
    return _detect(leads, span, parameters, UNWATCHED, trust_signal=True)


def find_unusable(leads: LeadSet, task: Task = UNWATCHED) -> tuple[Stretch, ...]:
    """Where no lead can be read."""
    return common(find_lead_faults(leads, task).values())


def _find_faults(leads: LeadSet, task: Task) -> tuple[Stretch, ...]:
    whole = (0.0, leads.duration)
    found = in_parallel(lambda span: BlockDetector(leads, span, DEFAULTS).unusable, spans_of(whole), task)
    return joined((stretch for stretches in found for stretch in stretches), whole)


def find_lead_faults(leads: LeadSet, task: Task = UNWATCHED) -> dict[str, tuple[Stretch, ...]]:
    """Where each lead cannot be read, for beats that were found without looking at it."""
    return {
        name: _find_faults(leads.select(name), part)
        for name, part in zip(leads.names, side_by_side(task, len(leads)), strict=True)
    }


def with_families(leads: LeadSet, beats: Beats, task: Task = UNWATCHED) -> Beats:
    """The same marks and labels, with shape families and, if nobody has looked yet, the unusable stretches."""

    def sort(survey: BlockDetector, span: Span) -> BlockBeats:
        # The first and last block also take any marks beyond the ends of the lead.
        first, last = np.searchsorted(beats.times, span).tolist()
        return survey.sorted_by_shape(beats, slice(first if span[0] else 0, last if span[1] < leads.duration else None))

    blocks, unusable = _analyse(leads, (0.0, leads.duration), DEFAULTS, task, sort)
    families, _, _ = _per_beat(blocks, task)
    faults = find_lead_faults(leads, task) if len(leads) > 1 else {leads.names[0]: unusable}
    excluded = common(faults.values()) if beats.excluded is None else beats.excluded
    return replace(beats, families=families, excluded=excluded, lead_faults=faults)


def _detect(leads: LeadSet, span: Span, parameters: Parameters, task: Task, trust_signal: bool) -> Beats:
    blocks, unusable = _analyse(leads, span, parameters, task, lambda survey, _: survey.detected(trust_signal))
    families, offsets, labels = _per_beat(blocks, task)
    times = np.concatenate([block.times for block in blocks]) + offsets
    slopes = np.concatenate([block.slopes for block in blocks])
    doubt = np.concatenate([block.doubt for block in blocks])
    keep = np.argsort(times, kind="stable")
    keep = keep[(times[keep] >= max(span[0], 0)) & (times[keep] < min(span[1], leads.duration))]
    keep = keep[suppress_close_peaks(times[keep], slopes[keep], shortest_rr(parameters))]
    excluded = () if trust_signal else unusable
    return Beats(times[keep], labels[keep], families=families[keep], doubt=doubt[keep], excluded=excluded)


def _analyse(
    leads: LeadSet, whole: Span, parameters: Parameters, task: Task, finish: Callable[[BlockDetector, Span], BlockBeats]
) -> tuple[list[BlockBeats], tuple[Stretch, ...]]:
    def work(span: Span) -> tuple[BlockBeats, list[Stretch]]:
        survey = BlockDetector(leads, span, parameters)
        return finish(survey, span), survey.unusable

    results = in_parallel(work, spans_of(whole), task)
    return [block for block, _ in results], joined((item for _, stretches in results for item in stretches), whole)


def _per_beat(blocks: Sequence[BlockBeats], task: Task) -> tuple[Ints, Floats, Strings]:
    """Every beat's family, the seconds from its centre to its R mark, and its label."""
    firsts = np.cumsum([0] + [len(block.labels) for block in blocks[:-1]])
    clusters = np.concatenate([first + block.clusters for first, block in zip(firsts, blocks, strict=True)])
    labels = np.concatenate([block.labels for block in blocks])
    templates = np.concatenate([block.templates for block in blocks])
    counts = np.bincount(clusters)
    doubt = np.bincount(clusters, np.concatenate([block.doubt for block in blocks])) / counts
    with single_blas_thread():
        families, offsets = gather(templates, counts, labels, (labels == NORMAL) & (doubt < _PLAIN), task)
    return families[clusters], offsets[clusters], labels[clusters]
