"""Simulated atrial flutter: its wave, and the beats that it conducts."""

import math

import numpy as np

from fwave_studio.model.arrays import Floats
from fwave_studio.simulation.randomness import meander
from fwave_studio.simulation.scenario import Scenario

# Per lead, V1 then II: the wave's size against II's, and the size and phase of each harmonic. II has the sawtooth.
_VIEWS = ((0.7, (1.0, 0.45, 0.15), (2.0, 2.4, 2.8)), (1.0, (1.0, 0.42, 0.18), (0.0, 0.0, 0.0)))
_CONDUCTION_JITTER = 0.003
_FADE_SECONDS = 0.1


class FlutterCircuits:
    """The phase of each spell's circuit at the times of `clock`. The cycle wavers by under a percent."""

    def __init__(self, rng: np.random.Generator, clock: Floats, scenario: Scenario) -> None:
        self._rng, self._clock, self._scenario = rng, clock, scenario
        self.frequency = np.full(len(clock), scenario.flutter[0].rate / 60 if scenario.flutter else 0.0)
        for spell in sorted(scenario.flutter):
            self.frequency[clock >= spell.start] = spell.rate / 60
        self.frequency *= 1 + 0.005 * meander(rng, clock, 12)
        self._cycles = np.cumsum(self.frequency) * (clock[1] - clock[0])

    def conduct_after(self, time: float, after_ectopic: bool) -> float | None:
        """When the beat after that at `time` falls, or None outside flutter."""
        spell = next((spell for spell in self._scenario.flutter if spell.start <= time < spell.end), None)
        if spell is None:
            return None
        cycle = round(np.interp(time, self._clock, self._cycles)) + self._rng.choice(spell.ratios) + after_ectopic
        conducted = np.interp(cycle, self._cycles, self._clock, right=math.inf)
        return float(conducted + _CONDUCTION_JITTER * self._rng.standard_normal())

    def render(self, times: Floats) -> Floats:
        """The wave in mV, a row per lead."""
        present = np.zeros(len(times))
        for spell in self._scenario.flutter:
            present += np.clip((times - spell.start) / _FADE_SECONDS, 0, 1)
            present -= np.clip((times - spell.end) / _FADE_SECONDS, 0, 1)
        phase = 2 * np.pi * np.interp(times, self._clock, self._cycles)
        rows = []
        for share, sizes, lags in _VIEWS:
            wave = sum(size * np.sin(n * phase + lag) for n, (size, lag) in enumerate(zip(sizes, lags, strict=True), 1))
            rows.append(share * np.sqrt(2) / np.linalg.norm(sizes) * self._scenario.flutter_mv * present * wave)
        return np.array(rows)
