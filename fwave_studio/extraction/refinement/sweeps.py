"""The refinement: the ECG as a sum of one ventricular waveform per beat, plus a stationary atrial signal.

Beats in and out of AF are modelled apart, since the former have an f-wave and the latter a P wave.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from fwave_studio.dsp.gaps import interpolate_gaps
from fwave_studio.extraction.prepare.clean import bandpass, highpass
from fwave_studio.extraction.prepare.patches import PatchWindow
from fwave_studio.extraction.refinement.atrial import Whitening, fit_whitening
from fwave_studio.extraction.refinement.deviations import deviation_shapes
from fwave_studio.extraction.refinement.waveforms import WaveformModel, fit_waveforms
from fwave_studio.model import Parameters, Task
from fwave_studio.model.arrays import Bools, Floats, Ints

_SETS = 4  # of beats that are far enough apart to be updated together
_SPECTRUM_ESTIMATES = 3  # each is a little lower than the last, and more would start to cost f-wave
_WANDER_HZ = 0.8
_FEWEST_PER_RHYTHM = 30
_COMPARED_RATE, _COMPARED_SECONDS = 50, 4
_WORSE_FACTOR = 4.0  # DD-NLEM may keep only half of a large f-wave, which is a quarter of its power
_NO_FWAVE_FACTOR = 16.0  # so much more power than usual is not f-wave, and whichever leaves less is better

Models = dict[tuple[int, bool], WaveformModel]


@dataclass(frozen=True)
class RefinementInput:
    """Signals: `filtered` with its baseline, DD-NLEM's `ventricular` estimate and its `fwave`, and what is `valid`.

    Beats: their `positions` in samples, shape `groups`, whether `in_af`, and the `rr` before and after.
    """

    filtered: Floats
    ventricular: Floats
    fwave: Floats
    valid: Bools
    positions: Floats
    groups: Ints
    in_af: Bools
    rr: Floats


def refine(problem: RefinementInput, parameters: Parameters, task: Task, known: Models) -> tuple[Floats, Models] | None:
    """The f-wave and the models behind it; those `known` are not fitted again. None if there is too little signal."""
    rate = parameters.rate_hz
    sweeps = _Sweeps(problem, parameters)
    whitenings = {in_af: model.whitening for (_, in_af), model in known.items()} or sweeps.whitenings(problem.fwave)
    if not whitenings:
        return None
    models: Models = {}
    for sweep in range(1 + parameters.sweeps):
        task.report(sweep / (1 + parameters.sweeps))
        residue = highpass(sweeps.rest, rate, _WANDER_HZ, 2) * problem.valid
        if 0 < sweep <= _SPECTRUM_ESTIMATES and not known:
            whitenings = sweeps.whitenings(residue)
        # DD-NLEM's templates hold part of the f-wave. A first sweep with no freedom per beat gives that back, so that
        # the atrial spectrum is approached from above: from below, the f-wave would pass for ventricular variation.
        models = sweeps.fit(residue, whitenings, known)
        sweeps.update(residue, models if sweep else _rigid(models), sweep > 1, task)
    refined = (
        highpass(interpolate_gaps(sweeps.rest, problem.valid), rate, parameters.fwave_highpass_hz, 4) * problem.valid
    )
    usual = max(whitening.power for whitening in whitenings.values())
    return _better_of(refined, problem.fwave, usual, rate), models


def _rigid(models: Models) -> Models:
    return {
        key: replace(model, components=model.components[:, :0], variances=model.variances[:0])
        for key, model in models.items()
    }


class _Sweeps:
    """The beats' current `waveforms`, and the `rest` of the signal without them."""

    def __init__(self, problem: RefinementInput, parameters: Parameters) -> None:
        self._problem, self._rate = problem, parameters.rate_hz
        # Earlier than DD-NLEM's patch, so that a P wave lies clear of the taper.
        self._window = window = PatchWindow.of(parameters.before_ms + 50, parameters.after_ms - 100, self._rate)
        self._taper = window.taper(max(round(parameters.taper_ms * self._rate / 1000), 1))
        self._intact = window.intact(problem.valid, problem.positions)
        self._shares = self._overlap_shares()
        self.waveforms = window.cut(problem.ventricular, problem.positions) * self._shares * self._taper
        self.rest = problem.filtered.copy()
        window.subtract(self.rest, self.waveforms, problem.positions)

    def whitenings(self, residue: Floats) -> dict[bool, Whitening]:
        positions, in_af, valid = self._problem.positions, self._problem.in_af, self._problem.valid
        edges = np.concatenate([[0], (positions[1:] + positions[:-1]) / 2, [len(residue)]])
        af_samples = np.repeat(in_af, np.diff(np.maximum.accumulate(edges).astype(int)))
        found = {
            rhythm: fit_whitening(residue, valid & (af_samples == rhythm), self._window, self._rate)
            for rhythm in set(in_af.tolist())
        }
        return {rhythm: whitening for rhythm, whitening in found.items() if whitening}

    def fit(self, residue: Floats, whitenings: dict[bool, Whitening], known: Models) -> Models:
        problem, models = self._problem, {}
        residues = self._window.cut(residue, problem.positions)
        for group, in_af in sorted(set(zip(problem.groups.tolist(), problem.in_af.tolist(), strict=True))):
            model = known.get((group, in_af)) or known.get((group, not in_af))
            if model is None:
                members = problem.groups == group
                for narrower, fewest in ((self._intact, 1), (problem.in_af == in_af, _FEWEST_PER_RHYTHM)):
                    if (members & narrower).sum() >= fewest:
                        members &= narrower
                own, rest = self.waveforms[members], residues[members]
                whitening = whitenings.get(in_af) or whitenings[not in_af]
                model = fit_waveforms(own + rest, own + rest * self._shares[members], problem.rr[members], whitening)
            models[group, in_af] = model
        return models

    def update(self, residue: Floats, models: Models, with_deviations: bool, task: Task) -> None:
        """Each set in turn, against the signal without all other beats: all at once would diverge in fast runs."""
        problem, shapes = self._problem, deviation_shapes(self._window, self._rate)
        deviations = {key: model.deviations(shapes) for key, model in models.items() if with_deviations}
        self.rest -= residue
        for first in range(min(_SETS, len(problem.positions))):
            task.check()
            beats = slice(first, None, _SETS)
            patches = self._window.cut(residue * problem.valid, problem.positions[beats]) + self.waveforms[beats]
            for (group, in_af), model in models.items():
                rows = (problem.groups[beats] == group) & (problem.in_af[beats] == in_af)
                if rows.any():
                    patches[rows] = model.estimate(
                        patches[rows], problem.rr[beats][rows], deviations.get((group, in_af))
                    )
            patches *= self._taper
            self._window.subtract(residue, patches - self.waveforms[beats], problem.positions[beats])
            self.waveforms[beats] = patches
        self.rest += residue

    def _overlap_shares(self) -> Floats:
        """Where windows overlap, a sample belongs mostly to the beat whose QRST it is nearest."""
        offsets = self._window.offsets
        claim = np.exp(-0.5 * ((offsets / self._rate - 0.12) / 0.15) ** 2) * self._taper + 1e-6
        places = np.rint(self._problem.positions).astype(np.intp)[:, None] + offsets
        claimed = np.bincount(places.ravel(), np.tile(claim, len(places))) + 1e-4
        return np.asarray(claim / claimed[places], np.float32)


def _better_of(refined: Floats, published: Floats, usual_power: float, rate: int) -> Floats:
    """DD-NLEM's result stays wherever the refinement leaves far more than both it and the usual f-wave."""
    step = rate // _COMPARED_RATE
    refined_power, published_power = (
        ndimage.uniform_filter1d(
            bandpass(ndimage.uniform_filter1d(fwave, step)[::step], _COMPARED_RATE, 1.5, 20) ** 2,
            _COMPARED_SECONDS * _COMPARED_RATE,
        )
        for fwave in (refined, published)
    )
    worse = refined_power > _WORSE_FACTOR * np.maximum(published_power, usual_power)
    worse |= refined_power > np.maximum(published_power, _NO_FWAVE_FACTOR * usual_power)
    weight = ndimage.uniform_filter1d(np.repeat(worse.astype(np.float32), step)[: len(refined)], rate // 2)
    return np.asarray(refined + weight * (published - refined))
