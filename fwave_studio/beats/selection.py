"""Choose the beats among the peaks: the sequence that best fits their evidence and the local rhythm.

Evidence is the log odds that a peak is a beat, so that it can be added to a log density of RR intervals.
"""

import numpy as np
from scipy import ndimage

from fwave_studio.dsp.series import coarse_quantile, read_level_at, suppress_close_peaks
from fwave_studio.model.arrays import Bools, Floats

# Above the first a peak is a beat whatever the rhythm, above the second it sets the rhythm, below the last it is none.
_CERTAIN, _TRUSTED, _HOPELESS = 6.0, 1.5, -6.0
_LOOK_BACK = 12
_RHYTHM_BEATS = 41


def choose_beats(times: Floats, evidence: Floats, shortest_rr: float) -> Bools:
    """Which of the peaks are beats. All arrays are (peaks,), and times are seconds."""
    likely = evidence > 0
    likely[likely] = suppress_close_peaks(times[likely], evidence[likely], shortest_rr)
    possible = evidence > _HOPELESS
    usual, spread = measure_rhythm(times[possible], times[likely], evidence[likely])
    chosen = possible.copy()
    chosen[possible] = _find_best_path(times[possible], evidence[possible], usual, spread, shortest_rr)
    return chosen


def measure_rhythm(at: Floats, times: Floats, evidence: Floats) -> tuple[Floats, Floats]:
    """The usual log RR interval at each time and its spread, from the intervals between trusted beats."""
    both = np.minimum(evidence[1:], evidence[:-1]) > _TRUSTED
    rr, ends = np.log(np.diff(times))[both], times[1:][both]
    deviation = np.abs(rr - coarse_quantile(rr, _RHYTHM_BEATS))
    return read_level_at(at, ends, rr, _RHYTHM_BEATS), 0.05 + 1.4 * read_level_at(
        at, ends, deviation, _RHYTHM_BEATS, default=0.3
    )


def _score_intervals(off: Floats, spread: Floats) -> Floats:
    """Log density of an RR interval whose logarithm is `off` the usual: in rhythm, ectopic, or a pause."""
    in_rhythm, ectopic = np.exp(-off / spread) / (2 * spread), np.exp(-3 * off) * 1.5
    return np.asarray(np.log(0.6 * in_rhythm + 0.4 * ectopic + 0.02))


def _find_best_path(times: Floats, evidence: Floats, usual: Floats, spread: Floats, shortest_rr: float) -> Bools:
    """Viterbi's search. Certain beats cut it into short independent pieces, which all advance together."""
    if not len(times):
        return np.zeros(0, bool)
    # The best of every few peaks counts as certain too, so that long noise cannot make a piece long.
    certain = (evidence > _CERTAIN) | ((evidence > 0) & (evidence == ndimage.maximum_filter1d(evidence, 21)))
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
    fit = np.where(
        rr < shortest_rr, -1e3, _score_intervals(np.abs(np.log(rr) - usual[nodes, None]), spread[nodes, None])
    )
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
