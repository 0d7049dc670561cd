"""Stretches that no analysis may use: gaps, a lead that is off or at its rail, and heavy noise."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage

from fwave_studio.beats.elgendi import Peaks
from fwave_studio.beats.selection import CERTAIN, Choice
from fwave_studio.beats.strip import samples_of
from fwave_studio.dsp.series import find_runs, running_quantile
from fwave_studio.model import LeadSet, Span, Stretch
from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.model.stretches import covered, merge_spans

GAP, LEAD_OFF, RAIL, NOISE = "gap", "lead off", "rail", "noise"
NOT_AN_ECG, VENTRICULAR_FLUTTER = "not an ECG", "ventricular flutter"
# In seconds. A shorter gap cannot hide a beat, a shorter rail is a clipped R peak, and a shorter flat line a pause.
_SHORTEST_GAP, _SHORTEST_RAIL, _SHORTEST_FLAT = 0.05, 0.3, 2.0
# The jump into and out of a dead stretch is unusable too.
_GUARD = 0.1
# A longer silence is taken for a lost signal, a shorter one for a pause of the heart.
_LONGEST_PAUSE = 12.0
# Noise starts where the mean evidence of this many marks is under the first level, and lasts while under the second.
_NOISE_MARKS, _ILLEGIBLE, _POOR = 9, 1.5, 2.4
# Seconds: a shorter stretch between two noisy ones is of no use.
_SHORTEST_ISLAND = 4.0
# In motion a beat differs from this many on either side by this RMS, and by this share of its own.
_NEIGHBOURS, _MOTION_MV, _MOTION_SHARE = 4, 0.3, 0.5


def dead_stretches(leads: LeadSet, span: Span) -> list[Stretch]:
    """Where samples are missing or do not change."""
    first, samples = samples_of(leads, span)
    known = np.isfinite(samples)
    gaps = find_runs(~known)
    gaps = gaps[gaps[:, 1] - gaps[:, 0] >= _SHORTEST_GAP * leads.fs]
    found = [Stretch(start, end, GAP) for start, end in ((first + gaps) / leads.fs).tolist()]

    still = known[1:] & (samples[1:] == samples[:-1])
    flats = find_runs(still)
    flats = flats[flats[:, 1] - flats[:, 0] >= _SHORTEST_RAIL * leads.fs]
    if not len(flats):
        return found
    moving = samples[1:][known[1:] & ~still]
    low, middle, high = np.quantile(moving[:: 1 + len(moving) // 5000], [0.01, 0.5, 0.99]) if len(moving) else (0, 0, 0)
    for (start, end), level in zip(((first + flats) / leads.fs).tolist(), samples[flats[:, 0]], strict=True):
        railed = not low < level < high and abs(level - middle) > 1
        if railed or end - start >= _SHORTEST_FLAT:
            found.append(Stretch(start - _GUARD, end + _GUARD, RAIL if railed else LEAD_OFF))
    return found


def illegible_stretches(
    times: Floats, peaks: Peaks, choice: Choice, outlines: Floats, span: Span, dead: list[Stretch]
) -> list[Stretch]:
    """Where no beats can be made out. `times` are the peaks' times in the recording, `outlines` the chosen beats'."""
    marks, evidence, sizes = times[choice.chosen], choice.evidence[choice.chosen], peaks.sizes[choice.chosen]
    edges = np.concatenate([[span[0] - 0.5], marks, [span[1] + 0.5]])
    typical = ndimage.uniform_filter1d(np.minimum(evidence, CERTAIN), _NOISE_MARKS)
    typical[_swamped(outlines)] = 0
    doubtful = find_runs(typical < _POOR)
    spans = [(edges[a] + 0.5, edges[b + 1] - 0.5) for a, b in doubtful if typical[a:b].min() < _ILLEGIBLE]
    spans += [(edges[i] + 0.5, edges[i + 1] - 0.5) for i in np.flatnonzero(np.diff(edges) > _LONGEST_PAUSE)]
    trusted = evidence > CERTAIN
    # Peaks a fifth the size of the beats, or of a small QRS complex if there are none, are no signal at all.
    faint = (np.median(sizes[trusted]) if trusted.any() else np.log(0.05)) - np.log(5)
    found = []
    for start, end in merge_spans((span for span in spans if span[1] > span[0]), _SHORTEST_ISLAND):
        inside = peaks.sizes[slice(*np.searchsorted(times, (start, end)))]
        live = end - start - covered(dead, (start, end))
        if len(inside) > max(live, 1) and np.quantile(inside, 0.75) > faint:
            found.append(Stretch(start, end, NOISE))
        elif live > _LONGEST_PAUSE - 1:
            found.append(Stretch(start, end, LEAD_OFF))
    return found


def _swamped(outlines: Floats) -> Bools:
    """Where most beats differ from all their neighbours by more than any f-wave could explain, as in motion."""
    differences = np.full(len(outlines), np.inf if len(outlines) > 1 else 0.0)
    for lag in range(1, _NEIGHBOURS + 1):
        change = outlines[lag:] - outlines[:-lag]
        squared = np.einsum("ij,ij->i", change, change)
        differences[lag:] = np.minimum(differences[lag:], squared)
        differences[:-lag] = np.minimum(differences[:-lag], squared)
    energy = np.einsum("ij,ij->i", outlines, outlines)
    limit = np.maximum(_MOTION_MV**2 * outlines.shape[1], _MOTION_SHARE**2 * energy)
    return running_quantile(differences / limit, _NOISE_MARKS) > 1


def joined(stretches: Iterable[Stretch], span: Span) -> tuple[Stretch, ...]:
    """The stretches within `span`, none overlapping: where two kinds meet, the more certain one stands."""
    stretches = list(stretches)
    result: list[Stretch] = []
    for kind in GAP, RAIL, LEAD_OFF, NOISE:
        taken = np.array([(-np.inf, span[0]), *merge_spans(result), (span[1], np.inf)])
        free_from, free_to = taken[:-1, 1], taken[1:, 0]
        for start, end in merge_spans(stretch for stretch in stretches if stretch.kind == kind):
            for i in range(np.searchsorted(free_to, start), np.searchsorted(free_from, end)):
                piece = Stretch(float(max(start, free_from[i])), float(min(end, free_to[i])), kind)
                if piece.end > piece.start:
                    result.append(piece)
    return tuple(sorted(result))


def common(faults: Iterable[Sequence[Stretch]]) -> tuple[Stretch, ...]:
    """Where every lead has a fault, under the first lead's kind."""
    shared, *others = faults
    for other in others:
        pieces = (Stretch(max(a.start, b.start), min(a.end, b.end), a.kind) for a in shared for b in other)
        shared = [piece for piece in pieces if piece.end > piece.start]
    return tuple(shared)
