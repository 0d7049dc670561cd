"""The analysis of one block of about half an hour, which needs nothing from any other."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import expit

from fwave_studio.beats import shapes
from fwave_studio.beats.clusters import Clusters, cluster, outlines
from fwave_studio.beats.ectopy import ventricular_odds
from fwave_studio.beats.elgendi import find_peaks, shortest_rr
from fwave_studio.beats.quality import NOISE, dead_stretches, illegible_stretches
from fwave_studio.beats.selection import choose
from fwave_studio.beats.strip import Strip
from fwave_studio.dsp.series import group_means, level_at, renumber
from fwave_studio.model import Beats, LeadSet, Parameters, Span, Stretch
from fwave_studio.model.arrays import Bools, Floats, Ints, Strings
from fwave_studio.model.beats import NORMAL, VENTRICULAR
from fwave_studio.model.stretches import within

_SECONDS = 1800
# A block looks this far into its neighbours, so that levels and rhythm are known at its edges.
_MARGIN = 30.0
# Both neighbours report a beat this close to their seam, lest each should place it on the other's side.
_SEAM = 0.1


@dataclass(frozen=True)
class BlockBeats:
    """Per beat: its aligned centre's time, cluster, slope and doubt. Per cluster: a mean QRST row and a label."""

    times: Floats
    clusters: Ints
    slopes: Floats
    doubt: Floats
    templates: Floats
    labels: Strings


def spans_of(span: Span) -> list[Span]:
    count = max(round((span[1] - span[0]) / _SECONDS), 1)
    return list(pairwise(np.linspace(*span, count + 1).tolist()))


class BlockDetector:
    """The peaks of a block, which of them are beats, and its unusable stretches."""

    def __init__(self, leads: LeadSet, span: Span, parameters: Parameters) -> None:
        self._span = span
        around = (max(span[0] - _MARGIN, 0), min(span[1] + _MARGIN, leads.duration))
        self._dead = dead_stretches(leads, around)
        self._strip = Strip(leads, around, self._dead)
        self._qrs = shapes.qrs_signal(self._strip)
        self._qrst = shapes.qrst_signal(self._strip)
        self._peaks = find_peaks(self._strip, parameters)
        self._centres = shapes.centres(self._qrs, self._peaks.times)
        complexes = shapes.Complexes(shapes.QRS, shapes.QRS.rows(self._qrs, self._centres))
        self._choice = choose(self._peaks, complexes, shortest_rr(parameters))
        self._times = self._strip.absolute(self._peaks.times)
        chosen = outlines(shapes.QRST.rows(self._qrst, self._centres[self._choice.chosen]))
        illegible = illegible_stretches(self._times, self._peaks, self._choice, chosen, around, self._dead)
        self._all_unusable = self._dead + illegible

    @property
    def unusable(self) -> list[Stretch]:
        start, end = self._span
        inside = (stretch for stretch in self._all_unusable if stretch.end > start and stretch.start < end)
        return [Stretch(max(stretch.start, start), min(stretch.end, end), stretch.kind) for stretch in inside]

    def detected(self, trust_signal: bool) -> BlockBeats:
        """The beats, labelled. Marks stay in noise, and with `trust_signal` wherever the samples move at all."""
        silent = self._dead if trust_signal else [stretch for stretch in self._all_unusable if stretch.kind != NOISE]
        beats = self._choice.chosen & ~within(silent, self._times)
        if not beats.any():
            return _NO_BEATS
        clusters = cluster(self._qrs, self._qrst, self._centres[beats], self._choice.strangeness[beats])
        odds, own_odds = ventricular_odds(clusters, self._qrst)
        # A beat is in doubt if its cluster is, or if it would get the other label on its own.
        agreed = (2 * odds[clusters.numbers] + own_odds) / 3 * np.sign(odds[clusters.numbers])
        doubt = np.minimum(2 * expit(-agreed), 1)
        times = self._strip.absolute(clusters.centres / shapes.RATE)
        labels = np.where(odds > 0, VENTRICULAR, NORMAL)[clusters.numbers]
        inside = (times >= self._span[0] - _SEAM) & (times < self._span[1] + _SEAM)
        return _block(clusters, inside, times, labels, self._peaks.slopes[beats], doubt)

    def sorted_by_shape(self, beats: Beats, which: slice) -> BlockBeats:
        """The given beats in clusters, none of which mixes labels."""
        times = beats.times[which]
        if not len(times):
            return _NO_BEATS
        centres = shapes.centres(self._qrs, self._strip.relative(times))
        # Marks that others placed may be so far off that one step does not reach the centre.
        centres = shapes.centres(self._qrs, centres / shapes.RATE)
        chosen = self._choice.chosen
        strangeness = level_at(times, self._times[chosen], self._choice.strangeness[chosen], 1)
        clusters = cluster(self._qrs, self._qrst, centres, strangeness)
        return _block(clusters, np.ones(len(times), bool), times, beats.labels[which], *np.zeros((2, len(times))))


def _block(
    clusters: Clusters, keep: Bools, times: Floats, labels: Strings, slopes: Floats, doubt: Floats
) -> BlockBeats:
    if not keep.any():
        return _NO_BEATS
    labels = labels[keep]
    kinds = renumber(labels.view(np.uint32))
    numbers = renumber(clusters.numbers[keep] * (kinds.max() + 1) + kinds)
    cluster_labels = np.empty(numbers.max() + 1, labels.dtype)
    cluster_labels[numbers] = labels
    templates = group_means(clusters.rows[keep], numbers)
    return BlockBeats(times[keep], numbers, slopes[keep], doubt[keep], templates, cluster_labels)


_NO_BEATS = BlockBeats(
    np.zeros(0),
    np.zeros(0, int),
    np.zeros(0),
    np.zeros(0),
    np.zeros((0, shapes.QRST.before + shapes.QRST.after + 1), np.float32),
    np.zeros(0, "U1"),
)
