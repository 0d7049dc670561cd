"""How a single beat may differ from everything that its group has shown, and the expected size of that difference."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fwave_studio.extraction.refinement.basis import WaveformBasis, stack_diagonally
from fwave_studio.model.arrays import Floats

# The f-wave is not quite stationary, so the evidence is discounted.
_DISCOUNT = 1.1
# A gain of 1 goes with a shift in time of this much, and with a new wave of this size in the QRS complex.
_SHIFT_SECONDS, _NEW_WAVE_MV = 0.01, 0.1


class DeviationKind(NamedTuple):
    """A deviation is one of the `sizes` times a sum of the `shapes` (shapes, terms) with standard normal weights."""

    shapes: Floats
    sizes: Sequence[float]
    log_odds_against: float


def list_deviation_kinds(mean: Floats, basis: WaveformBasis) -> list[DeviationKind]:
    """For a group whose mean waveform has the coefficients `mean` (leads, terms). Sizes are in mV, or else gains."""
    qrs, st_t, p_wave = (stack_diagonally([shapes] * len(mean)) for shapes in (basis.qrs, basis.st_t, basis.p_wave))
    waves = mean @ basis.synthesis
    slopes = np.gradient(waves, axis=1) * (_SHIFT_SECONDS * basis.rate)
    distortions = np.concatenate([basis.gains * waves[:, None], basis.gains * slopes[:, None], waves[:, None]], axis=1)
    distortions = stack_diagonally(list(distortions @ basis.analysis))
    return [
        # Breathing and posture scale and stretch the complex that there is.
        DeviationKind(np.vstack([distortions, _NEW_WAVE_MV * qrs]), (0.02, 0.05, 0.12, 0.3), 1),
        # These resemble an f-wave that swells for a moment, and so need strong evidence.
        DeviationKind(st_t, (0.025, 0.06, 0.15), 8),
        DeviationKind(p_wave, (0.03, 0.08), 6),
        # Another shape altogether: a fusion beat, or a lone ectopic one.
        DeviationKind(np.vstack([qrs, 0.3 * st_t]), (0.05, 0.1, 0.2, 0.4, 1), 8),
    ]


class Deviations:
    """The expected deviation in white unit noise, averaged over none and all kinds and sizes by their likelihood.

    Along a kind's principal direction with variance v, a size s has the gain g = s²v / (1 + s²v). Scores x along these
    directions give it the log likelihood sum(g x² + log(1 - g)) / 2, and the expected deviation g x.
    """

    def __init__(self, kinds: Iterable[DeviationKind]) -> None:
        directions, ratios, costs = [], [], [np.zeros(1)]
        for shapes, sizes, log_odds_against in kinds:
            values, vectors = linalg.eigh(shapes @ shapes.T, driver="evd", check_finite=False)
            kept = values > 1e-5 * values[-1] + 1e-9
            directions.append(shapes.T @ vectors[:, kept] / np.sqrt(values[kept]))
            ratios.append(np.square(sizes)[:, None] * values[kept])
            costs.append(log_odds_against + np.log1p(ratios[-1]).sum(axis=1) / 2)
        self._directions, self._costs = np.hstack(directions), np.concatenate(costs).astype(np.float32)
        self._gains = stack_diagonally([np.zeros((1, 0)), *(ratio / (1 + ratio) for ratio in ratios)])

    def __call__(self, white: Floats) -> Floats:
        """(beats, terms) to the same."""
        scores = white @ self._directions
        likelihood = scores**2 @ self._gains.T / (2 * _DISCOUNT) - self._costs
        belief = np.exp(np.maximum(likelihood - likelihood.max(axis=1, keepdims=True), -30))
        scores *= belief / belief.sum(axis=1, keepdims=True) @ self._gains
        return np.asarray(scores @ self._directions.T)
