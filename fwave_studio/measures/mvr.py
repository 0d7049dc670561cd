"""The modified ventricular residue index: 1 where a beat's f-wave looks like the f-wave between the beats."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fwave_studio.model.arrays import Floats

_BEFORE, _AFTER = 0.1, 0.45  # seconds of ventricular activity around R
_REACHES = (30, 60, 120)  # beats to either side; the wider ones are for fast rates
_LEAST_REFERENCE_SECONDS = 1.0
# Beats within one such stretch share a reference: theirs would overlap by nine tenths anyway.
_SHARED_SECONDS = 4.0
_LONGEST_QUIET_SECONDS = 3.0
_REFERENCE_SAMPLES, _REFERENCES_AT_ONCE = 1024, 64
_FLAT_MV = 1e-6


def mvr(fwave: Floats, cleaned: Floats, fs: float, times: Floats, printed: bool = False) -> Floats:
    """One value for each of `times` (s), NaN where it cannot be scored. Both signals are (samples,) in mV at `fs` Hz.

    With b the f-wave around the beat and r the ECG between nearby beats, each as absolute deviations from its median:

        mVR = s(median(b) / median(r)) s(max(b) / q95(r)),   s(u) = (u + 1 / u) / 2

    `printed` gives the second factor as the paper prints it, s(q95(b) / max(r)).
    """
    scores = np.full(len(times), np.nan, np.float32)
    before, after = round(_BEFORE * fs), round(_AFTER * fs)
    peaks = np.rint(times * fs).astype(np.intp)
    inside = np.flatnonzero((peaks >= before) & (peaks + after <= len(fwave)))
    if not len(inside):
        return scores
    beats = sliding_window_view(fwave, before + after)[peaks[inside] - before]
    complete = np.isfinite(beats).all(axis=1)
    beats, inside = np.sort(beats[complete], axis=1), inside[complete]
    deviations = np.sort(np.abs(beats - _read_quantile(beats, 0.5)[:, None]), axis=1)
    typical, high, highest = _measure_references(fwave, cleaned, fs, times, not printed)[inside].T
    spread = _read_quantile(deviations, 0.5) / typical
    residue = _read_quantile(deviations, 0.95) / highest if printed else deviations[:, -1] / high
    scores[inside] = _score_ratio(spread) * _score_ratio(residue)
    return scores


def _score_ratio(ratio: Floats) -> Floats:
    ratio = np.maximum(ratio, 1e-6)
    return (ratio + 1 / ratio) / 2


def _read_quantile(rising: Floats, share: float) -> Floats:
    place = share * (rising.shape[-1] - 1)
    below = int(place)
    return np.asarray(rising[..., below] + (place - below) * (rising[..., below + 1] - rising[..., below]))


def _measure_references(fwave: Floats, cleaned: Floats, fs: float, times: Floats, sampled: bool) -> Floats:
    """(beats, 3), in mV: the median, 95th percentile and maximum of the deviations in the ECG between nearby beats.

    The percentiles of a long reference can be read off a regular sample of it; its maximum cannot.
    """
    starts = np.clip(np.rint((times[:-1] + _AFTER) * fs).astype(np.intp), 0, len(cleaned))
    stops = np.clip(np.rint((times[1:] - _BEFORE) * fs).astype(np.intp), 0, len(cleaned))
    lengths = np.clip(stops - starts, 0, round(_LONGEST_QUIET_SECONDS * fs))
    edges = np.concatenate([[0], np.cumsum(lengths)])
    places = np.arange(edges[-1]) + np.repeat(starts - edges[:-1], lengths)
    analysed = np.isfinite(fwave[places])
    quiet, edges = cleaned[places[analysed]], edges - np.searchsorted(np.flatnonzero(~analysed), edges)

    groups = np.flatnonzero(np.diff(times // _SHARED_SECONDS, prepend=-np.inf, append=np.inf))
    middles = (groups[:-1] + groups[1:]) // 2
    firsts, counts = np.zeros((2, len(middles)), np.intp)
    for reach in _REACHES:
        short = counts < _LEAST_REFERENCE_SECONDS * fs
        firsts[short] = edges.take(middles[short] - reach, mode="clip")
        counts[short] = edges.take(middles[short] + reach + 1, mode="clip") - firsts[short]
    references = np.full((len(middles), 3), np.nan, np.float32)
    scorable = np.flatnonzero(counts >= _LEAST_REFERENCE_SECONDS * fs)
    size = _REFERENCE_SAMPLES if sampled else max(counts.max(), 1)
    fractions = ((np.arange(size) + 0.5) / size).astype(np.float32)
    for start in range(0, len(scorable), _REFERENCES_AT_ONCE):
        rows = scorable[start : start + _REFERENCES_AT_ONCE]
        values = quiet[firsts[rows, None] + (counts[rows, None].astype(np.float32) * fractions).astype(np.intp)]
        values.sort(axis=1)
        deviations = np.abs(values - values[:, [size // 2]])
        deviations.sort(axis=1)
        references[rows] = deviations[:, [size // 2, int(0.95 * size), -1]]
    references[references[:, 0] <= _FLAT_MV] = np.nan
    return np.repeat(references, np.diff(groups), axis=0)
