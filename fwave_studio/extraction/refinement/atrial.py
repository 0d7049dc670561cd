"""The atrial signal and noise as a stationary process, and the coordinates in which its patches are white."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage

from fwave_studio.extraction.prepare.patches import PatchWindow
from fwave_studio.model.arrays import Bools, Floats

_SEGMENT_SECONDS = 4
_LASTING_SEGMENTS = 11
_LOUDEST = 10
_HIGHEST_HZ = 76
_FLOOR = 1e-4  # of the spectrum's peak, so that an empty band is not amplified without bound


@dataclass(frozen=True)
class Whitening:
    """`patches @ forward` has unit covariance where there is no ventricular activity; `@ backward` undoes it."""

    forward: Floats
    backward: Floats
    power: float


def fit_whitening(residue: Floats, valid: Bools, window: PatchWindow, rate: int) -> Whitening | None:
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
    """A burst of noise or residue is held down to twice the level around it.

    A lasting rise counts in full, within reason: it may be a larger f-wave, which would otherwise be cancelled.
    """
    typical = np.median(power[:: max(len(power) // 200, 1)], axis=0) + 1e-20
    weights = np.ones(len(power))
    for loudness in ((power / typical).mean(axis=1), power.sum(axis=1)):
        usual = np.median(loudness)
        around = np.clip(ndimage.median_filter(loudness, _LASTING_SEGMENTS, mode="mirror"), usual, _LOUDEST * usual)
        weights = np.minimum(weights, (2 * around + 1e-20) / (loudness + 1e-20))
    return np.asarray(weights @ power / len(power), np.float64)
