"""The table of labelled cells, and the fit of the networks to it."""

from collections import Counter
from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np
from autograd import grad

from fitting.rhythm_recordings import EITHER, UNKNOWN, RhythmCase
from fwave_studio.model.arrays import Floats, Ints
from fwave_studio.model.stretches import AF, FLUTTER, is_within
from fwave_studio.rhythm.evidence import RhythmEvidence, gather_evidence
from fwave_studio.rhythm.excerpt import ExcerptCutter
from fwave_studio.rhythm.network import Standard, run_network
from fwave_studio.rhythm.windows import CELL_SECONDS, count_cells

# The share of the fit that each source has. Its varied copies have as much again.
_SOURCE_SHARES = {
    "cinc2017": 13, "chapman": 7, "svdb": 6, "mitdb": 5, "aftdb": 3, "cpsc2021": 2, "hours": 2, "mimic_perform_af": 1.2,
    "mimic_perform_non_af": 0.8, "nstdb": 0.5, "paced": 0.3, "iafdb": 0.1, "hybrid": 26,
}  # fmt: skip
# Of the hand-held ECGs, those in AF and those too noisy to read are the few, and count for more.
_CLASS_FACTORS = {"A": 2.0, "~": 2.0}
_TIMING_UNITS, _LEAD_UNITS, _POOLED_UNITS = 12, 24, 16
_STEPS, _BATCH, _STEP_SIZE = 3500, 320, 0.004
_DECAY, _INPUT_NOISE = 2.5e-4, 0.2
# The loss allows for this share of wrong labels, so that they cannot bend the fit.
_WRONG_LABELS = 0.004
_FEW_LEADS = 3


@dataclass(frozen=True)
class LabelledCells:
    """The evidence of one case. `targets` is (cells, 2): the share of each cell in AF or flutter, and the share of
    that in flutter; NaN where not known."""

    source: str
    group: str
    fold: int
    varied: bool
    evidence: RhythmEvidence
    targets: Floats


def label_cells(case: RhythmCase, *, varied: bool = False) -> LabelledCells | None:
    leads, cells = case.leads, range(count_cells(case.duration))
    evidence = gather_evidence(leads, ExcerptCutter(leads, case.beats).cut(cells))
    if evidence is None:
        return None
    times = np.minimum((np.array(cells)[:, None] + np.arange(0.05, 1, 0.1)) * CELL_SECONDS, case.duration - 0.01)
    af, flutter, either, unknown = (
        is_within([r for r in case.rhythms if r.kind == kind], times).mean(axis=1)
        for kind in (AF, FLUTTER, EITHER, UNKNOWN)
    )
    kind = np.where(af + flutter > 0.5, flutter / np.maximum(af + flutter, 0.5), np.nan)
    targets = np.column_stack([np.where(unknown > 0, np.nan, af + flutter + either), kind])
    return LabelledCells(case.source, case.group, case.fold, varied, evidence, targets)


