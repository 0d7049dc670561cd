"""The refinement: the ECG as a sum of one ventricular waveform per beat, plus a stationary atrial signal."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from fwave_studio.extraction.atrial import Whitening, whitening_of
from fwave_studio.extraction.clean import zero_phase
from fwave_studio.extraction.excerpt import Excerpt
from fwave_studio.extraction.patches import Window
from fwave_studio.extraction.waveforms import WaveformModel, fit_waveforms
from fwave_studio.model import Parameters, Task
from fwave_studio.model.arrays import Floats, Ints

_SETS = 4
_SWEEPS = 4


@dataclass(frozen=True)
class Refinement:
    whitening: Whitening
    models: dict[int, WaveformModel]


def refine(
    excerpt: Excerpt,
    first: Floats,
    positions: Floats,
    groups: Ints,
    parameters: Parameters,
    task: Task,
    known: Refinement | None = None,
) -> tuple[Floats, Refinement | None]:
    rate = parameters.rate_hz
    window = Window.of(parameters.before_ms, parameters.after_ms, rate)
    taper = window.taper(round(parameters.taper_ms * rate / 1000))
    highpass = signal.butter(2, 0.8, "high", fs=rate, output="sos")
    claims = np.exp(-0.5 * ((window.offsets / rate - 0.12) / 0.15) ** 2).astype(np.float32) * taper + 1e-6
    total = np.full(len(first), -1e-4, np.float32)
    window.subtract(total, np.tile(claims, (len(positions), 1)), positions)
    waveforms = window.cut((excerpt.ecg - first) / -total, positions) * claims
    rest = excerpt.signal.filtered.copy()
    window.subtract(rest, waveforms, positions)
    intact = window.intact(excerpt.valid, positions)
    whitening = whitening_of(first, excerpt.valid, window, rate)
    if whitening is None:
        return first, None
    for sweep in range(_SWEEPS):
        residue = zero_phase(highpass, rest, rate) * excerpt.valid
        if sweep == 1:
            whitening = whitening_of(residue, excerpt.valid, window, rate) or whitening
        patches = (window.cut(residue, positions) + waveforms) @ whitening.forward
        models = {
            int(g): fit_waveforms(patches[groups == g], excerpt.rr[groups == g], intact[groups == g])
            for g in np.unique(groups)
        }
        start = residue.copy()
        for turn in range(_SETS):
            task.check()
            chosen = np.arange(turn, len(positions), _SETS)
            patches = (window.cut(residue, positions[chosen]) + waveforms[chosen]) @ whitening.forward
            for group, model in models.items():
                rows = groups[chosen] == group
                patches[rows] = model.estimate(patches[rows], excerpt.rr[chosen[rows]])
            estimates = patches @ whitening.backward * taper
            window.subtract(residue, estimates - waveforms[chosen], positions[chosen])
            waveforms[chosen] = estimates
        rest += residue - start
    return zero_phase(highpass, rest, rate), Refinement(whitening, models)
