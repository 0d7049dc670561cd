"""The beats of a whole recording, from blocks analysed in parallel."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fwave_studio.beats.blocks import BlockBeats, BlockDetector, split_into_blocks
from fwave_studio.beats.elgendi import find_shortest_rr
from fwave_studio.beats.families import gather_families
from fwave_studio.beats.faults import find_common_faults, settle_faults
from fwave_studio.beats.network import BeatNetworks, digest_weights, load_networks
from fwave_studio.beats.tachycardia import carry_tachycardia
from fwave_studio.dsp.parallel import in_parallel, single_blas_thread
from fwave_studio.dsp.series import suppress_close_peaks
from fwave_studio.model import UNWATCHED, Beats, Lead, LeadSet, Parameters, Span, Stretch, Task
from fwave_studio.model.arrays import Floats, Ints, Strings
from fwave_studio.model.beats import VENTRICULAR, LeadFaults
from fwave_studio.model.errors import require
from fwave_studio.model.parameters import DEFAULTS
from fwave_studio.model.task import Cancel, Progress

# Stored with each set of beats. Raise the number whenever the code would find other beats, labels or faults.
DETECTOR = f"joint 1, weights {digest_weights()}"

# A cluster whose mean doubt is less than this is conducted beyond doubt.
_PLAIN_DOUBT = 0.1

_Result = TypeVar("_Result")


def detect_beats(
    lead: Lead, *, parameters: Parameters | None = None, progress: Progress | None = None, cancel: Cancel | None = None
) -> Beats:
    """The beats of `lead`, labelled N, V, S or P, with their shape families and the lead's unusable stretches.

    Elgendi's detector (2013) makes a first choice, with a local threshold offset and a refractory period. The choice
    is then revised by each peak's prominence and shape and by the local rhythm. A flat lead has no beats.
    Only the detection settings of `parameters` count. `progress` receives the fraction done; if `cancel` returns True,
    `Cancelled` is raised.
    """
    require("lead", lead, Lead)
    require("parameters", parameters or DEFAULTS, Parameters)
    return find_beats(LeadSet.of(lead), parameters or DEFAULTS, Task(progress, cancel))


def find_beats(
    leads: LeadSet, parameters: Parameters = DEFAULTS, task: Task = UNWATCHED, *, networks: BeatNetworks | None = None
) -> Beats:
    """One set of beats for all the leads, with the excluded stretches and each lead's faults."""
    whole = (0.0, leads.duration)
    blocks, faults = _analyse(leads, whole, task, lambda block, _: block.label(), parameters, networks)
    beats = _join_blocks(blocks, whole, parameters, task)
    return replace(beats, excluded=find_common_faults(faults.values(), whole), lead_faults=faults)


def detect_within(leads: LeadSet, span: Span, parameters: Parameters = DEFAULTS) -> Beats:
    """The beats of a stretch that the reviewer holds to be usable. Its families are numbered afresh."""
    blocks, _ = _analyse(leads, span, UNWATCHED, lambda block, _: block.label(), parameters, trust_signal=True)
    return _join_blocks(blocks, (max(span[0], 0), min(span[1], leads.duration)), parameters, UNWATCHED)


def find_unusable(leads: LeadSet, task: Task = UNWATCHED) -> tuple[Stretch, ...]:
    """Where no lead can be read."""
    return find_common_faults(find_lead_faults(leads, task).values(), (0.0, leads.duration))


def find_lead_faults(leads: LeadSet, task: Task = UNWATCHED) -> LeadFaults:
    """Where each lead cannot be read, for beats that were found without looking at it."""
    return _analyse(leads, (0.0, leads.duration), task, lambda *_: None)[1]


def assign_families(leads: LeadSet, beats: Beats, task: Task = UNWATCHED) -> Beats:
    """The same marks and labels, with shape families, each lead's faults and, if unknown, what is excluded."""

    def sort(block: BlockDetector, span: Span) -> BlockBeats:
        # The first and last block also take any marks beyond the ends of the leads.
        first, last = np.searchsorted(beats.times, span).tolist()
        return block.sort_by_shape(beats, slice(first if span[0] else 0, last if span[1] < leads.duration else None))

    whole = (0.0, leads.duration)
    blocks, faults = _analyse(leads, whole, task, sort)
    excluded = find_common_faults(faults.values(), whole) if beats.excluded is None else beats.excluded
    return replace(beats, families=_spread_over_beats(blocks, task)[0], excluded=excluded, lead_faults=faults)


def _analyse(
    leads: LeadSet,
    whole: Span,
    task: Task,
    finish: Callable[[BlockDetector, Span], _Result],
    parameters: Parameters = DEFAULTS,
    networks: BeatNetworks | None = None,
    trust_signal: bool = False,
) -> tuple[list[_Result], LeadFaults]:
    """What `finish` makes of each block, and the faults of each lead."""

    def work(span: Span) -> tuple[_Result, list[tuple[Stretch, ...]]]:
        block = BlockDetector(leads, span, parameters, networks or load_networks(), trust_signal)
        return finish(block, span), block.faults

    results = in_parallel(work, split_into_blocks(whole), task)
    return [result for result, _ in results], {
        name: settle_faults([stretch for _, faults in results for stretch in faults[lead]], whole)
        for lead, name in enumerate(leads.names)
    }


def _join_blocks(blocks: Sequence[BlockBeats], span: Span, parameters: Parameters, task: Task) -> Beats:
    families, offsets, labels = _spread_over_beats(carry_tachycardia(blocks), task)
    times = np.concatenate([block.times for block in blocks]) + offsets
    evidence = np.concatenate([block.evidence for block in blocks])
    doubt = np.concatenate([block.doubt for block in blocks])
    keep = np.argsort(times, kind="stable")
    keep = keep[(times[keep] >= span[0]) & (times[keep] < span[1])]
    keep = keep[suppress_close_peaks(times[keep], evidence[keep], find_shortest_rr(parameters))]
    return Beats(times[keep], labels[keep], families=families[keep], doubt=doubt[keep], excluded=())


def _spread_over_beats(blocks: Sequence[BlockBeats], task: Task) -> tuple[Ints, Floats, Strings]:
    """Every beat's family, the seconds from its centre to its R mark, and its label."""
    firsts = np.cumsum([0] + [len(block.labels) for block in blocks[:-1]])
    clusters = np.concatenate([first + block.clusters for first, block in zip(firsts, blocks, strict=True)])
    labels = np.concatenate([block.labels for block in blocks])
    templates = np.concatenate([block.templates for block in blocks], axis=1)
    weights = np.concatenate([block.weights for block in blocks], axis=1)
    counts = np.bincount(clusters)
    doubt = np.bincount(clusters, np.concatenate([block.doubt for block in blocks])) / counts
    plain = (labels != VENTRICULAR) & (doubt < _PLAIN_DOUBT)
    with single_blas_thread():
        families, offsets = gather_families(templates, weights, counts, labels, plain, task)
    return families[clusters], offsets[clusters], labels[clusters]