class CellTable:
    """Every cell that has a label and a readable lead, standardised, with the chance that the fit draws it."""

    def __init__(self, labelled: list[LabelledCells]) -> None:
        kept = [np.isfinite(one.targets[:, 0]) & one.evidence.readable.any(axis=1) for one in labelled]
        pairs = [(one, rows) for one, rows in zip(labelled, kept, strict=True) if rows.any()]
        first = pairs[0][0].evidence
        intervals = {
            name: np.concatenate([one.evidence.intervals[name][rows] for one, rows in pairs])
            for name in first.intervals
        }
        readable = [one.evidence.readable & rows[:, None] for one, rows in pairs]
        waves = {
            name: np.concatenate(
                [one.evidence.waves[name][chosen] for (one, _), chosen in zip(pairs, readable, strict=True)]
            )
            for name in first.waves
        }
        self.standards = _standardise(intervals), _standardise(waves)
        self._intervals, self._waves = self.standards[0].apply(intervals), self.standards[1].apply(waves)
        self._lead_counts = np.concatenate([one.evidence.readable[rows].sum(axis=1) for one, rows in pairs])
        self._first_leads = np.cumsum(self._lead_counts) - self._lead_counts
        self._targets = np.concatenate([one.targets[rows] for one, rows in pairs]).astype(np.float32)
        self._folds = np.concatenate([np.full(rows.sum(), one.fold) for one, rows in pairs])
        cells: Counter[tuple[str, bool]] = Counter()
        for one, rows in pairs:
            cells[one.source, one.varied] += rows.sum()
        self._chances = np.concatenate(
            [
                np.full(
                    rows.sum(),
                    _SOURCE_SHARES[one.source] * _CLASS_FACTORS.get(one.group, 1) / cells[one.source, one.varied],
                )
                for one, rows in pairs
            ]
        )

    def fit_network(self, without_fold: int) -> dict[str, Floats]:
        rng, chances = np.random.default_rng(without_fold), self._chances * (self._folds != without_fold)
        drawn = rng.choice(len(chances), (_STEPS, _BATCH), p=chances / chances.sum())
        # Drawing noise afresh would take longer than the steps themselves.
        noise = _INPUT_NOISE * rng.standard_normal(1 << 20, np.float32)

        def blur(values: Floats) -> Floats:
            start = rng.integers(len(noise) - values.size)
            return values + noise[start : start + values.size].reshape(values.shape)

        def measure_loss(weights: dict[str, Floats], step: int) -> float:
            cells, loss = drawn[step], 0.0
            many = (self._lead_counts[cells] > _FEW_LEADS) & (rng.random(len(cells)) < 0.75)
            for rows, most in ((cells[~many], _FEW_LEADS), (cells[many], 12)):
                if len(rows):
                    waves, readable = self._draw_leads(rng, rows, most)
                    odds = run_network(weights, blur(self._intervals[rows]), blur(waves), readable)
                    known, targets = np.isfinite(self._targets[rows]), np.nan_to_num(self._targets[rows])
                    chance = _WRONG_LABELS + (0.5 - _WRONG_LABELS) * (1 + anp.tanh(odds / 2))
                    loss -= anp.sum(known * (targets * anp.log(chance) + (1 - targets) * anp.log(1 - chance)))
            return loss / _BATCH

        gradient = grad(measure_loss)
        weights = self._draw_weights(rng)
        # Adam, with a step that dies away.
        first, second = ({name: np.zeros_like(values) for name, values in weights.items()} for _ in range(2))
        for step in range(_STEPS):
            size = _STEP_SIZE * min((step + 1) / 100, 1 - step / _STEPS)
            for name, slope in gradient(weights, step).items():
                slope = slope + 2 * _DECAY * weights[name] * (slope.ndim > 1)
                first[name] += 0.1 * (slope - first[name])
                second[name] += 0.01 * (slope**2 - second[name])
                weights[name] -= size * first[name] / (np.sqrt(second[name]) + 1e-6)
        return weights

    def _draw_leads(self, rng: np.random.Generator, rows: Ints, most: int) -> tuple[Floats, Floats]:
        """Up to `most` of each cell's leads; now and then fewer, as when an electrode is off."""
        counts = self._lead_counts[rows, None]
        places = (rng.integers(12, size=counts.shape) + np.arange(most)) % counts
        taken = np.where(rng.random(counts.shape) < 0.2, rng.integers(1, most + 1, counts.shape), most)
        readable = np.arange(most) < np.minimum(counts, taken)
        return self._waves[self._first_leads[rows, None] + places], readable.astype(np.float32)

    def _draw_weights(self, rng: np.random.Generator) -> dict[str, Floats]:
        shapes = {
            "intervals": (self._intervals.shape[1], _TIMING_UNITS),
            "waves": (self._waves.shape[1], _LEAD_UNITS),
            "timing to lead": (_TIMING_UNITS, _LEAD_UNITS),
            "mean": (_LEAD_UNITS, _POOLED_UNITS),
            "maximum": (_LEAD_UNITS, _POOLED_UNITS),
            "timing": (_TIMING_UNITS, _POOLED_UNITS),
            "odds": (_POOLED_UNITS, 2),
        }
        weights = {
            name: rng.normal(0, 0.7 / np.sqrt(shape[0]), shape).astype(np.float32) for name, shape in shapes.items()
        }
        biases = {"intervals": _TIMING_UNITS, "waves": _LEAD_UNITS, "pooled": _POOLED_UNITS, "odds": 2}
        return weights | {f"{name} bias": np.full(size, 0.1, np.float32) for name, size in biases.items()}


def _standardise(measures: dict[str, Floats]) -> Standard:
    means, deviations = (
        [round(float(of(values, dtype=float)), 4) for values in measures.values()] for of in (np.mean, np.std)
    )
    return Standard(list(measures), means, [max(deviation, 0.05) for deviation in deviations])
