"""When the beats of a simulated Holter fall, and which are ectopic."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fwave_studio.model import Task
from fwave_studio.model.arrays import Bools, Floats, Ints, Strings
from fwave_studio.model.beats import NORMAL, SUPRAVENTRICULAR, VENTRICULAR
from fwave_studio.model.stretches import is_within, merge_spans
from fwave_studio.simulation.flutter import FlutterCircuits
from fwave_studio.simulation.randomness import follow_daylight, meander
from fwave_studio.simulation.scenario import Scenario

_REFRACTORY = 0.27
# Keeps the first and last QRS complexes whole.
_MARGIN = 0.4


class BeatFocus(IntEnum):
    CONDUCTED = 0
    RIGHT_VENTRICLE = 1
    LEFT_VENTRICLE = 2
    ATRIUM = 3


_VENTRICULAR_FOCI = (BeatFocus.RIGHT_VENTRICLE, BeatFocus.LEFT_VENTRICLE)


class SimulatedRhythm(NamedTuple):
    """Per beat: its time, its `BeatFocus`, and whether a sinus P wave leads it."""

    times: Floats
    foci: Ints
    has_p_wave: Bools

    @property
    def labels(self) -> Strings:
        conducted = np.where(self.foci == BeatFocus.ATRIUM, SUPRAVENTRICULAR, NORMAL)
        return np.where(np.isin(self.foci, _VENTRICULAR_FOCI), VENTRICULAR, conducted)


def draw_rhythm(
    rng: np.random.Generator, seconds: float, scenario: Scenario, flutter: FlutterCircuits, task: Task
) -> SimulatedRhythm:
    clock = np.arange(int(seconds) + 1.0)
    slowing = -0.16 * follow_daylight(clock) + 0.05 * meander(rng, clock, 900) + 0.03 * meander(rng, clock, 40)
    mean_rr = 60 / scenario.heart_rate * np.exp(slowing)
    in_sinus, blocked = is_within(scenario.sinus, clock), is_within(scenario.regular, clock)
    sinus_node = _SinusNode(rng.spawn(1)[0], clock, scenario)
    conversions = [start for start, _ in merge_spans(scenario.sinus) if start > _MARGIN and scenario.conversion_pause]

    times: list[float] = []
    foci: list[BeatFocus] = []
    time, focus, rr = _MARGIN, BeatFocus.CONDUCTED, 0.0
    while time < seconds - _MARGIN:
        task.check()
        times.append(time)
        foci.append(focus)
        second, after_ectopic = int(time), focus in _VENTRICULAR_FOCI
        usual = float(mean_rr[second])
        is_ectopic = (not after_ectopic) if scenario.bigeminy else rng.random() < scenario.ectopic_share
        if is_ectopic:
            focus = BeatFocus.RIGHT_VENTRICLE if scenario.bigeminy or rng.random() < 0.7 else BeatFocus.LEFT_VENTRICLE
            rr = max(usual * (0.56 + 0.06 * focus + 0.015 * rng.standard_normal()), _REFRACTORY + 0.03)
        elif in_sinus[second] and after_ectopic:
            focus, rr = BeatFocus.CONDUCTED, max(2 * usual - rr, usual)
        elif in_sinus[second]:
            focus, rr = sinus_node.fire(time, usual * (1 + 0.012 * rng.standard_normal()), focus)
        elif blocked[second]:
            focus, rr = BeatFocus.CONDUCTED, 60 / scenario.escape_rate * (1 + 0.004 * rng.standard_normal())
        elif (conducted := flutter.conduct_after(time, after_ectopic)) is not None:
            focus, rr = BeatFocus.CONDUCTED, conducted - time
        else:
            # The AV node recovers, then waits for one of the atria's impulses to get through.
            focus, recovery = BeatFocus.CONDUCTED, max(0.55 * usual, _REFRACTORY)
            rr = recovery + max(usual - recovery, 0.02) * rng.gamma(4, 1 / 4) + 0.2 * usual * after_ectopic
        if conversions and time + rr >= conversions[0]:
            del conversions[0]
            focus, rr = BeatFocus.CONDUCTED, max(rr, scenario.conversion_pause)
        time += max(rr, _REFRACTORY)
    beat_times, beat_foci = np.array(times), np.array(foci, dtype=np.int64)
    return SimulatedRhythm(
        beat_times, beat_foci, is_within(scenario.sinus, beat_times) & (beat_foci == BeatFocus.CONDUCTED)
    )


class _SinusNode:
    def __init__(self, rng: np.random.Generator, clock: Floats, scenario: Scenario) -> None:
        self._rng, self._scenario = rng, scenario
        self._breath_lag = 2 * meander(rng, clock, 12)

    def fire(self, time: float, cycle: float, last: BeatFocus) -> tuple[BeatFocus, float]:
        """The next beat's focus and interval. A premature beat resets the node, so its pause is not compensatory."""
        cycle *= 1 + self._scenario.sinus_arrhythmia * math.sin(2 * math.pi * 0.22 * time + self._breath_lag[int(time)])
        if self._rng.random() < self._scenario.atrial_ectopic_share:
            return BeatFocus.ATRIUM, cycle * self._rng.uniform(0.55, 0.8)
        return BeatFocus.CONDUCTED, cycle * (1.1 if last == BeatFocus.ATRIUM else 1)
