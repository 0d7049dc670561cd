"""The queue of places that most deserve a reviewer's look."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fwave_studio.beats import find_unmarked_complexes
from fwave_studio.model import UNWATCHED, Beats, LeadSet, Origin, Task
from fwave_studio.model.arrays import Floats, Ints
from fwave_studio.model.beats import LABEL_NAMES, VENTRICULAR

# Times the median of the recording.
_POOR_MVR = 2.0
_UNSURE = 0.5
_LOCAL_BEATS = 31
# An unmarked complex is seen and not inferred, so it ranks above an odd interval.
_UNMARKED_RANK = 1.5
_UNMARKED, _MISSED, _EXTRA, _LABEL, _RESIDUE = range(5)


class Doubt(NamedTuple):
    """`beat` is an index. `time` is that beat's, or where a beat seems to be missing before it."""

    time: float
    beat: int
    reason: str


def find_doubts(
    beats: Beats, mvr: Floats, limit: int = 1000, *, leads: LeadSet | None = None, task: Task = UNWATCHED
) -> list[Doubt]:
    """The worst first, and one for each run of neighbouring beats. A beat that was edited by hand is settled.

    With `leads`, the ECG between the marks is searched too. The first search reads it all; later ones with the same
    lead set read only the blocks that were edited.
    """
    if not len(beats):
        return []
    rr = beats.rr
    following = np.append(rr[1:], np.nan)
    short, usual, long = _find_usual_intervals(rr)
    # Each score reaches 1 where a look is worth while.
    scores = np.zeros((5, len(beats)))
    # The pause after a premature beat is no sign of a missed one.
    scores[_MISSED] = np.where(np.roll(rr, 1) < 0.8 * short, 0.7, 1) * rr / np.maximum(1.7 * usual, 1.45 * long)
    scores[_EXTRA] = np.fmax(np.minimum(1.25 * usual, 1.4 * short) / (rr + following), 0.5 * short / rr)
    scores[_LABEL] = beats.doubt / _UNSURE
    # Where there are P waves mVR reads high on every beat, and only those that stand out are worth a look.
    typical = float(np.nanmedian(mvr)) if np.isfinite(mvr).any() else 1.0
    scores[_RESIDUE] = np.sqrt(mvr / (_POOR_MVR * typical))
    scores[np.isnan(scores) | ~beats.usable | (beats.origins == Origin.MANUAL)] = 0
    unmarked_at = beats.times.copy()
    if leads is not None:
        times, heights = find_unmarked_complexes(leads, beats, task)
        # Of several before one beat, the highest is written last.
        order = np.argsort(heights)
        following_beats = np.minimum(np.searchsorted(beats.times, times[order]), len(beats) - 1)
        scores[_UNMARKED, following_beats], unmarked_at[following_beats] = _UNMARKED_RANK * heights[order], times[order]
    worst = scores.max(axis=0)
    peaks = np.flatnonzero((worst >= 1) & (worst >= np.append(worst[1:], 0)) & (worst > np.append(0, worst[:-1])))
    chosen: Ints = peaks[np.argsort(-worst[peaks], kind="stable")[:limit]]

    def doubt(beat: int) -> Doubt:
        # A wrong mark also leaves a residue, so the cause is named before its effect.
        kind, time = int((scores[:, beat] >= 1).argmax()), float(beats.times[beat])
        reasons = (
            "Is a beat missing here? This wave has no mark, but may be a T wave or noise",
            f"RR of {rr[beat] * 1000:.0f} ms: a beat may be missing",
            f"RR of {rr[beat] * 1000:.0f} ms: this may not be a beat",
            _question_label(beats.labels[beat]),
            f"Poor cancellation: mVR {mvr[beat]:.2f}",
        )
        places = {_UNMARKED: float(unmarked_at[beat]), _MISSED: time - float(rr[beat]) / 2}
        return Doubt(places.get(kind, time), beat, reasons[kind])

    return [doubt(beat) for beat in chosen.tolist()]


def _question_label(label: str) -> str:
    """Only the choice between ventricular and conducted can be unsure enough to be a doubt."""
    other = "normal or supraventricular" if label == VENTRICULAR else "ventricular"
    return f"Labelled {LABEL_NAMES[label]}: is it {other}?"


def _find_usual_intervals(rr: Floats) -> list[Floats]:
    """The local 15th, 50th and 85th percentiles, so that the irregularity of AF is not itself a doubt."""
    known = np.isfinite(rr)
    levels = [np.full(len(rr), np.nan) for _ in range(3)]
    if known.sum() >= 3:
        size = min(_LOCAL_BEATS, int(known.sum()))
        for level, percentile in zip(levels, (15, 50, 85), strict=True):
            level[known] = ndimage.percentile_filter(rr[known], percentile, size, mode="reflect")
    return levels
