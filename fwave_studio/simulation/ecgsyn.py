"""Ventricular activity from the ECGSYN model (McSharry et al. 2003), varied as in Malik et al. (2017)."""

import numpy as np
from scipy import signal

from fwave_studio.model.arrays import Floats
from fwave_studio.simulation.randomness import draw_around

# The angle in degrees, z-position and width of the Q, R, S and T waves, each as centre and reach. There is no P wave.
_WAVES = (
    ((-12, 2), (-5, 10), (0.05, 0.01)),
    ((0, 0), (20, 8), (0.08, 0.01)),
    ((12, 2), (-15, 8), (0.07, 0.01)),
    ((90, 10), (0.5, 0.2), (0.12, 0.02)),
)
_RATE_SD = 10
_LOWEST_MV, _HIGHEST_MV = -0.4, 1.2
# The model's first-order lag settles within this time, which is simulated and dropped.
_RUN_IN = 8.0


def simulate_ventricles(rng: np.random.Generator, count: int, fs: float) -> tuple[Floats, Floats]:
    """The signal in mV, and the times of its R waves."""
    rate = draw_around(rng, 70, 10)
    lead_in = round(_RUN_IN * fs)
    times = np.arange(-lead_in, count) / fs
    # The paper integrates beat by beat: each is one turn at its own speed, with the R wave half-way.
    edges = _draw_beat_edges(rng, rate, times[0], times[-1])
    peaks = (edges[:-1] + edges[1:]) / 2
    turns = np.interp(times, edges, np.arange(len(edges)))
    beat = turns.astype(np.int64)
    angle = 2 * np.pi * (turns - beat - 0.5)

    stretch = np.sqrt(rate / 60)
    gain = rng.uniform(0.95, 1.05, len(peaks))
    slope = np.zeros(len(times))
    for wave, drawn in zip("QRST", _WAVES, strict=True):
        degrees, position, width = (draw_around(rng, *choice) for choice in drawn)
        axis_shift = 0 if wave == "T" else rng.uniform(-2, 2, len(peaks))
        offset = angle - np.radians(degrees) * (np.sqrt(stretch) if wave == "T" else stretch)
        slope -= (gain * (position + axis_shift))[beat] * offset * np.exp(-0.5 * (offset / (width * stretch)) ** 2)

    # dz/dt = slope - z is linear in z, so a filter integrates it.
    z = signal.lfilter(*signal.bilinear([1], [1, 1], fs), slope)[lead_in:]
    millivolts = _LOWEST_MV + (z - z.min()) * (_HIGHEST_MV - _LOWEST_MV) / np.ptp(z)
    return millivolts, peaks[(peaks >= 0) & (peaks <= times[-1])]


def _draw_beat_edges(rng: np.random.Generator, rate: float, start: float, end: float) -> Floats:
    """From before `start` to after `end`. The beats' lengths swing at 0.1 and 0.25 Hz, with powers of 1 to 2."""
    grid_hz = 4
    size = grid_hz * max(int(end - start) + 4, 256)
    hertz = np.fft.rfftfreq(size, 1 / grid_hz)
    power = 0.5 * np.exp(-0.5 * ((hertz - 0.1) / 0.01) ** 2) + np.exp(-0.5 * ((hertz - 0.25) / 0.01) ** 2)
    swing = np.fft.irfft(np.sqrt(power) * np.exp(2j * np.pi * rng.random(len(hertz))), size)
    intervals = np.maximum(60 / rate + 60 * _RATE_SD / rate**2 * swing / swing.std(), 0.3)
    edges = [start - 1]
    while edges[-1] <= end:
        edges.append(edges[-1] + intervals[int((edges[-1] - edges[0]) * grid_hz)])
    return np.array(edges)
