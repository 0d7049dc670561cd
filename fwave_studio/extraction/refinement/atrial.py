"""The atrial signal and noise as a stationary process in all leads, and the coordinates in which it is white."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage

from fwave_studio.extraction.refinement.basis import WaveformBasis
from fwave_studio.model.arrays import Bools, Floats

_SEGMENT_SECONDS = 4
_MOST_SEGMENTS = 300
_LASTING_SEGMENTS = 11
_BURST, _LOUDEST = 2, 10
_FLOOR = 1.5e-3  # of the spectrum's peak, so that an empty band is not amplified without bound
_OFFSET_VARIANCE = 10  # times the signal's: a patch's level says nothing about its beat


@dataclass(frozen=True)
class Whitening:
    """`coefficients @ forward` has unit covariance where there is no ventricular activity; `@ backward` undoes it."""

    forward: Floats
    backward: Floats

    @classmethod
    def of(cls, covariance: Floats) -> "Whitening":
        root = linalg.cholesky(covariance, check_finite=False)
        return cls(linalg.lapack.dtrtri(root)[0].astype(np.float32), root.astype(np.float32))


def estimate_covariance(residue: Floats, usable: Bools, basis: WaveformBasis) -> Floats | None:
    """Of the coefficients of a patch of `residue` (leads, samples), lead after lead, in mV². None if too little of it
    is `usable` (samples,).

    With S the Welch cross-spectrum of two leads and A the basis, their block is A' Toeplitz(IFFT(S)) A.
    """
    length, leads, size = _SEGMENT_SECONDS * basis.rate, len(residue), len(basis.window)
    counts = usable[: len(usable) // basis.rate * basis.rate].reshape(-1, basis.rate).sum(axis=1, dtype=np.int32)
    seconds = np.flatnonzero(np.convolve(counts, np.ones(_SEGMENT_SECONDS), "valid") > 0.9 * length)
    if len(seconds) < 2:
        return None
    starts = seconds[:: max(len(seconds) // _MOST_SEGMENTS, 1 + (len(seconds) > 80))] * basis.rate
    taper = np.hanning(length).astype(np.float32)
    spectra = fft.rfft(sliding_window_view(residue, length, axis=1)[:, starts] * (taper / np.linalg.norm(taper)))
    weights = np.min([_weigh_segments(lead.real**2 + lead.imag**2) for lead in spectra], axis=0) / len(starts)

    covariance = np.empty((leads, len(basis), leads, len(basis)))
    for one, other in combinations_with_replacement(range(leads), 2):
        spectrum = weights.astype(np.float32) @ (spectra[one] * spectra[other].conj())
        lags = fft.irfft(spectrum.astype(np.complex128))
        if one == other:
            lags[0] += _FLOOR * spectrum.real.max() + 1e-10
            lags += _OFFSET_VARIANCE * lags[0]
        toeplitz = sliding_window_view(np.append(lags[1 - size :], lags[:size]), size)[:, ::-1]
        covariance[one, :, other] = basis.analysis.T @ np.ascontiguousarray(toeplitz, np.float64) @ basis.analysis
        covariance[other, :, one] = covariance[one, :, other].T
    return covariance.reshape(leads * len(basis), -1)


def _weigh_segments(power: Floats) -> Floats:
    """From (segments, frequencies), weights that hold a burst of noise or residue down to near the level around it.

    A lasting rise counts in full, within reason: it may be a larger f-wave, which would otherwise be cancelled.
    """
    sample = np.sort(power[:: max(len(power) // 40, 1)], axis=0)
    weights = np.ones(len(power))
    for loudness in (power @ (1 / (sample[len(sample) // 2] + 1e-20)), power.sum(axis=1)):
        usual = np.sort(loudness)[len(loudness) // 2]
        around = np.clip(ndimage.median_filter(loudness, _LASTING_SEGMENTS, mode="mirror"), usual, _LOUDEST * usual)
        weights = np.minimum(weights, (_BURST * around + 1e-20) / (loudness + 1e-20))
    return weights
