"""The indices by which Malik et al. (2017) score an extraction. Samples that are NaN are left out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fwave_studio.measures.spectra import BAND_HZ
from fwave_studio.model.arrays import Floats

# The paper's 400-sample windows and 8000-point transform, at its 1000 Hz.
_WELCH_SECONDS, _TRANSFORM_SECONDS = 0.4, 8
_SEGMENTS_AT_ONCE = 1024
_VR_REACH_SECONDS = 0.05


def nmse(true: Floats, estimate: Floats) -> float:
    """The error's power over the true f-wave's."""
    true, estimate = _pair_known(true, estimate)
    return float(np.sum((true - estimate) ** 2) / np.sum(true**2))


def correlation(true: Floats, estimate: Floats) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.corrcoef(*_pair_known(true, estimate))[0, 1])


def snr(true: Floats, estimate: Floats) -> float:
    """The true f-wave's standard deviation over the RMS error, in dB."""
    true, estimate = _pair_known(true, estimate)
    return _to_decibels(true.std(), true - estimate)


def psnr(true: Floats, estimate: Floats) -> float:
    """The true f-wave's largest excursion over the RMS error, in dB."""
    true, estimate = _pair_known(true, estimate)
    return _to_decibels(np.abs(true).max(), true - estimate)


def vr(fwave: Floats, fs: float, times: Floats) -> Floats:
    """The ventricular residue of each beat, from the 100 ms around its R peak; NaN where those are not all there."""
    reach = int(_VR_REACH_SECONDS * fs)
    peaks = np.rint(times * fs).astype(np.int64)
    inside = (peaks >= reach) & (peaks < len(fwave) - reach)
    residue = np.full(len(times), np.nan)
    power = np.nansum(fwave**2, dtype=np.float64) / max(int(np.isfinite(fwave).sum()), 1)
    if power > 0:
        under = fwave[peaks[inside, None] + np.arange(-reach, reach + 1)]
        residue[inside] = np.linalg.norm(under, axis=1) * np.abs(under).max(axis=1) / power
    return residue


def spectral_concentration(fwave: Floats, fs: float) -> float:
    """The share of the power that lies from 3 to 12 Hz, with the paper's Welch settings; NaN if there is no signal."""
    width, points = round(_WELCH_SECONDS * fs), round(_TRANSFORM_SECONDS * fs)
    if len(fwave) < width:
        return float("nan")
    segments = sliding_window_view(fwave, width)[:: width // 2]
    taper = np.hamming(width)
    # Summed autocorrelations need short transforms only, and give the same spectrum as padding every segment.
    coarse = np.zeros(width + 1)
    for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
        coarse += np.nansum(np.abs(np.fft.rfft(segments[first : first + _SEGMENTS_AT_ONCE] * taper, 2 * width)) ** 2, 0)
    lags = np.fft.irfft(coarse)[:width]
    power = 2 * np.fft.rfft(lags, points).real - lags[0]
    power[1 : (points + 1) // 2] *= 2
    low, high = (round(hertz * _TRANSFORM_SECONDS) for hertz in BAND_HZ)
    return float(power[low : high + 1].sum() / power.sum()) if lags[0] > 0 else float("nan")


def _pair_known(true: Floats, estimate: Floats) -> tuple[Floats, Floats]:
    if true.shape != estimate.shape:
        raise ValueError(f"The true f-wave has {true.size} samples but the estimate {estimate.size}: resample one.")
    known = np.isfinite(true) & np.isfinite(estimate)
    if not true[known].any():
        raise ValueError("There is no true f-wave to compare with where the estimate has samples.")
    return true[known].astype(np.float64), estimate[known].astype(np.float64)


def _to_decibels(size: float, error: Floats) -> float:
    with np.errstate(divide="ignore"):
        return float(20 * np.log10(size / np.sqrt(np.mean(error**2))))
