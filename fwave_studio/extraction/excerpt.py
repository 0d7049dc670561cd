"""The cleaned signal and the beats that one block works on: its own stretch, then any borrowed snippets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fwave_studio.extraction.clean import bridged, find_mains, resampled, without_baseline, without_mains
from fwave_studio.model import Beats, Lead, Parameters, Span
from fwave_studio.model.arrays import Bools, Floats, Ints
from fwave_studio.model.beats import ARTEFACT, PACED, VENTRICULAR
from fwave_studio.model.stretches import merge_spans

CONDUCTED_KIND, ECTOPIC_KIND, PACED_KIND = range(3)
_PADDING_SECONDS = 2  # longer than any patch
# Nothing cancels an artefact, or a beat in an excluded stretch, so the f-wave around it is withheld.
_UNCANCELLED = (-0.15, 0.45)
_SNIPPET_EDGE_SECONDS = 0.5
_LONGEST_RR_SECONDS = 2.0

Samples = tuple[int, int]


@dataclass(frozen=True)
class Signal:
    """Pieces of the recording, end to end with padding around them. `offsets` turns a piece's samples into indices.

    `filtered` still has its baseline, and `ecg` does not. Both are bridged where nothing was `recorded`.
    """

    filtered: Floats
    ecg: Floats
    recorded: Bools
    pieces: tuple[Samples, ...]
    offsets: tuple[int, ...]
    mains: tuple[float, ...]

    def indices(self, samples: Samples) -> slice:
        """Where these samples of the first piece are."""
        return slice(samples[0] + self.offsets[0], samples[1] + self.offsets[0])


@dataclass(frozen=True)
class Excerpt:
    """`ecg` is zero where not `valid`. Beats are in the order of their `marks`, which are in samples.

    `indices` says which of the recording's beats each is, and `rr` holds the seconds before and after it.
    """

    signal: Signal
    ecg: Floats
    valid: Bools
    indices: Ints
    marks: Floats
    kinds: Ints
    rr: Floats


def read_signal(
    lead: Lead, pieces: Sequence[Samples], parameters: Parameters, mains: tuple[float, ...] | None = None
) -> Signal:
    rate = parameters.rate_hz
    padding = _PADDING_SECONDS * rate
    offsets, length = [], padding
    for start, stop in pieces:
        offsets.append(length - start)
        length += stop - start + padding
    filtered, recorded = np.zeros(length, np.float32), np.zeros(length, bool)
    for (start, stop), offset in zip(pieces, offsets, strict=True):
        place = slice(start + offset, stop + offset)
        filtered[place], recorded[place] = resampled(lead, start, stop, parameters)
    filtered = bridged(filtered, recorded)
    if mains is None:
        mains = find_mains(filtered[padding:-padding], parameters)
    filtered = without_mains(filtered, rate, mains)
    return Signal(filtered, without_baseline(filtered, parameters), recorded, tuple(pieces), tuple(offsets), mains)


def excerpt_of(signal: Signal, beats: Beats, rate: int) -> Excerpt:
    valid = signal.recorded.copy()
    withheld = np.rint(np.array(withheld_spans(beats)).reshape(-1, 2) * rate).astype(np.intp)
    indices, marks = [], []
    for number, ((start, stop), offset) in enumerate(zip(signal.pieces, signal.offsets, strict=True)):
        for low, high in np.clip(withheld[(withheld[:, 1] > start) & (withheld[:, 0] < stop)], start, stop):
            valid[low + offset : high + offset] = False
        if number:
            edge = round(_SNIPPET_EDGE_SECONDS * rate)
            valid[start + offset : start + offset + edge] = False
        inside = np.arange(*np.searchsorted(beats.times, [start / rate, stop / rate]))
        inside = inside[beats.usable[inside]]
        indices.append(inside)
        marks.append(beats.times[inside] * rate + offset)
    chosen = np.concatenate(indices)
    labels = beats.labels[chosen]
    kinds = np.select([labels == VENTRICULAR, labels == PACED], [ECTOPIC_KIND, PACED_KIND], CONDUCTED_KIND)
    rr = np.column_stack([beats.rr[chosen], beats.rr[np.minimum(chosen + 1, len(beats) - 1)]])
    return Excerpt(
        signal, signal.ecg * valid, valid, chosen, np.concatenate(marks), kinds, np.minimum(rr, _LONGEST_RR_SECONDS)
    )


def withheld_spans(beats: Beats) -> list[Span]:
    """The excluded stretches, and the reach of every mark that is not cancelled."""
    excluded = beats.excluded or ()
    edges = np.array(merge_spans(excluded)).reshape(-1, 2)
    at_edges = np.concatenate(
        [np.searchsorted(beats.times, edges[:, 0]), np.searchsorted(beats.times, edges[:, 1]) - 1]
    )
    at_edges = at_edges[(at_edges >= 0) & (at_edges < len(beats))]
    marks = beats.times[np.union1d(at_edges[~beats.usable[at_edges]], np.flatnonzero(beats.labels == ARTEFACT))]
    return merge_spans([*excluded, *((time + _UNCANCELLED[0], time + _UNCANCELLED[1]) for time in marks)])
