"""The features by which a borderline peak is judged again, once the beats around it are known."""

import numpy as np
from scipy import ndimage
from scipy.special import expit

from fwave_studio.beats.evidence import Candidates
from fwave_studio.beats.network import Features
from fwave_studio.beats.selection import measure_rhythm
from fwave_studio.beats.shapes import dot_rows
from fwave_studio.beats.strip import Strip
from fwave_studio.model.arrays import Bools, Floats, Ints

# Log odds beyond which the first verdict stands.
_LOWEST, _HIGHEST = -7.0, 5.0
_HALF = 9
_LEAST = np.float32(1e-4)


def describe_borderline_peaks(
    strip: Strip, candidates: Candidates, evidence: Floats, votes: Floats, chosen: Bools, shortest_rr: float
) -> tuple[Ints, Features]:
    """Which candidates they are, and their features. At least one must be `chosen`."""
    which = np.flatnonzero((evidence > _LOWEST) & ((evidence < _HIGHEST) | ~chosen))
    times, beats = candidates.times[which], np.flatnonzero(chosen)
    marks, last = candidates.times[beats], len(beats) - 1
    # A chosen peak within the refractory period is a rival, not a neighbour.
    before = np.searchsorted(marks, times - shortest_rr) - 1
    after = np.searchsorted(marks, times + shortest_rr)
    rival = beats[np.minimum(before + 1, last)]
    has_rival = (after - before > 1) & ~chosen[which]
    usual, spread = measure_rhythm(times, marks, evidence[beats])
    since = np.where(before >= 0, times - marks[before], np.exp(usual))
    until = np.where(after <= last, marks[np.minimum(after, last)] - times, np.exp(usual))
    before, after = np.maximum(before, 0), np.minimum(after, last)

    rows = _cut_levelled(strip, times)
    energy = dot_rows(rows, rows) + _LEAST

    def measure_novelty(beat: Ints, lags: Floats) -> Floats:
        """What is left of the peak less what lies at the same lag from other beats: little of a T or P wave."""
        others = np.clip(beat + np.array([[-2], [-1], [1], [2]]), 0, last)
        changes = _cut_levelled(strip, (marks[others] + lags).ravel()).reshape(len(rows), *others.shape, rows.shape[2])
        changes -= rows[:, None]
        left = np.where(others == beat, energy[:, None], dot_rows(changes, changes))
        return np.asarray(np.log(np.sort(left, axis=1)[:, 1] / energy + 0.02) / 2)

    def compare_with(beat: Ints) -> tuple[Floats, Floats]:
        other = _cut_levelled(strip, marks[beat])
        other_energy = dot_rows(other, other) + _LEAST
        return np.log(energy / other_energy) / 2, dot_rows(rows, other) / np.sqrt(energy * other_energy)

    (over_previous, like_previous), (over_next, like_next) = compare_with(before), compare_with(after)
    return which, {
        **{name: values[..., which] for name, values in candidates.features.items()},
        "vote": votes[:, which],
        "novelty after previous beat": measure_novelty(before, times - marks[before]),
        "novelty before next beat": measure_novelty(after, times - marks[after]),
        "swing over previous beat": over_previous,
        "swing over next beat": over_next,
        "likeness to previous beat": like_previous,
        "likeness to next beat": like_next,
        "evidence": evidence[which],
        "chosen": chosen[which],
        "evidence below rival's": np.where(has_rival, np.maximum(evidence[rival] - evidence[which], 0) + 1, 0),
        "previous beat's evidence": evidence[beats[before]],
        "next beat's evidence": evidence[beats[after]],
        "certainty of the beats nearby": ndimage.uniform_filter1d(expit(evidence[beats]), 9)[before],
        "time since previous beat": np.log(since),
        "time until next beat": np.log(until),
        "time since over usual RR": np.log(since) - usual,
        "time until over usual RR": np.log(until) - usual,
        "RR without it over usual": np.log(since + until) - usual,
        "misfit without it": np.log(np.abs(np.log(since + until) - usual) / spread + 0.3),
        "spread of RR": np.log(spread),
    }


def _cut_levelled(strip: Strip, times: Floats) -> Floats:
    rows = strip.cut(times, _HALF, _HALF)
    return np.asarray(rows - rows @ np.full((2 * _HALF + 1, 1), 1 / (2 * _HALF + 1), np.float32))
