"""What one shape group's ventricular waveforms look like, and the best estimate of each from its patch."""

from dataclasses import dataclass

import numpy as np

from fwave_studio.extraction.refinement.atrial import Whitening
from fwave_studio.extraction.refinement.deviations import Deviations
from fwave_studio.model.arrays import Floats

_BEATS_PER_TERM = 40
_FEWEST_FOR_MEAN = 4
_USUAL_RR_SECONDS = 0.8
# The noise is only roughly white, so a component has to clear the noise edge by this factor.
_EDGE_MARGIN = 1.15


@dataclass(frozen=True)
class RrTerms:
    """A quadratic in the logarithms of the previous and next RR, held constant beyond the range that was seen."""

    centre: Floats
    limits: Floats
    count: int

    @classmethod
    def of(cls, rr: Floats) -> "RrTerms":
        logs = np.log(np.nan_to_num(rr, nan=_USUAL_RR_SECONDS))
        return cls(np.median(logs, axis=0), np.quantile(logs, [0.005, 0.995], axis=0), 1 + len(rr) // _BEATS_PER_TERM)

    def __call__(self, rr: Floats) -> Floats:
        before, after = np.nan_to_num(np.clip(np.log(rr), self.limits[0], self.limits[1]) - self.centre).T
        terms = [np.ones(len(rr)), before, after, before**2, after**2, before * after]
        return np.column_stack(terms[: self.count]).astype(np.float32)


@dataclass(frozen=True)
class WaveformModel:
    """A waveform is a function of the RR intervals around it, plus the group's components, plus its own deviation.

    All but `whitening` are in whitened coordinates; `variances` are the components', over that of the noise.
    """

    whitening: Whitening
    terms: RrTerms
    coefficients: Floats
    components: Floats
    variances: Floats

    def shrink_components(self, patches: Floats) -> Floats:
        """Scales the components down to the size of the noise. Done twice, it leaves the noise's expected part."""
        return np.asarray(patches - (patches @ self.components * (1 - self.variances**-0.5)) @ self.components.T)

    def deviations(self, shapes: tuple[Floats, Floats]) -> Deviations:
        return Deviations(*(self.shrink_components(rows @ self.whitening.forward) for rows in shapes))

    def estimate(self, patches: Floats, rr: Floats, deviations: Deviations | None) -> Floats:
        white = patches @ self.whitening.forward
        unexplained = self.shrink_components(white - self.terms(rr) @ self.coefficients)
        if deviations:
            unexplained -= deviations(unexplained)
        return np.asarray((white - self.shrink_components(unexplained)) @ self.whitening.backward)


def fit_waveforms(patches: Floats, shares: Floats, rr: Floats, whitening: Whitening) -> WaveformModel:
    """`shares` are the patches with only each beat's share of the residue that overlapping beats have in common.

    The regression uses those: otherwise every beat of a fast run would claim the same residue, and overshoot.
    """
    terms = RrTerms.of(rr)
    design = terms(rr)
    normal = design.T @ design + np.diag(np.float32(1e-3) * (np.arange(design.shape[1]) > 0))
    coefficients = np.linalg.solve(normal, design.T @ shares) @ whitening.forward
    rest = patches @ whitening.forward - design @ coefficients
    if len(patches) < _FEWEST_FOR_MEAN:
        # Their mean is full of their own f-wave, so each is taken as a deviation from nothing.
        coefficients, rest = 0 * coefficients, 0 * rest
    return WaveformModel(whitening, terms, coefficients, *_components(rest, max(len(rest) - design.shape[1], 1)))


def _components(rest: Floats, freedom: int) -> tuple[Floats, Floats]:
    """The principal components above the largest variance that white noise would show (Marchenko and Pastur)."""
    count, size = rest.shape
    edge = _EDGE_MARGIN * (1 + (size / freedom) ** 0.5) ** 2
    values, vectors = np.linalg.eigh((rest @ rest.T if count < size else rest.T @ rest) / freedom)
    values, vectors = values[values > edge], vectors[:, values > edge]
    if count < size:
        vectors = rest.T @ vectors / np.sqrt(values * freedom)
    return vectors, values / edge
