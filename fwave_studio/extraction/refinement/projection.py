"""Between a signal and its beats' coefficients, for beats that lie between samples."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fwave_studio.dsp.interpolation import REACH
from fwave_studio.extraction.prepare.patches import subtract_rows
from fwave_studio.extraction.refinement.basis import PHASES, WaveformBasis
from fwave_studio.model.arrays import Floats, Ints


class Projection:
    """For the beats at `positions`, in samples. Patches are (leads, beats, samples), on the signal's own grid.

    Shifting each patch to its beat would cost more than all the rest. So the basis is shifted instead, to each of a few
    phases, and the patches are kept in the `order` of their phases. Coefficients are in the order of the positions.
    """

    def __init__(self, basis: WaveformBasis, positions: Floats) -> None:
        self._basis = basis
        whole, phases = np.divmod(np.rint(positions * PHASES).astype(np.intp), PHASES)
        self.order: Ints = np.argsort(phases, kind="stable")
        self.starts: Ints = whole[self.order] - basis.window.before - REACH + 1
        bounds = np.searchsorted(phases[self.order], np.arange(PHASES + 1)).tolist()
        self._runs = [(phase, slice(*run)) for phase, run in enumerate(pairwise(bounds)) if run[0] < run[1]]
        self._width = basis.shifted_analysis.shape[1]

    def cut(self, signal: Floats) -> Floats:
        """The patches of `signal` (leads, samples)."""
        windows = sliding_window_view(signal, self._width, axis=1)
        return np.asarray(windows[np.arange(len(signal))[:, None], self.starts])

    def analyse(self, patches: Floats) -> Floats:
        """The coefficients (beats, leads * terms)."""
        found = np.empty((*patches.shape[:2], len(self._basis)), np.float32)
        for phase, run in self._runs:
            np.matmul(patches[:, run], self._basis.shifted_analysis[phase], out=found[:, run])
        coefficients = np.empty((len(self.order), len(patches), len(self._basis)), np.float32)
        coefficients[self.order] = found.transpose(1, 0, 2)
        return coefficients.reshape(len(self.order), -1)

    def subtract(self, signal: Floats, coefficients: Floats) -> None:
        """Takes the tapered waveforms with these `coefficients` (beats, leads * terms) out of `signal`, in place."""
        ordered = coefficients[self.order].reshape(len(self.order), len(signal), -1).transpose(1, 0, 2)
        patches = np.empty((len(signal), len(self.order), self._width), np.float32)
        for phase, run in self._runs:
            np.matmul(ordered[:, run], self._basis.shifted_synthesis[phase], out=patches[:, run])
        for lead, rows in zip(signal, patches, strict=True):
            subtract_rows(lead, self.starts, rows)
