"""Whether imported beats belong to an ECG: they are compared with the QRS complexes in a few samples of it.

The share p of marks that lie at a complex means little at a fast rate, where a share c would by chance. So the
agreement is (p - c) / (1 - c): 1 for the right beats, and about 0 for another recording's.

On 32 public records every set of reference beats passed, and was found out when one second late. The beats of another
patient were refused in each of 29 pairs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fwave_studio.beats import detect_within
from fwave_studio.model import UNWATCHED, LeadSet, Span, Task
from fwave_studio.model.arrays import Floats
from fwave_studio.model.parameters import DEFAULTS

_SAMPLES, _SAMPLE_SECONDS = 8, 30.0
# Programs mark a complex at its onset, its peak or its centre.
_TOLERANCE = 0.09
_FEWEST_MARKS = 6
# Marks scatter about this much, in seconds, by rounding alone.
_LEAST_SCATTER = 0.005
_LARGEST_OFFSET, _OFFSET_STEP, _OFFSETS_TRIED = 7300.0, 0.02, 40
GOOD_AGREEMENT = 0.7


class BeatFit(NamedTuple):
    """`agreement` is over all samples, and `best_agreement` in the best, which noise elsewhere does not lower.
    `unmarked` is the share of complexes without a mark. Adding `offset` seconds, if not None, makes the marks fit."""

    agreement: float
    best_agreement: float
    unmarked: float
    offset: float | None


class _Sample(NamedTuple):
    span: Span
    complexes: Floats


def measure_fit(leads: LeadSet, marks: Floats, task: Task = UNWATCHED) -> BeatFit | None:
    """`marks` are rising times in seconds. None if there are too few of them, or of complexes, to tell."""
    if len(marks) < _FEWEST_MARKS:
        return None
    samples, spans = [], _choose_spans(marks, leads.duration)
    for number, span in enumerate(spans):
        task.report(number / len(spans))
        complexes = detect_within(leads, span, DEFAULTS).times
        if len(complexes) >= _FEWEST_MARKS:
            samples.append(_Sample(span, complexes))
    agreement, count = _measure_agreement(samples, marks)
    if count < _FEWEST_MARKS:
        return None
    each = [_measure_agreement([sample], marks) for sample in samples]
    best = max((value for value, count in each if count >= 3 * _FEWEST_MARKS), default=agreement)
    complexes = np.concatenate([sample.complexes for sample in samples])
    distances = np.abs(_find_gaps_to(marks, complexes[(complexes > marks[0]) & (complexes < marks[-1])]))
    # A long stretch without marks is excluded, and so is no fault.
    unmarked = np.count_nonzero((distances > 2 * _TOLERANCE) & (distances < 3)) / len(complexes)
    return BeatFit(agreement, best, float(unmarked), _find_offset(samples, marks, agreement))


def _choose_spans(marks: Floats, duration: float) -> list[Span]:
    """Disjoint, and spread over the marks."""
    spans: list[Span] = []
    for centre in np.quantile(marks, (np.arange(_SAMPLES) + 0.5) / _SAMPLES, method="lower").tolist():
        start = max(min(centre - _SAMPLE_SECONDS / 2, duration - _SAMPLE_SECONDS), spans[-1][1] if spans else 0.0)
        end = min(start + _SAMPLE_SECONDS, duration)
        if start < centre + _SAMPLE_SECONDS / 2 and end - start > min(5, duration / 2):
            spans.append((start, end))
    return spans


def _find_gaps_to(targets: Floats, times: Floats) -> Floats:
    """From each time to the nearest target, signed."""
    after = np.searchsorted(targets, times)
    early, late = targets[np.maximum(after - 1, 0)] - times, targets[np.minimum(after, len(targets) - 1)] - times
    return np.where(np.abs(early) < np.abs(late), early, late)


def _list_errors(samples: Sequence[_Sample], marks: Floats) -> list[Floats]:
    return [_find_gaps_to(each.complexes, marks[slice(*np.searchsorted(marks, each.span))]) for each in samples]


def _measure_agreement(samples: Sequence[_Sample], marks: Floats) -> tuple[float, int]:
    """The agreement, and the number of marks that it rests on."""
    hits = chance = count = 0.0
    for ((start, end), complexes), errors in zip(samples, _list_errors(samples, marks), strict=True):
        count += len(errors)
        hits += np.count_nonzero(np.abs(errors) <= _TOLERANCE)
        chance += len(errors) * min(2 * _TOLERANCE * len(complexes) / (end - start), 0.9)
    return float((hits - chance) / (count - chance)) if count else 0.0, int(count)


def _measure_errors(samples: Sequence[_Sample], marks: Floats) -> tuple[float, float]:
    """The median distance from a mark to its complex, and the typical deviation from that."""
    errors = np.concatenate(_list_errors(samples, marks))
    return float(np.median(errors)), float(np.quantile(np.abs(errors - np.median(errors)), 0.6))


def _find_offset(samples: Sequence[_Sample], marks: Floats, present: float) -> float | None:
    """The commonest differences between a complex and a mark are tried. In a regular rhythm several fit about as
    well, and the smallest is taken."""
    complexes = np.concatenate([sample.complexes for sample in samples])
    bins = round(_LARGEST_OFFSET / _OFFSET_STEP)
    votes = np.zeros(2 * bins + 1)
    for time in complexes:
        near = marks[slice(*np.searchsorted(marks, (time - _LARGEST_OFFSET, time + _LARGEST_OFFSET)))]
        votes[np.rint((time - near) / _OFFSET_STEP).astype(int) + bins] += 1
    votes = np.convolve(votes, [1, 2, 1], "same")
    offsets = (np.arange(len(votes)) - bins) * _OFFSET_STEP
    rivals = np.flatnonzero(votes >= 0.9 * votes.max())
    fits = []
    scatter_now = _measure_errors(samples, marks)[1]
    for offset in offsets[rivals[np.argsort(np.abs(offsets[rivals]), kind="stable")][:_OFFSETS_TRIED]].tolist():
        agreement, count = _measure_agreement(samples, marks + offset)
        if count < max(2 * _FEWEST_MARKS, len(complexes) / 3) or agreement < max(GOOD_AGREEMENT, present):
            continue
        centre, scatter = _measure_errors(samples, marks + offset)
        # Marks that are a whole beat late are near complexes too, but scatter as the intervals do.
        is_tighter = abs(offset) > 2 * _TOLERANCE and scatter_now > 2 * scatter + _LEAST_SCATTER
        if is_tighter or present < min(GOOD_AGREEMENT, agreement - 0.2):
            fits.append((round(scatter / _LEAST_SCATTER), abs(offset), offset + centre))
    return round(min(fits)[2], 3) if fits else None
