"""When the beats of a simulated Holter fall, and which are ectopic."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fwave_studio.model import Task
from fwave_studio.model.arrays import Bools, Floats, Ints
from fwave_studio.model.stretches import within
from fwave_studio.simulation.randomness import daytime, meander
from fwave_studio.simulation.scenario import Scenario

_REFRACTORY = 0.27
# Keeps the first and last QRS complexes whole.
_MARGIN = 0.4


class BeatFocus(IntEnum):
    CONDUCTED = 0
    RIGHT_VENTRICLE = 1
    LEFT_VENTRICLE = 2


class SimulatedRhythm(NamedTuple):
    """Per beat: its time, its `BeatFocus`, and whether a P wave leads it."""

    times: Floats
    foci: Ints
    has_p_wave: Bools


def draw_rhythm(rng: np.random.Generator, seconds: float, scenario: Scenario, task: Task) -> SimulatedRhythm:
    clock = np.arange(int(seconds) + 1.0)
    slowing = -0.16 * daytime(clock) + 0.05 * meander(rng, clock, 900) + 0.03 * meander(rng, clock, 40)
    mean_rr = 60 / scenario.heart_rate * np.exp(slowing)
    in_sinus = within(scenario.sinus, clock)

    times: list[float] = []
    foci: list[BeatFocus] = []
    time, focus, rr = _MARGIN, BeatFocus.CONDUCTED, 0.0
    while time < seconds - _MARGIN:
        task.check()
        times.append(time)
        foci.append(focus)
        second, after_ectopic = int(time), focus != BeatFocus.CONDUCTED
        usual = float(mean_rr[second])
        if not after_ectopic if scenario.bigeminy else rng.random() < scenario.ectopic_share:
            focus = BeatFocus.RIGHT_VENTRICLE if scenario.bigeminy or rng.random() < 0.7 else BeatFocus.LEFT_VENTRICLE
            rr = max(usual * (0.56 + 0.06 * focus + 0.015 * rng.standard_normal()), _REFRACTORY + 0.03)
        elif in_sinus[second]:
            focus = BeatFocus.CONDUCTED
            rr = max(2 * usual - rr, usual) if after_ectopic else usual * (1 + 0.012 * rng.standard_normal())
        else:
            # The AV node recovers, then waits for one of the atria's impulses to get through.
            focus, recovery = BeatFocus.CONDUCTED, max(0.55 * usual, _REFRACTORY)
            rr = recovery + max(usual - recovery, 0.02) * rng.gamma(4, 1 / 4) + 0.2 * usual * after_ectopic
        time += max(rr, _REFRACTORY)
    beat_times, beat_foci = np.array(times), np.array(foci, dtype=np.int64)
    return SimulatedRhythm(
        beat_times, beat_foci, within(scenario.sinus, beat_times) & (beat_foci == BeatFocus.CONDUCTED)
    )
