"""Paced beats: by their spike where the rate resolves it, and else by the abrupt start that it gives a wide complex."""

import numpy as np

from fwave_studio.beats.clusters import Clusters, average_groups
from fwave_studio.beats.network import Features
from fwave_studio.beats.shapes import QRS, Complexes, remove_trend
from fwave_studio.beats.spikes import LOWEST_RATE
from fwave_studio.beats.strip import ROW_RATE, TINY, Strip
from fwave_studio.beats.timing import Intervals
from fwave_studio.dsp.series import average_by_group, renumber, sample_evenly
from fwave_studio.model.arrays import Bools, Floats, Ints

_FEWEST, _AVERAGED = 4, 32
# The mean beat is read at this rate, from so many samples before its centre to as many after.
_RATE, _HALF = 250, 110
# Log odds that some common shape must reach before any is called paced, since a pacemaker is rare.
# At low rates a narrow r wave before a wide S looks much like a blurred spike.
_SURE, _SURE_AT_LOW_RATES = 1.0, 5.0
# The median log ratio of one paced beat's interval to the next one's. An uneven tape alone gives 0.03.
_MOST_CHANGE = 0.07
# A shape this near a surely paced one is paced, unless its own log odds are lower than these.
_SAME_SHAPE, _SURELY_NOT = 0.15, -6.0
# A pacemaker's intervals: the middle half of this many lie within this log ratio, and between these seconds.
_METRONOME_BEATS, _METRONOME_SPREAD, _METRONOME_RR = 25, 0.006, (0.48, 1.35)
# Its complex is wide: its mean frequency is under this many Hz.
_WIDE_HZ = 8.0


def find_spiked_beats(strip: Strip, clusters: Clusters) -> Bools:
    """The beats of the clusters in which most have a spike. Noise may imitate or hide one, but not beat after beat."""
    spiked = strip.follows_spike(clusters.times)
    shares = average_by_group(spiked.astype(float), clusters.numbers)
    paced = (shares > 0.5) & (clusters.counts >= min(_FEWEST, len(spiked)))
    return np.asarray(paced[clusters.numbers] | (spiked & paced.any()))


def find_metronomic_beats(strip: Strip, clusters: Clusters, intervals: Intervals) -> Bools:
    """Where no spike can show, the beats of wide clusters that keep time as no escape rhythm or sinus node does."""
    paced = np.zeros(len(clusters.counts), bool)
    if strip.fs >= LOWEST_RATE:
        return paced[clusters.numbers]
    for number in np.flatnonzero(clusters.counts >= _METRONOME_BEATS):
        low, high = np.quantile(intervals.before[clusters.numbers == number], [0.25, 0.75])
        if high - low < _METRONOME_SPREAD and _METRONOME_RR[0] < np.exp(low) < _METRONOME_RR[1]:
            qrs, weights = remove_trend(clusters.means[:, number, QRS], 1), clusters.mean_weights[:, number]
            radians = np.sqrt(
                weights @ np.square(np.diff(qrs)).sum(axis=1) / (weights @ np.square(qrs).sum(axis=1) + TINY)
            )
            paced[number] = radians * ROW_RATE / (2 * np.pi) < _WIDE_HZ
    return _add_like_shapes(clusters, np.flatnonzero(paced))[clusters.numbers]


