"""The P waves and QRST complexes of a simulated Holter, as sums of Gaussian humps in leads V1 and II."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.simulation.randomness import meander
from fwave_studio.simulation.rhythm import BeatFocus, SimulatedRhythm

LEAD_NAMES = ("V1", "II")
_QT_MEMORY_BEATS = 60


class _Hump(NamedTuple):
    """`centre` is in seconds from the R peak, and `width` is the standard deviation in seconds."""

    centre: float
    width: float
    millivolts: tuple[float, float]
    follows_qt: bool = False


_P_WAVE = (_Hump(-0.175, 0.018, (0.06, 0.09)), _Hump(-0.14, 0.018, (-0.05, 0.08)))
_ECTOPIC_P_WAVE = (_Hump(-0.15, 0.018, (0.05, -0.07)), _Hump(-0.12, 0.016, (0.04, -0.05)))
_COMPLEXES = {
    BeatFocus.CONDUCTED: (
        _Hump(-0.026, 0.009, (0.24, -0.10)),
        _Hump(0.0, 0.011, (-0.85, 1.20)),
        _Hump(0.024, 0.011, (-0.18, -0.24)),
        _Hump(0.21, 0.055, (0.08, 0.12), True),
        _Hump(0.27, 0.033, (0.08, 0.17), True),
    ),
    BeatFocus.RIGHT_VENTRICLE: (
        _Hump(-0.035, 0.016, (-0.25, 0.35)),
        _Hump(0.0, 0.019, (-1.45, 1.55)),
        _Hump(0.042, 0.02, (-0.55, 0.45)),
        _Hump(0.19, 0.06, (0.28, -0.26), True),
        _Hump(0.28, 0.045, (0.36, -0.38), True),
    ),
    BeatFocus.LEFT_VENTRICLE: (
        _Hump(-0.04, 0.015, (0.20, 0.25)),
        _Hump(0.0, 0.018, (1.25, -1.20)),
        _Hump(0.05, 0.019, (0.55, -0.30)),
        _Hump(0.2, 0.06, (-0.20, 0.20), True),
        _Hump(0.29, 0.045, (-0.30, 0.30), True),
    ),
}


class SimulatedComplexes:
    """Breathing and posture vary each hump's height; the last RR interval and the heart rate set the QT."""

    def __init__(self, rng: np.random.Generator, rhythm: SimulatedRhythm) -> None:
        self._rhythm = rhythm
        times = rhythm.times
        rr = np.diff(times, prepend=times[:1] - 0.8)
        self._qt_scale = np.cbrt(np.clip(0.4 * rr + 0.6 * uniform_filter1d(rr, _QT_MEMORY_BEATS), 0.3, 1.5) / 0.8)
        breath = 2 * np.pi * 0.25 * times + 2 * meander(rng, times, 20)
        self._sway = np.stack([np.sin(breath), np.cos(breath), meander(rng, times, 1200)])
        self._size = 1 + 0.05 * self._sway[0] + 0.01 * rng.standard_normal(len(times))
        self._tilts = rng.normal(0, 0.03, (len(_COMPLEXES[BeatFocus.CONDUCTED]), len(LEAD_NAMES), len(self._sway)))

    def render(self, first: int, count: int, fs: float) -> Floats:
        """`count` samples from sample `first` on, a row per lead."""
        out = np.zeros((len(LEAD_NAMES), count))
        near = slice(*np.searchsorted(self._rhythm.times, (first / fs - 1, (first + count) / fs + 1)))

        def add(humps: tuple[_Hump, ...], chosen: Bools) -> None:
            beats = near.start + np.flatnonzero(chosen)
            for hump, tilt in zip(humps, self._tilts, strict=False):
                scale = self._qt_scale[beats, None] if hump.follows_qt else 1.0
                centres = (self._rhythm.times[beats, None] + hump.centre * scale) * fs - first
                reach = int(5 * hump.width * fs) + 1
                samples = np.rint(centres).astype(np.int64) + np.arange(-reach, reach + 1)
                shape = np.exp(-0.5 * ((samples - centres) / (hump.width * fs * scale)) ** 2)
                heights = np.array(hump.millivolts)[:, None] * (self._size[beats] + tilt @ self._sway[:, beats])
                # Samples off either end are gathered in two spare bins.
                bins = (np.clip(samples, -1, count) + 1).ravel()
                for row, height in zip(out, heights, strict=True):
                    row += np.bincount(bins, (shape * height[:, None]).ravel(), count + 2)[1:-1]

        add(_P_WAVE, self._rhythm.has_p_wave[near])
        premature = self._rhythm.foci[near] == BeatFocus.ATRIUM
        add(_ECTOPIC_P_WAVE, premature)
        for focus, humps in _COMPLEXES.items():
            add(humps, np.where(premature, BeatFocus.CONDUCTED, self._rhythm.foci[near]) == focus)
        return out
