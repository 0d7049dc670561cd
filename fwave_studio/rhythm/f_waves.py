"""Evidence of an f-wave in one lead: a lasting peak in the spectrum of what is not locked to the beats."""

from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from fwave_studio.model.arrays import Floats
from fwave_studio.rhythm.cancelling import AtrialSlopes
from fwave_studio.rhythm.cycles import WINDOW_SAMPLES, HeartCycles
from fwave_studio.rhythm.slopes import SLOPE_HZ
from fwave_studio.rhythm.windows import CELL_SECONDS, WIDE_SECONDS, Measures

_FFT_LENGTH = 512
HERTZ = fft.rfftfreq(_FFT_LENGTH, 1 / SLOPE_HZ)
# Tukey's window: half a cosine over 15 % at each end.
_FROM_END = 1 - np.abs(np.linspace(-1, 1, WINDOW_SAMPLES))
_TAPER = (np.sin(np.pi / 2 * np.minimum(_FROM_END / 0.3, 1)) ** 2).astype(np.float32)
_TINY = 1e-12
_BAND_EDGES = (0.3, 2, 3.5, 5, 7, 9.5, 13, 18, 25)
_PEAKS_HZ = np.arange(3.4, 10.01, 0.2)
# Samples are held to this many times their window's mean size, so that one artefact cannot fill the spectrum.
_LIMIT = 4


def weigh_bands(centres: Floats, width: float) -> Floats:
    """(frequencies, centres): Gaussian weights, 1 at the centre."""
    weights = np.exp(-0.5 * ((HERTZ[:, None] - centres) / width) ** 2)
    return np.where(weights > 1e-4, weights, 0).astype(np.float32)


_BANDS = np.column_stack([(low <= HERTZ) & (high > HERTZ) for low, high in pairwise(_BAND_EDGES)]).astype(np.float32)
_PEAK, _SHOULDERS, _HARMONIC = (
    weigh_bands(_PEAKS_HZ, 0.45),
    weigh_bands(_PEAKS_HZ, 1.8),
    weigh_bands(2 * _PEAKS_HZ, 0.8),
)
_SUMS = np.hstack([_BANDS, _PEAK, _SHOULDERS, _HARMONIC])


def share_power(windows: Floats) -> Floats:
    """(windows, frequencies): the share of each window's power at each of HERTZ."""
    spectrum = fft.rfft(windows * _TAPER, _FFT_LENGTH)
    power = spectrum.real**2 + spectrum.imag**2
    return np.asarray(power / (power.sum(axis=1, keepdims=True) + _TINY))


def measure_f_waves(cycles: HeartCycles, atrial: AtrialSlopes, scale: Floats) -> Measures:
    size = np.abs(atrial.residue)
    diastole = atrial.clear & cycles.diastole
    level = cycles.sum_windows(size) / np.maximum(cycles.sum_windows(atrial.clear), 1) + _TINY
    diastolic_level = (cycles.sum_windows(size * diastole) + level) / (cycles.sum_windows(diastole) + 1)
    windows = cycles.cut_windows(atrial.residue) / level[:, None]
    spikiness = np.einsum("ij,ij->i", windows, windows) / np.maximum(cycles.sum_windows(atrial.clear), 1)
    sums = share_power(np.clip(windows, -_LIMIT, _LIMIT, out=windows)) @ _SUMS
    wide_sums = ndimage.uniform_filter1d(sums, round(WIDE_SECONDS / CELL_SECONDS) - 1, axis=0, mode="nearest")
    measures = {
        "residue: level": np.log(level / scale + 0.02),
        "residue: level in diastole": np.log(diastolic_level / level + 0.1),
        "residue: spikiness": np.log(spikiness + 0.5),
    }
    for band, (low, high) in enumerate(pairwise(_BAND_EDGES)):
        measures[f"residue: {low}-{high} Hz"] = np.log(sums[:, band] + 0.01)
    return measures | _describe_peak(sums, "") | _describe_peak(np.maximum(wide_sums, 0), ", wide")


def _describe_peak(sums: Floats, suffix: str) -> Measures:
    peaks, shoulders, harmonics = np.split(sums[:, _BANDS.shape[1] :], 3, axis=1)
    # A slope's spectrum rises with frequency; without this, a harmonic would pass for the peak.
    best = (np.arange(len(sums)), np.argmax(peaks / _PEAKS_HZ.astype(np.float32), axis=1))
    return {
        f"f-wave: frequency{suffix}": _PEAKS_HZ[best[1]],
        f"f-wave: share{suffix}": np.log(peaks[best] + 0.02),
        f"f-wave: prominence{suffix}": peaks[best] / (shoulders[best] + 1e-3),
        f"f-wave: harmonic{suffix}": np.log(harmonics[best] + 0.02),
    }
