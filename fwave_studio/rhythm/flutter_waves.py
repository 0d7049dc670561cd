"""Evidence of a flutter wave in one lead: the signal between the complexes repeats at 190 to 360 per minute.

With fixed conduction the wave is locked to the beats and any template swallows it, so nothing is subtracted here.
"""

import numpy as np

from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.rhythm.cancelling import AtrialSlopes
from fwave_studio.rhythm.cycles import HeartCycles
from fwave_studio.rhythm.f_waves import share_power, weigh_bands
from fwave_studio.rhythm.slopes import SLOPE_HZ
from fwave_studio.rhythm.windows import Measures

SLOWEST_HZ, FASTEST_HZ = 3.2, 6.0
_RATES_HZ = np.arange(SLOWEST_HZ, FASTEST_HZ + 0.01, 0.025)
_LINE_HZ = 0.09
_LINES = [weigh_bands(order * _RATES_HZ, _LINE_HZ + 0.02 * order) for order in (1, 2, 3)]
_COMB = _LINES[0] + 0.6 * _LINES[1] + 0.4 * _LINES[2]
_SHOULDERS = [weigh_bands(order * _RATES_HZ, 1.3) for order in (1, 2)]
_T_WAVE_WEIGHT = 0.4
_TINY = 1e-12


def measure_flutter_waves(cycles: HeartCycles, atrial: AtrialSlopes, scale: Floats) -> Measures:
    diastole = atrial.clear & cycles.diastole
    in_diastole = atrial.between * diastole
    power = share_power(cycles.cut_windows(_T_WAVE_WEIGHT * atrial.between + (1 - _T_WAVE_WEIGHT) * in_diastole))
    best = np.argmax(power @ _COMB, axis=1)
    first, second, third, about_first, about_second = (
        np.einsum("ij,ij->i", power, weights.T[best]) for weights in (*_LINES, *_SHOULDERS)
    )
    hertz = _RATES_HZ[best] * (cycles.rate / SLOPE_HZ)
    count = cycles.sum_windows(diastole) + 1
    level = cycles.sum_windows(np.abs(in_diastole)) / count + _TINY
    cycle = cycles.spread((cycles.rate / hertz).astype(np.float32))
    return {
        "flutter: frequency": hertz,
        "flutter: first line": np.log(first + 0.02),
        "flutter: second line": np.log(second + 0.02),
        "flutter: third line": np.log(third + 0.02),
        "flutter: first prominence": first / (about_first + 1e-3),
        "flutter: second prominence": second / (about_second + 1e-3),
        "diastole: level": np.log(level / scale + 0.05),
        # A P wave stands out of a flat line; a flutter wave never rests.
        "diastole: spikiness": np.log(cycles.sum_windows(in_diastole**2) / count / level**2 + 0.5),
        **_measure_repetition(cycles, atrial, diastole, cycle),
        **_measure_locking(cycles, hertz),
    }


def _measure_repetition(cycles: HeartCycles, atrial: AtrialSlopes, diastole: Bools, cycle: Floats) -> Measures:
    """How well each sample matches that one `cycle` later: 1 - Σ|a - b| / Σ(|a| + |b|), less what chance gives."""
    whole = cycle.astype(np.intp)
    later = np.arange(cycles.length) + whole
    left, right = atrial.between.take(later, mode="clip"), atrial.between.take(later + 1, mode="clip")
    moved = left + (cycle - np.floor(cycle)) * (right - left)
    paired = atrial.clear & (left != 0) & (right != 0)
    mismatch, size = np.abs(atrial.between - moved), np.abs(atrial.between) + np.abs(moved)
    measures: Measures = {}
    for name, chosen in (("repetition", paired), ("repetition in diastole", paired & diastole)):
        count = cycles.sum_windows(chosen)
        match = 0.7 - cycles.sum_windows(mismatch * chosen) / (cycles.sum_windows(size * chosen) + _TINY)
        measures[f"flutter: {name}"] = match * count / (count + 15)
    return measures


def _measure_locking(cycles: HeartCycles, hertz: Floats) -> Measures:
    """Whether the intervals are whole numbers of atrial cycles."""
    rr = cycles.excerpt.rr
    known = (np.isfinite(rr) & cycles.excerpt.conducted).astype(np.float32)
    ratios = (np.nan_to_num(rr) * hertz[cycles.window_of_beat]).astype(np.float32)
    return {
        "flutter: locking": cycles.near.mean(np.cos(2 * np.pi * ratios), known),
        "flutter: ratio": np.log(np.clip(cycles.near.mean(ratios, known), 1, 8)),
    }
