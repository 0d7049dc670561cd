"""What one shape group's ventricular waveforms look like, in whitened coordinates."""

from dataclasses import dataclass

import numpy as np

from fwave_studio.model.arrays import Bools, Floats

_BEATS_PER_TERM = 40


@dataclass(frozen=True)
class WaveformModel:
    """A waveform is a function of the RR intervals around it, plus its share of a few free components."""

    centre: Floats
    limits: Floats
    coefficients: Floats
    components: Floats
    gains: Floats

    def estimate(self, patches: Floats, rr: Floats) -> Floats:
        expected = _terms(rr, self.centre, self.limits)[:, : len(self.coefficients)] @ self.coefficients
        return np.asarray(expected + ((patches - expected) @ self.components * self.gains) @ self.components.T)


def fit_waveforms(patches: Floats, rr: Floats, intact: Bools) -> WaveformModel:
    if intact.any():
        patches, rr = patches[intact], rr[intact]
    count, size = patches.shape
    known = np.log(np.nan_to_num(rr, nan=0.8))
    centre, limits = np.median(known, axis=0), np.quantile(known, [0.005, 0.995], axis=0)
    terms = _terms(rr, centre, limits)[:, : 1 + count // _BEATS_PER_TERM]
    coefficients = np.linalg.solve(terms.T @ terms + 1e-4 * np.eye(terms.shape[1], dtype=np.float32), terms.T @ patches)
    rest = patches - terms @ coefficients
    free = max(count - terms.shape[1], 1)
    values, vectors = np.linalg.eigh(rest.T @ rest / free)
    edge = float((1 + np.sqrt(size / free)) ** 2)
    kept = values > edge
    return WaveformModel(centre, limits, coefficients, vectors[:, kept], 1 - edge / values[kept])


def _terms(rr: Floats, centre: Floats, limits: Floats) -> Floats:
    before, after = np.nan_to_num(np.clip(np.log(rr), *limits) - centre).T
    return np.column_stack([np.ones(len(rr)), before, after, before**2, after**2, before * after]).astype(np.float32)
