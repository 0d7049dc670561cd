"""The atrial signal and noise as a stationary process, and the coordinates in which its patches are white."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from fwave_studio.extraction.patches import Window
from fwave_studio.model.arrays import Bools, Floats

_SEGMENT_SECONDS = 4
_HIGHEST_HZ = 76
_FLOOR = 1e-4  # of the spectrum's peak, so that an empty band is not amplified without bound


@dataclass(frozen=True)
class Whitening:
    """`patches @ forward` has unit covariance where there is no ventricular activity; `@ backward` undoes it."""

    forward: Floats
    backward: Floats
    power: float


def whitening_of(residue: Floats, valid: Bools, window: Window, rate: int) -> Whitening | None:
    """None if the residue is too short to have a spectrum."""
    length = _SEGMENT_SECONDS * rate
    step = length // 2 if len(residue) < 200 * length else length
    segments = sliding_window_view(residue, length)[::step]
    segments = segments[sliding_window_view(valid, length)[::step].mean(axis=1) > 0.9]
    if len(segments) < 2:
        return None
    taper = np.hanning(length).astype(np.float32)
    power = np.abs(fft.rfft(segments * taper)) ** 2 / (taper**2).sum()
    spectrum = _robust_mean(power)
    covariance = linalg.toeplitz(fft.irfft(spectrum + _FLOOR * spectrum.max() + 1e-12)[: len(window)])

    terms = min(round(2 * _HIGHEST_HZ * len(window) / rate), len(window))
    basis = fft.idct(np.eye(terms, len(window)), norm="ortho")
    root = linalg.cholesky(basis @ covariance @ basis.T, lower=True)
    forward = linalg.solve_triangular(root, basis, lower=True).T
    return Whitening(forward.astype(np.float32), (root.T @ basis).astype(np.float32), float(covariance[0, 0]))


def _robust_mean(power: Floats) -> Floats:
    """Bursts of noise or residue count no more than a segment that is twice as loud as usual."""
    typical = np.median(power[:: max(len(power) // 200, 1)], axis=0) + 1e-20
    loudness = (power / typical).mean(axis=1)
    loudness = np.maximum(loudness / np.median(loudness), power.sum(axis=1) / (np.median(power.sum(axis=1)) + 1e-20))
    weights = 1 / np.maximum(np.nan_to_num(loudness) / 2, 1)
    return np.asarray(weights @ power / len(power), np.float64)
