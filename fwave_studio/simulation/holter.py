"""A realistic two-lead Holter recording of atrial fibrillation, and of the rhythms that can be mistaken for it."""

from itertools import pairwise

import numpy as np

from fwave_studio.model import Beats, Lead, Stretch, Task
from fwave_studio.model.arrays import Floats
from fwave_studio.model.stretches import AF, FLUTTER, is_within, merge_spans
from fwave_studio.simulation.complexes import LEAD_NAMES, SimulatedComplexes
from fwave_studio.simulation.flutter import FlutterCircuits
from fwave_studio.simulation.randomness import follow_daylight, meander
from fwave_studio.simulation.rhythm import draw_rhythm
from fwave_studio.simulation.scenario import Scenario, Simulated

# Slow quantities are drawn at this rate for the whole recording, and interpolated chunk by chunk.
_CONTROL_HZ = 5
_CHUNK_SAMPLES = 2**16
# Per lead: the f-wave's size against V1's, its phase lag, and the relative sizes of its harmonics.
_ATRIAL_VIEWS = ((1.0, 0.0, (1.0, 0.38, 0.14)), (0.55, 1.1, (1.0, 0.25, 0.07)))
_TREMOR_VIEWS = np.array([[0.5], [1.0]])


def simulate_holter(rng: np.random.Generator, count: int, fs: float, scenario: Scenario, task: Task) -> Simulated:
    seconds = count / fs
    clock = np.arange(int(seconds * _CONTROL_HZ) + 2) / _CONTROL_HZ
    # Streams of their own, so that asking for flutter or tremor changes no other draw.
    flutter_rng, tremor_rng = rng.spawn(2)
    flutter = FlutterCircuits(flutter_rng, clock, scenario)
    tremor = _Tremor(tremor_rng, clock, scenario) if scenario.tremor else None
    rhythm = draw_rhythm(rng, seconds, scenario, flutter, task)
    complexes = SimulatedComplexes(rng, rhythm)
    atria = _Atria(rng, clock, scenario)
    wanders = [_draw_wander(rng, clock, scenario.wander_mv) for _ in LEAD_NAMES]
    muscle = scenario.noise_mv * np.exp(0.25 * meander(rng, clock, 15))

    ecg, fwaves = np.empty((2, len(LEAD_NAMES), count), np.float32)
    for first in range(0, count, _CHUNK_SAMPLES):
        task.report(first / count)
        times = np.arange(first, min(first + _CHUNK_SAMPLES, count)) / fs
        chunk = slice(first, first + len(times))
        fwaves[:, chunk] = atria.render(times)
        if scenario.flutter:
            fwaves[:, chunk] += flutter.render(times)
        noise = _interpolate(muscle, times) * rng.standard_normal((len(LEAD_NAMES), len(times)), np.float32)
        baseline = np.array([_interpolate(wander, times) for wander in wanders])
        ecg[:, chunk] = complexes.render(first, len(times), fs) + fwaves[:, chunk] + baseline + noise
        if tremor:
            ecg[:, chunk] += tremor.render(times)

    return Simulated(
        leads=tuple(Lead(samples, fs, name) for samples, name in zip(ecg, LEAD_NAMES, strict=True)),
        fwaves=tuple(fwaves),
        beats=Beats(rhythm.times, rhythm.labels),
        episodes=_list_episodes(scenario, seconds),
        frequency=np.where(is_within(scenario.flutter_spans, clock), flutter.frequency, atria.frequency)[::_CONTROL_HZ],
    )


def _list_episodes(scenario: Scenario, seconds: float) -> tuple[Stretch, ...]:
    edges = [0, *np.ravel(merge_spans([*scenario.sinus, *scenario.flutter_spans])), seconds]
    spans = [(*span, AF) for span in list(pairwise(edges))[::2]]
    spans += [(*span, FLUTTER) for span in merge_spans(scenario.flutter_spans)]
    cut = (Stretch(float(max(start, 0)), float(min(end, seconds)), kind) for start, end, kind in spans)
    return tuple(sorted(episode for episode in cut if episode.end > episode.start))


class _Tremor:
    def __init__(self, rng: np.random.Generator, clock: Floats, scenario: Scenario) -> None:
        self._phase = 2 * np.pi * scenario.tremor_hz * clock + 1.5 * meander(rng, clock, 1.5)
        size = np.exp(0.35 * meander(rng, clock, 1.2))
        self._peak = scenario.tremor_mv * size * np.sqrt(2 / np.mean(size**2)) * is_within(scenario.tremor, clock)

    def render(self, times: Floats) -> Floats:
        return np.asarray(_TREMOR_VIEWS * _interpolate(self._peak, times) * np.sin(_interpolate(self._phase, times)))


class _Atria:
    """A wave with harmonics whose cycle length and size waver about their trends."""

    def __init__(self, rng: np.random.Generator, clock: Floats, scenario: Scenario) -> None:
        self.frequency: Floats
        if scenario.drift_hz is None:
            self.frequency = 6.4 + 0.45 * follow_daylight(clock) + 0.2 * meander(rng, clock, 600)
            self.frequency += 0.12 * meander(rng, clock, 25)
        else:
            self.frequency = np.interp(clock, (0, clock[-1]), scenario.drift_hz)
        self._phase = 2 * np.pi * np.cumsum(self.frequency) / _CONTROL_HZ
        self._phase += 0.8 * meander(rng, clock, 1.1) + 0.35 * meander(rng, clock, 0.3)
        size = np.exp(0.25 * meander(rng, clock, 0.6) + 0.08 * meander(rng, clock, 300))
        fibrillating = ~is_within([*scenario.sinus, *scenario.flutter_spans], clock)
        self._rms = scenario.fwave_mv * size / np.sqrt(np.mean(size**2)) * fibrillating

    def render(self, times: Floats) -> Floats:
        phase, rms = (_interpolate(self._phase, times) % (2 * np.pi)).astype(np.float32), _interpolate(self._rms, times)
        rows = []
        for share, lag, harmonics in _ATRIAL_VIEWS:
            wave = sum(size * np.sin(order * (phase - lag)) for order, size in enumerate(harmonics, 1))
            rows.append(share * np.sqrt(2) / np.linalg.norm(harmonics) * rms * wave)
        return np.array(rows)


def _draw_wander(rng: np.random.Generator, clock: Floats, size: float) -> Floats:
    breath = np.sin(2 * np.pi * 0.25 * clock + 2 * meander(rng, clock, 20))
    return np.asarray(size * (0.6 * breath + 0.9 * meander(rng, clock, 9)), np.float32)


def _interpolate(control: Floats, times: Floats) -> Floats:
    first, last = int(times[0] * _CONTROL_HZ), int(times[-1] * _CONTROL_HZ) + 2
    part = control[first:last]
    return np.interp(times, (first + np.arange(len(part))) / _CONTROL_HZ, part)