def describe_onsets(strip: Strip, clusters: Clusters, intervals: Intervals) -> tuple[Ints, Features]:
    """The common clusters, and how their mean beat looks around its first sharp bend."""
    common = np.flatnonzero(clusters.counts >= min(_FEWEST, clusters.counts.max()))
    members = [np.flatnonzero(clusters.numbers == number) for number in common]
    means = _average_unfiltered(strip, clusters, np.concatenate([sample_evenly(each, _AVERAGED) for each in members]))
    all_bends = np.abs(2 * means - np.roll(means, 2, axis=2) - np.roll(means, -2, axis=2))
    search = slice(_HALF - 40, _HALF + 15)
    joint = np.einsum("lk,lks->ks", clusters.mean_weights[:, common], np.square(all_bends[..., search]))
    first = search.start + (joint >= 0.3 * joint.max(axis=1, keepdims=True)).argmax(axis=1)

    # From 260 ms before that bend to 360 ms after.
    zero = 65
    columns = (first[:, None] + np.arange(-zero, 91))[None]
    waves, bends = np.take_along_axis(means, columns, axis=2), np.take_along_axis(all_bends, columns, axis=2)
    slopes = np.abs(np.roll(waves, -1, axis=2) - np.roll(waves, 1, axis=2))

    def part(values: Floats, start_ms: int, end_ms: int) -> Floats:
        return values[..., zero + start_ms * _RATE // 1000 : zero + end_ms * _RATE // 1000]

    def ratio(values: Floats, scale: Floats) -> Floats:
        return np.asarray(np.log(values / scale + 0.01))

    height = np.abs(waves - part(waves, -48, -24).mean(axis=2, keepdims=True))
    swing, steepest = part(height, -20, 200).max(axis=2) + 0.02, part(slopes, -20, 160).max(axis=2) + 0.005
    bend = part(bends, -8, 20).max(axis=2)
    strength = clusters.mean_weights[:, common] * swing**2
    shares = strength / strength.sum(axis=0)
    change = np.abs(intervals.after - intervals.before)
    jitter = np.array([np.sort(change[each])[2 * len(each) // 5] for each in members])
    own = {
        "bend over swing": ratio(bend, swing),
        "bend over later bends": ratio(bend, part(bends, 40, 160).max(axis=2) + 0.01),
        "slope before": ratio(part(slopes, -60, -20).mean(axis=2), steepest),
        "slope at 40 ms": ratio(part(slopes, 28, 64).mean(axis=2), steepest),
        "slope at 90 ms": ratio(part(slopes, 64, 112).mean(axis=2), steepest),
        "slope at 140 ms": ratio(part(slopes, 112, 172).mean(axis=2), steepest),
        "height at 110 ms": part(height, 88, 136).mean(axis=2) / swing,
        "T wave": ratio(part(height, 240, 360).max(axis=2), swing),
    }
    return common, {
        **own,
        **{f"joint {name}": (shares * values).sum(axis=0) for name, values in own.items()},
        "swing": np.log(swing),
        "P wave": ratio(remove_trend(part(waves, -240, -28), 2).std(axis=2), swing),
        "lead's share": shares / shares.max(axis=0),
        "RR": average_by_group(intervals.before, clusters.numbers)[common],
        "RR over pace": average_by_group(intervals.before - intervals.pace, clusters.numbers)[common],
        "irregularity": np.log(np.maximum(jitter, 0.03)),
    }


def choose_paced(strip: Strip, clusters: Clusters, intervals: Intervals, common: Ints, odds: Floats) -> Bools:
    """For each beat, from the log odds of the `common` clusters. A cluster of a surely paced shape is paced too."""
    paced = np.zeros(len(clusters.counts), bool)
    sure = common[odds > (_SURE if strip.fs >= LOWEST_RATE else _SURE_AT_LOW_RATES)]
    if clusters.counts[sure].sum() >= max(_FEWEST, 0.02 * len(clusters.numbers)):
        paced = _add_like_shapes(clusters, sure)
        paced[common] = (odds > 0) | (paced[common] & (odds > _SURELY_NOT))
        # A few odd clusters must not carry with them a common shape that is not paced.
        paced &= np.average(odds, weights=clusters.counts[common] * paced[common]) > _SURE
        paced &= _is_steady(intervals.before[paced[clusters.numbers]])
    return paced[clusters.numbers]


def _is_steady(rr: Floats) -> bool:
    """A pacemaker waits a set interval or follows the sinus node. Conducted beats in AF do neither."""
    return len(rr) > 1 and bool(np.median(np.abs(np.diff(rr))) < _MOST_CHANGE)


def _add_like_shapes(clusters: Clusters, chosen: Ints) -> Bools:
    """For each cluster, whether it has the shape of a `chosen` one."""
    if not len(chosen):
        return np.zeros(len(clusters.counts), bool)
    shapes = Complexes.of_qrs(clusters.means, clusters.mean_weights)
    return np.asarray(shapes.measure_distances(shapes.rows[:, chosen]).min(axis=0) < _SAME_SHAPE)


def _average_unfiltered(strip: Strip, clusters: Clusters, beats: Ints) -> Floats:
    """(leads, clusters, samples) at `_RATE` Hz."""
    half = int(_HALF / _RATE * strip.fs) + 2
    rows = strip.cut_unfiltered(clusters.times[beats], half, half)
    means = average_groups(rows, clusters.weights[:, beats], renumber(clusters.numbers[beats]))
    fraction, whole = np.modf(np.arange(-_HALF, _HALF + 1) / _RATE * strip.fs + half)
    left, right = (means.take(whole.astype(np.intp) + step, axis=2) for step in (0, 1))
    return np.asarray(left + fraction.astype(np.float32) * (right - left))
