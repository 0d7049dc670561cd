"""Choose the beats among the peaks: the sequence that best fits their sizes, their shapes and the local rhythm.

Evidence is on the scale of log odds that a peak is a beat, so that it can be added to a log density of RR intervals.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fwave_studio.beats.elgendi import Peaks, overshadowed
from fwave_studio.beats.shapes import QRS, RATE, TINY, Complexes
from fwave_studio.dsp.series import level_at, running_quantile, sample_evenly, suppress_close_peaks
from fwave_studio.model.arrays import Bools, Floats

# Above the first a peak is a beat whatever the rhythm, above the second it sets the rhythm, below the last it is none.
CERTAIN, _TRUSTED, _HOPELESS = 5.0, 2.5, -3.5
# A complex this near a template has its shape.
_FAMILIAR = 0.15
_LOOK_BACK = 12
_RHYTHM_BEATS = 41


@dataclass(frozen=True)
class Choice:
    """For each peak: whether it is a beat, the evidence that it is, and its distance from the nearest common shape."""

    chosen: Bools
    evidence: Floats
    strangeness: Floats


def choose(peaks: Peaks, complexes: Complexes, shortest_rr: float) -> Choice:
    """Starts from Elgendi's verdicts, and twice measures the local levels and rhythm and chooses again."""
    strangeness = _strangeness(complexes, peaks.accepted)
    bands = [_band_sizes(complexes.rows, _SLOW), peaks.sizes, _band_sizes(complexes.rows, _FAST)]
    chosen, evidence = peaks.accepted, np.zeros_like(strangeness)
    for _ in range(2):
        if not chosen.any():
            break
        evidence = _evidence(peaks, bands, strangeness, chosen)
        live = evidence > _HOPELESS
        usual, spread = _rhythm(peaks.times[live], peaks.times[chosen], evidence[chosen] > _TRUSTED)
        chosen = live.copy()
        chosen[live] = _best_path(peaks.times[live], evidence[live], usual, spread, shortest_rr)
    return Choice(chosen, evidence, strangeness)


def _wavelets(frequencies: tuple[float, ...], seconds: float) -> Floats:
    lags = np.arange(-QRS.before, QRS.after + 1) / RATE
    envelope = np.cos(np.pi * np.clip(lags / seconds, -0.5, 0.5)) ** 2
    waves = np.exp(2j * np.pi * np.outer(frequencies, lags)) * envelope
    return np.concatenate([waves.real, waves.imag]).T.astype(np.float32)


# Wide ectopic beats stand out below the QRS band, and small complexes among f-waves or T waves above it.
_SLOW, _FAST = _wavelets((6,), 0.3), _wavelets((22, 30), 0.14)


def _band_sizes(rows: Floats, wavelets: Floats) -> Floats:
    return np.asarray(np.log(np.square(rows @ wavelets).sum(axis=1) + TINY) / 2)


def _strangeness(complexes: Complexes, accepted: Bools) -> Floats:
    sample = complexes[sample_evenly(np.flatnonzero(accepted), 600)]
    templates = sample.recurring(np.full(len(sample), _FAMILIAR), most=5, fewest=max(3, len(sample) // 50))
    return np.asarray(complexes.distances(templates).min(axis=0, initial=1))


def _evidence(peaks: Peaks, bands: list[Floats], strangeness: Floats, chosen: Bools) -> Floats:
    times, sizes = peaks.times, peaks.sizes
    # The peaks that are not beats, P and T waves among them, are the background that a beat must rise above.
    background = [level_at(times, times[~chosen], band[~chosen], 13, 0.75, default=-np.inf) for band in bands]
    prominence = np.clip(np.subtract(bands, background), -1, 1.8)
    # The beats' own size is taken from clear ones alone, or noise accepted in a pause would lower it.
    clear = chosen & (prominence[1] > 0.5)
    smallest = level_at(times, times[clear], sizes[clear], 15, 0.1, default=float(np.median(sizes[chosen])))
    best = prominence.max(axis=0)
    like_a_pop, like_a_t_wave = 25 * np.maximum(peaks.steps - 0.55, 0), 2 * overshadowed(times, peaks.slopes)
    return np.asarray(
        2 * prominence.mean(axis=0)
        + 1.6 * best
        # Being smaller than the beats nearby counts against a peak, and the more so the less it stands out.
        - (4.5 - 2 * np.clip(best, 0, 1.5)) * np.maximum(smallest - sizes, 0)
        - 1.2 * np.log((strangeness + 0.08) / 0.4)
        - (like_a_pop + like_a_t_wave) * np.minimum(strangeness / _FAMILIAR, 1)
        + 0.7 * peaks.accepted
        - 1.3
    )


def _rhythm(at: Floats, times: Floats, trusted: Bools) -> tuple[Floats, Floats]:
    """The usual log RR interval at each time and its spread, from the intervals between trusted beats."""
    both = trusted[1:] & trusted[:-1]
    rr, ends = np.log(np.diff(times))[both], times[1:][both]
    deviation = np.abs(rr - running_quantile(rr, _RHYTHM_BEATS))
    return level_at(at, ends, rr, _RHYTHM_BEATS), 0.05 + 1.4 * level_at(at, ends, deviation, _RHYTHM_BEATS, default=0.3)


def _rr_fit(off: Floats, spread: Floats) -> Floats:
    """Log density of an RR interval whose logarithm is `off` the usual: in rhythm, ectopic, or a pause."""
    in_rhythm, ectopic = np.exp(-off / spread) / (2 * spread), np.exp(-3 * off) * 1.5
    return np.asarray(np.log(0.6 * in_rhythm + 0.4 * ectopic + 0.02))


def _best_path(times: Floats, evidence: Floats, usual: Floats, spread: Floats, shortest_rr: float) -> Bools:
    """Viterbi's search. Certain beats cut it into short independent pieces, which all advance together."""
    if not len(times):
        return np.zeros(0, bool)
    # The best of every few peaks counts as certain too, so that long noise cannot make a piece long.
    certain = (evidence > CERTAIN) | ((evidence > 0) & (evidence == ndimage.maximum_filter1d(evidence, 21)))
    certain &= suppress_close_peaks(times, evidence, shortest_rr)
    times = np.concatenate([[times[0] - 1e3], times, [times[-1] + 1e3]])
    certain = np.pad(certain, 1, constant_values=True)
    evidence, usual, spread = (np.pad(values, 1, "edge") for values in (evidence, usual, spread))

    index = np.arange(len(times))
    parent = np.append(0, np.maximum.accumulate(index * certain)[:-1])
    depth = index - parent
    nodes = np.flatnonzero(~certain | (depth > 1))
    nodes = nodes[np.argsort(depth[nodes], kind="stable")]
    back = np.arange(1, _LOOK_BACK + 1)
    before = nodes[:, None] - np.minimum(back, depth[nodes, None])
    rr = times[nodes, None] - times[before]
    fit = np.where(rr < shortest_rr, -1e3, _rr_fit(np.abs(np.log(rr) - usual[nodes, None]), spread[nodes, None]))
    total = np.zeros(len(times))
    for step in np.split(np.arange(len(nodes)), np.flatnonzero(np.diff(depth[nodes])) + 1):
        here, options = nodes[step], total[before[step]] + fit[step]
        parent[here] = before[step, options.argmax(axis=1)]
        total[here] = np.where(certain[here], 0, options.max(axis=1) + evidence[here])

    chosen, front = certain.copy(), np.flatnonzero(certain)
    while len(front):
        front = parent[front]
        front = front[~chosen[front]]
        chosen[front] = True
    return chosen[1:-1]
