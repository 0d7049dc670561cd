"""How a single beat may differ from everything that its group has shown: quickly in the QRS, slowly in ST and T."""

from functools import lru_cache
from itertools import product

import numpy as np

from fwave_studio.extraction.prepare.patches import PatchWindow
from fwave_studio.model.arrays import Floats

# The sizes, in mV, among which each beat's own evidence decides.
_QRS_SIZES = (0, 0.01, 0.03, 0.1, 0.3, 1)
_T_SIZES = (0, 0.025, 0.08, 0.3)
# The f-wave is not quite stationary, so the evidence is discounted and a deviation has to earn its place.
_DISCOUNT = 1.25
_LOG_ODDS_AGAINST = 5.0


@lru_cache(maxsize=4)
def deviation_shapes(window: PatchWindow, rate: int) -> tuple[Floats, Floats]:
    """Rows whose mixtures, with standard normal weights, are QRS deviations and ST-T deviations of 1 mV."""
    time = window.offsets / rate
    lag = np.abs(time[:, None] - time)
    quick = (1 + lag / 0.0046) * np.exp(-lag / 0.0046)
    slow = np.exp(-0.5 * (lag / 0.045) ** 2)
    return (
        _factors(quick, np.exp(-0.5 * ((time - 0.01) / 0.045) ** 2), 3e-3),
        _factors(slow, np.exp(-0.5 * ((time - 0.2) / 0.2) ** 4), 1e-3),
    )


def _factors(correlation: Floats, envelope: Floats, least_share: float) -> Floats:
    values, vectors = np.linalg.eigh(correlation * np.outer(envelope, envelope))
    kept = values > least_share * values[-1]
    return np.asarray((vectors[:, kept] * np.sqrt(values[kept])).T, np.float32)


class Deviations:
    """The expected deviation in a patch with white unit noise, averaged over the sizes by their likelihood."""

    def __init__(self, qrs_shapes: Floats, t_shapes: Floats) -> None:
        self._shapes = np.vstack([qrs_shapes, t_shapes])
        pairs = np.array(list(product(_QRS_SIZES, _T_SIZES)))
        sizes = np.repeat(pairs, [len(qrs_shapes), len(t_shapes)], axis=1)
        overlap = self._shapes.astype(np.float64) @ self._shapes.T
        roots = np.linalg.cholesky(np.eye(len(overlap)) + sizes[:, :, None] * overlap * sizes[:, None, :])
        self._cost = np.log(np.einsum("gii->gi", roots)).sum(axis=1) + _LOG_ODDS_AGAINST * (pairs > 0).sum(axis=1)
        self._solvers = (np.linalg.inv(roots) * sizes[:, None, :]).reshape(-1, len(overlap)).astype(np.float32)

    def __call__(self, patches: Floats) -> Floats:
        evidence = (patches @ self._shapes.T @ self._solvers.T).reshape(len(patches), len(self._cost), -1)
        likelihood = np.einsum("ngm,ngm->ng", evidence, evidence) / (2 * _DISCOUNT) - self._cost
        belief = np.exp(np.maximum(likelihood - likelihood.max(axis=1, keepdims=True), -30))
        evidence *= (belief / belief.sum(axis=1, keepdims=True)).astype(np.float32)[:, :, None]
        return np.asarray(evidence.reshape(len(patches), -1) @ self._solvers @ self._shapes)
