"""The analysis of one block of about half an hour, which needs nothing from any other."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fwave_studio.beats import quality
from fwave_studio.beats.clusters import Clusters, average_by_lead, average_groups, cluster_beats
from fwave_studio.beats.elgendi import find_peaks, find_shortest_rr, measure_envelopes
from fwave_studio.beats.evidence import Candidates, describe_peaks
from fwave_studio.beats.faults import NOISE, NOT_AN_ECG, find_common_faults, join_stretches
from fwave_studio.beats.labels import label_beats
from fwave_studio.beats.network import BeatNetworks, LeadNetwork
from fwave_studio.beats.second_look import describe_borderline_peaks
from fwave_studio.beats.selection import choose_beats
from fwave_studio.beats.shapes import AFTER, BEFORE, find_centres, measure_noise
from fwave_studio.beats.strip import Strip
from fwave_studio.beats.timing import Intervals
from fwave_studio.dsp.series import renumber, suppress_close_peaks
from fwave_studio.model import Beats, LeadSet, Parameters, Span, Stretch
from fwave_studio.model.arrays import Bools, Floats, Ints, Strings
from fwave_studio.model.stretches import is_within, touches

_SECONDS = 1800
# A block looks this far into its neighbours, so that levels and rhythm are known at its edges.
_MARGIN = 30.0
# Both neighbours report a beat this close to their seam, lest each should place it on the other's side.
_SEAM = 0.1
# Seconds that a centre may move in a step and still count as found.
_SETTLED = 0.012


@dataclass(frozen=True)
class BlockBeats:
    """Per beat: its aligned centre's time, cluster, evidence and doubt.

    Per cluster: (leads, clusters, samples) of mean rows, (leads, clusters) of their weights, and a label.
    """

    times: Floats
    clusters: Ints
    evidence: Floats
    doubt: Floats
    templates: Floats
    weights: Floats
    labels: Strings


def split_into_blocks(span: Span) -> list[Span]:
    count = max(round((span[1] - span[0]) / _SECONDS), 1)
    return list(pairwise(np.linspace(*span, count + 1).tolist()))


def weigh_candidates(candidates: Candidates, network: LeadNetwork, shortest_rr: float) -> tuple[Floats, Floats, Bools]:
    """The log odds of each being a beat, (leads, candidates) of the votes, and the first choice of beats."""
    evidence, votes = network.poll(candidates.features, candidates.live)
    evidence[~candidates.live.any(axis=0)] = -100
    return evidence, votes, choose_beats(candidates.times, evidence, shortest_rr)


class BlockDetector:
    """The beats of a block, and each lead's faults. With `trust_signal`, marks stay wherever samples move."""

    def __init__(
        self, leads: LeadSet, span: Span, parameters: Parameters, networks: BeatNetworks, trust_signal: bool = False
    ) -> None:
        self._span, self._networks = span, networks
        self._around = (max(span[0] - _MARGIN, 0), min(span[1] + _MARGIN, leads.duration))
        self.strip = strip = Strip(leads, self._around)
        not_ecg = quality.find_non_ecg_leads(strip)
        self._is_ecg = ~not_ecg | (trust_signal and not_ecg.all())
        self._envelopes = envelopes = measure_envelopes(strip, parameters, self._is_ecg)
        candidates = describe_peaks(strip, envelopes, find_peaks(envelopes, parameters), self._is_ecg)
        shortest_rr = find_shortest_rr(parameters)
        evidence, votes, is_beat = weigh_candidates(candidates, networks.qrs, shortest_rr)
        if is_beat.any():
            again, features = describe_borderline_peaks(strip, candidates, evidence, votes, is_beat, shortest_rr)
            is_beat[again] = networks.borderline.judge(features, candidates.live[:, again]) > 0
        chosen = np.flatnonzero(is_beat)
        chosen = chosen[suppress_close_peaks(candidates.times[chosen], evidence[chosen], shortest_rr)]

        flutter = quality.find_ventricular_flutter(
            strip, envelopes, self._is_ecg, candidates.times[chosen], evidence[chosen]
        )
        if not trust_signal:
            chosen = chosen[~is_within(flutter, candidates.times[chosen])]
        centres = self._find_centres(candidates.times[chosen])
        apart = suppress_close_peaks(centres, evidence[chosen], shortest_rr)
        chosen, self._centres = chosen[apart], centres[apart]
        self._evidence, self.live = evidence[chosen], candidates.live[:, chosen]
        self._rows = strip.cut(self._centres, BEFORE, AFTER)
        self._noise = measure_noise(self._rows, self.live)

        shared = flutter + quality.find_illegible_stretches(strip, envelopes, self._centres, self._evidence)
        own = quality.find_lead_noise(strip, envelopes, self._centres, votes[:, chosen], self._noise)
        self._faults = [
            [Stretch(*self._around, NOT_AN_ECG)] if other else dead + self._move_to_recording_time(shared + noisy)
            for other, dead, noisy in zip(not_ecg, strip.dead, own, strict=True)
        ]

    @property
    def faults(self) -> list[tuple[Stretch, ...]]:
        return [join_stretches(faults, self._span) for faults in self._faults]

    def cluster(self) -> tuple[Clusters, Intervals]:
        """The detected beats in clusters, and their intervals. There must be at least one."""
        clusters = cluster_beats(self.strip, self._centres, self._rows, self._noise.weights)
        times = self.strip.to_recording_time(clusters.times)
        unusable = find_common_faults(self._faults, self._around)
        # Marks stay in noise, and are mostly right.
        breaks = [stretch for stretch in unusable if stretch.kind != NOISE]
        return clusters, Intervals.between(clusters.times, touches(breaks, times[:-1], times[1:]))

    def label(self) -> BlockBeats:
        if not len(self._centres):
            return self._make_empty()
        clusters, intervals = self.cluster()
        labels, doubt = label_beats(self.strip, clusters, intervals, self.live, self._networks)
        times = self.strip.to_recording_time(clusters.times)
        inside = (times >= self._span[0] - _SEAM) & (times < self._span[1] + _SEAM)
        return self._summarise(clusters, inside, times, labels, self._evidence, doubt)

    def sort_by_shape(self, beats: Beats, which: slice) -> BlockBeats:
        """The given beats in clusters, none of which mixes labels."""
        times = beats.times[which]
        if not len(times):
            return self._make_empty()
        centres = self._find_centres(self.strip.to_strip_time(times))
        rows = self.strip.cut(centres, BEFORE, AFTER)
        weights = measure_noise(rows, self.strip.is_live(centres) & self._is_ecg[:, None]).weights
        clusters = cluster_beats(self.strip, centres, rows, weights)
        unknown = np.zeros(len(times))
        return self._summarise(clusters, np.ones(len(times), bool), times, beats.labels[which], unknown, unknown)

    def _find_centres(self, times: Floats) -> Floats:
        gains = self._envelopes.gains_at(times)
        centres = find_centres(self.strip, times, gains)
        # From one end of a wide complex, or from a mark that others placed, one step does not reach the centre.
        for _ in range(2):
            far = np.flatnonzero(np.abs(centres - times) > _SETTLED)
            times = centres.copy()
            centres[far] = find_centres(self.strip, centres[far], gains[:, far])
        return centres

    def _move_to_recording_time(self, stretches: list[Stretch]) -> list[Stretch]:
        edges = self.strip.to_recording_time(np.array([each[:2] for each in stretches])).tolist()
        return [Stretch(start, end, each.kind) for (start, end), each in zip(edges, stretches, strict=True)]

    def _summarise(
        self, clusters: Clusters, keep: Bools, times: Floats, labels: Strings, evidence: Floats, doubt: Floats
    ) -> BlockBeats:
        """The beats to `keep`, with their clusters split by label. All arrays are (beats,)."""
        if not keep.any():
            return self._make_empty()
        kinds = renumber(labels.view(np.uint32))
        numbers = renumber(clusters.numbers * (kinds.max() + 1) + kinds)
        kept, kept_numbers = np.unique(numbers[keep], return_inverse=True)
        cluster_labels = np.empty(numbers.max() + 1, labels.dtype)
        cluster_labels[numbers] = labels
        templates = average_groups(clusters.rows, clusters.weights, numbers)[:, kept]
        weights = np.ascontiguousarray(average_by_lead(clusters.weights, numbers)[:, kept], np.float32)
        return BlockBeats(
            times[keep], kept_numbers, evidence[keep], doubt[keep], templates, weights, cluster_labels[kept]
        )

    def _make_empty(self) -> BlockBeats:
        none, rows = np.zeros(0), np.zeros((len(self.strip), 0, BEFORE + AFTER + 1), np.float32)
        return BlockBeats(none, np.zeros(0, int), none, none, rows, rows[..., 0], np.zeros(0, "U1"))
