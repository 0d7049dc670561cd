"""The modified ventricular residue index: 1 where a beat's f-wave looks like the f-wave between the beats."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fwave_studio.model.arrays import Floats

_BEFORE, _AFTER = 0.1, 0.45  # seconds of ventricular activity around R
_REACHES = (30, 60, 120)  # beats to either side; the wider ones are for fast rates
WIDEST_REACH = _REACHES[-1]
_LEAST_REFERENCE_SECONDS = 1.0
# Beats within one such stretch share a reference: theirs would overlap by nine tenths anyway.
_SHARED_SECONDS = 4.0
_LONGEST_QUIET_SECONDS = 3.0
_FLAT_MV = 1e-6


def mvr(fwave: Floats, cleaned: Floats, fs: float, times: Floats, printed: bool = False) -> Floats:
    """One value per beat, NaN where it cannot be scored. `printed` gives the formula as the paper prints it."""
    scores = np.full(len(times), np.nan, np.float32)
    before, after = round(_BEFORE * fs), round(_AFTER * fs)
    peaks = np.rint(times * fs).astype(np.intp)
    inside = np.flatnonzero((peaks >= before) & (peaks + after <= len(fwave)))
    if not len(inside):
        return scores
    beats = sliding_window_view(fwave, before + after)[peaks[inside] - before]
    complete = np.isfinite(beats).all(axis=1)
    beats, inside = np.sort(beats[complete], axis=1), inside[complete]
    deviations = np.sort(np.abs(beats - _quantile(beats, 0.5)[:, None]), axis=1)
    typical, high, highest = _references(fwave, cleaned, fs, times)[inside].T
    spread = _quantile(deviations, 0.5) / typical
    residue = _quantile(deviations, 0.95) / highest if printed else deviations[:, -1] / high
    scores[inside] = _mismatch(spread) * _mismatch(residue)
    return scores


def _mismatch(ratio: Floats) -> Floats:
    ratio = np.maximum(ratio, 1e-6)
    return (ratio + 1 / ratio) / 2


def _quantile(rising: Floats, share: float) -> Floats:
    place = share * (rising.shape[-1] - 1)
    below = int(place)
    return np.asarray(rising[..., below] + (place - below) * (rising[..., below + 1] - rising[..., below]))


def _references(fwave: Floats, cleaned: Floats, fs: float, times: Floats) -> Floats:
    """For each beat, the median, 95th percentile and maximum of the deviations in the ECG between nearby beats."""
    starts = np.clip(np.rint((times[:-1] + _AFTER) * fs).astype(np.intp), 0, len(cleaned))
    stops = np.clip(np.rint((times[1:] - _BEFORE) * fs).astype(np.intp), 0, len(cleaned))
    lengths = np.clip(stops - starts, 0, round(_LONGEST_QUIET_SECONDS * fs))
    edges = np.concatenate([[0], np.cumsum(lengths)])
    places = np.arange(edges[-1]) + np.repeat(starts - edges[:-1], lengths)
    analysed = np.isfinite(fwave[places])
    quiet, edges = cleaned[places[analysed]], np.concatenate([[0], np.cumsum(analysed)])[edges].tolist()

    references = np.full((len(times), 3), np.nan, np.float32)
    groups = np.flatnonzero(np.diff(times // _SHARED_SECONDS, prepend=-np.inf, append=np.inf)).tolist()
    for first, last in pairwise(groups):
        middle = (first + last) // 2
        for reach in _REACHES:
            values = quiet[edges[max(middle - reach, 0)] : edges[min(middle + reach + 1, len(edges) - 1)]]
            if len(values) >= _LEAST_REFERENCE_SECONDS * fs:
                half = len(values) // 2
                deviations = np.abs(values - np.partition(values, half)[half])
                deviations.sort()
                if deviations[half] > _FLAT_MV:
                    references[first:last] = deviations[half], deviations[int(0.95 * len(values))], deviations[-1]
                break
    return references
