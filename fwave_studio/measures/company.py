"""In a recording too short for neighbouring windows to vouch for a modest peak, the other leads may."""

import numpy as np

from fwave_studio.measures import spectra, trust
from fwave_studio.measures.spectra import FREQUENCIES, measure_band_power
from fwave_studio.model.arrays import Floats

# Of a lead's variance: less than this is what rounding and the cancellation add to leads that are sums of others.
_LEAST_VARIANCE = 0.02
_FEWEST_WITNESSES, _MOST_WITNESSES = 3, 2 * trust.CONTEXT


def measure_support(waves: Floats, slow: Floats, own: int, frequency: float) -> float:
    """The prominence at `frequency` of what the other leads add to lead `own`; 0 if they add too little.

    `waves` (leads, samples) are band-limited, and `slow` the same window at `SPECTRUM_FS`. Leads share their noise,
    and would all repeat its peaks. So each gives only its residual r = x − (x·y / y·y) y on the own lead y, and the
    residuals are split into uncorrelated components. These are as independent of y as other windows would be.
    """
    sizes = waves.std(axis=1, keepdims=True)
    waves, slow = waves / sizes, slow / sizes
    gains = (waves @ waves[own] / (waves[own] @ waves[own]))[:, None]
    residuals = waves - gains * waves[own]
    variances, axes = np.linalg.eigh(residuals @ residuals.T / waves.shape[1])
    strongest = np.flatnonzero(variances > _LEAST_VARIANCE)[-_MOST_WITNESSES:]
    if len(strongest) < _FEWEST_WITNESSES:
        return 0.0
    power = spectra.welch(axes[:, strongest].T @ (slow - gains * slow[own]))[:, : len(FREQUENCIES)]
    shape = np.sum(power / measure_band_power(power), axis=0, keepdims=True)
    return float(trust.measure_prominence(shape, np.array([frequency]))[0])
