"""The refinement: the ECG as a sum of one ventricular waveform per beat, plus a stationary atrial signal.

Each rhythm is modelled apart, since AF has an f-wave and sinus rhythm a P wave. Signals are (leads, samples) in mV.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fwave_studio.dsp.gaps import interpolate_gaps
from fwave_studio.extraction.prepare.clean import remove_wander
from fwave_studio.extraction.prepare.stack import AlignedBeats, Stack
from fwave_studio.extraction.refinement.atrial import Whitening, estimate_covariance
from fwave_studio.extraction.refinement.basis import make_basis
from fwave_studio.extraction.refinement.pools import average_pools
from fwave_studio.extraction.refinement.spikes import find_spikes
from fwave_studio.extraction.refinement.unmarked import find_intrusions
from fwave_studio.extraction.refinement.waveforms import WaveformEstimator, WaveformModel, fit_waveforms
from fwave_studio.model import Parameters, Task
from fwave_studio.model.arrays import Floats, Ints

_SETS = 2  # of beats that are far enough apart to be updated together
_SPECTRUM_ESTIMATES = 4  # each is a little lower than the last, and more would start to cost f-wave
_WANDER_HZ = 0.8
_FEWEST_PER_RHYTHM = 30


@dataclass(frozen=True)
class RefinementModel:
    """The atrial signal's covariance by rhythm, and the waveforms' model by group and rhythm."""

    covariances: dict[int, Floats]
    waveforms: dict[tuple[int, int], WaveformModel]


class Sweeps:
    """Holds the beats' current waveforms, as coefficients (beats, leads * terms), and the signal without them."""

    def __init__(self, stack: Stack, beats: AlignedBeats, parameters: Parameters) -> None:
        self._stack, self._beats, self._parameters = stack, beats, parameters
        self._basis = make_basis(parameters)
        self._window, self._rate = self._basis.window, parameters.rate_hz
        self._valid_in_all = np.asarray(stack.valid.all(axis=0))
        # The beats that models may learn from.
        self._typical = self._window.intact(self._valid_in_all, beats.positions) & ~beats.disturbed
        # Where a lead fails or shakes it says nothing about the others, so each is estimated from itself alone.
        self._apart = beats.disturbed | ~self._window.intact(
            stack.valid.any(axis=0) == self._valid_in_all, beats.positions
        )
        self._apart &= len(stack.valid) > 1
        self._screened = False
        self._shares = self._share_overlaps()
        self._waveforms = np.zeros((len(beats.positions), len(stack.valid) * len(self._basis)), np.float32)
        self._rest = stack.filtered.copy()

    def start_from_pools(self, pools: Ints) -> None:
        patches = self._cut_patches(self._stack.ecg, slice(None))
        start = average_pools(self._analyse(patches, self._shares), pools, self._beats.groups)
        self._replace_waveforms(self._rest, slice(None), start)

    def start_from_model(self, model: RefinementModel) -> None:
        start = self._analyse(self._cut_patches(self._stack.ecg, slice(None)), self._shares)
        for key, rows in self._list_classes().items():
            if known := _look_up(model.waveforms, key):
                start[rows] = known.predict(self._stack.rr[rows], self._beats.positions[rows] + self._beats.origin)
        self._replace_waveforms(self._rest, slice(None), start)

    def run(self, task: Task, known: RefinementModel | None = None) -> RefinementModel | None:
        """What is `known` is not fitted again. None if there is too little signal for a spectrum."""
        model = known
        for sweep in range(self._parameters.sweeps):
            task.report(sweep / self._parameters.sweeps)
            residue = self._find_residue(_WANDER_HZ, 2, despike=sweep > 0)
            if model is None or (known is None and sweep < _SPECTRUM_ESTIMATES):
                covariances = self._estimate_covariances(residue)
            else:
                covariances = model.covariances
            if not covariances:
                return None
            model = self._sweep(residue, covariances, known.waveforms if known else {}, task)
        return model

    def find_fwave(self) -> Floats:
        return self._find_residue(self._parameters.fwave_highpass_hz, 4, despike=True)

    def _find_residue(self, cutoff_hz: float, order: int, despike: bool) -> Floats:
        """Zero where a lead is not valid."""
        bridged = np.array(list(map(interpolate_gaps, self._rest, self._stack.valid)))
        for lead in bridged if despike else ():
            places, heights = find_spikes(lead, self._rate)
            lead[places] -= heights
        residue = remove_wander(bridged, self._rate, cutoff_hz, order)
        residue *= self._stack.valid
        return residue

    def _estimate_covariances(self, residue: Floats) -> dict[int, Floats]:
        positions, rhythms = self._beats.positions, self._stack.rhythms
        edges = np.concatenate([[0], (positions[1:] + positions[:-1]) / 2, [residue.shape[1]]])
        by_sample = np.repeat(rhythms.astype(np.int8), np.diff(np.maximum.accumulate(edges).astype(int)))
        found = {
            rhythm: estimate_covariance(residue, self._valid_in_all & (by_sample == rhythm), self._basis)
            for rhythm in np.unique(rhythms).tolist()
        }
        if all(covariance is None for covariance in found.values()):
            found = {int(rhythms[0]): estimate_covariance(residue, self._valid_in_all, self._basis)}
        return {rhythm: covariance for rhythm, covariance in found.items() if covariance is not None}

    def _sweep(
        self, residue: Floats, covariances: dict[int, Floats], known: dict[tuple[int, int], WaveformModel], task: Task
    ) -> RefinementModel:
        """Fits the models, then updates each set of beats against the signal without all other beats.

        All at once would diverge in fast runs.
        """
        beats, rr, terms = self._beats, self._stack.rr, len(self._basis)
        positions, classes = beats.positions + beats.origin, self._list_classes()

        def select_columns(lead: int | None) -> slice:
            return slice(None) if lead is None else slice(lead * terms, (lead + 1) * terms)

        @cache
        def whiten(rhythm: int, lead: int | None) -> Whitening:
            covariance = covariances.get(rhythm, next(iter(covariances.values())))
            return Whitening.of(covariance[select_columns(lead), select_columns(lead)])

        @cache
        def make_estimator(key: tuple[int, int], lead: int | None) -> WaveformEstimator:
            return WaveformEstimator(models[key], select_columns(lead), whiten(key[1], lead), self._basis)

        residues, own = self._cut_patches(residue, slice(None)), self._taper(self._waveforms)
        patches, shares = own + self._analyse(residues), own + self._analyse(residues, self._shares)
        if not self._screened:
            self._typical &= ~find_intrusions(residues, self._shares, rr, self._window, self._rate)
            self._screened = True
        models = {}
        for key in classes:
            task.check()
            if (model := _look_up(known, key)) is None:
                rows = self._choose_examples(*key)
                model = fit_waveforms(
                    patches[rows], shares[rows], rr[rows], positions[rows], whiten(key[1], None), self._basis
                )
            models[key] = model

        change = np.zeros_like(residue)
        for first in range(min(_SETS, len(positions))):
            task.check()
            chosen = slice(first, None, _SETS)
            if first:
                patches[chosen] = own[chosen] + self._analyse(
                    self._cut_patches(residue + change * self._stack.valid, chosen)
                )
            for key, members in classes.items():
                members = members[members % _SETS == first]
                for rows, leads in (
                    (members[~self._apart[members]], [None]),
                    (members[self._apart[members]], range(len(residue))),
                ):
                    if len(rows):
                        unexpected = patches[rows] - models[key].predict(rr[rows], positions[rows])
                        for lead in leads:
                            columns = select_columns(lead)
                            patches[rows, columns] -= make_estimator(key, lead).find_atrial_part(unexpected[:, columns])
            self._replace_waveforms(change, chosen, patches[chosen])
        self._rest += change
        return RefinementModel(covariances, models)

    def _list_classes(self) -> dict[tuple[int, int], Ints]:
        """The beats of each group and rhythm."""
        groups, rhythms = self._beats.groups, self._stack.rhythms
        keys = sorted(set(zip(groups.tolist(), rhythms.tolist(), strict=True)))
        return {key: np.flatnonzero((groups == key[0]) & (rhythms == key[1])) for key in keys}

    def _choose_examples(self, group: int, rhythm: int) -> Ints:
        """The group's beats; if there are enough, only those that are typical and of this rhythm."""
        members = self._beats.groups == group
        for narrower, fewest in ((self._typical, 4), (self._stack.rhythms == rhythm, _FEWEST_PER_RHYTHM)):
            if np.count_nonzero(members & narrower) >= fewest:
                members &= narrower
        return np.flatnonzero(members)

    def _cut_patches(self, signal: Floats, beats: slice) -> list[Floats]:
        return [self._window.cut(lead, self._beats.positions[beats]) for lead in signal]

    def _analyse(self, patches: list[Floats], weights: Floats | None = None) -> Floats:
        return np.hstack([(lead if weights is None else lead * weights) @ self._basis.analysis for lead in patches])

    def _taper(self, waveforms: Floats) -> Floats:
        return np.asarray(waveforms.reshape(-1, len(self._basis)) @ self._basis.tapering).reshape(waveforms.shape)

    def _replace_waveforms(self, signal: Floats, beats: slice, waveforms: Floats) -> None:
        """Also takes the difference that this makes out of `signal`."""
        differences = np.hsplit(waveforms - self._waveforms[beats], len(signal))
        for lead, difference in zip(signal, differences, strict=True):
            self._window.subtract(lead, difference @ self._basis.synthesis, self._beats.positions[beats])
        self._waveforms[beats] = waveforms

    def _share_overlaps(self) -> Floats:
        """(beats, samples): where windows overlap, a sample belongs mostly to the beat whose QRST it is nearest."""
        offsets = self._window.offsets
        claim = np.exp(-0.5 * ((offsets / self._rate - 0.12) / 0.15) ** 2) * self._basis.taper + 1e-6
        places = np.rint(self._beats.positions).astype(np.intp)[:, None] + offsets
        claimed = np.bincount(places.ravel(), np.tile(claim, len(places))).astype(np.float32) + 1e-4
        return np.asarray(claim.astype(np.float32) / claimed[places])


def _look_up(models: dict[tuple[int, int], WaveformModel], key: tuple[int, int]) -> WaveformModel | None:
    """The group's model for this rhythm, or else for another."""
    return models.get(key) or next((model for (group, _), model in models.items() if group == key[0]), None)
