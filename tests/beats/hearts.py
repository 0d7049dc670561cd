"""ECGs made of Gaussian waves, whose beats are known."""

import numpy as np
from scipy import signal

from fwave_studio import Lead
from fwave_studio.model import LeadSet

FS = 200
# Waves as (seconds from R, mV, width in seconds).
P = [(-0.17, 0.12, 0.022)]
NARROW = [(-0.025, -0.1, 0.008), (0, 1.0, 0.011), (0.028, -0.25, 0.01)]
T = [(0.26, 0.25, 0.05)]
NORMAL = NARROW + T
SINUS = P + NORMAL
BLOCKED = [(0, 0.9, 0.022), (0.045, 0.55, 0.022), (0.29, -0.3, 0.055)]
ECTOPIC = [(0, -1.4, 0.032), (0.27, 0.6, 0.065)]
OTHER_ECTOPIC = [(0, 1.8, 0.035), (0.08, -0.5, 0.03), (0.28, -0.6, 0.06)]
PACED = [(-0.06, 2.0, 0.002), (0, -1.2, 0.035), (0.3, 0.5, 0.07)]
PULSE = [(0.2, 1.0, 0.07), (0.42, 0.5, 0.09)]


def regular(seconds, rate=72):
    return np.arange(0.6, seconds - 0.5, 60 / rate)


def fibrillating(seconds, rr=0.75, seed=0):
    intervals = 0.3 * rr + np.random.default_rng(seed).gamma(9, 0.7 * rr / 9, int(2 * seconds / rr))
    times = np.cumsum(np.maximum(intervals, 0.3))
    return times[times < seconds - 0.5]


def with_early_beats(times, early, coupling=0.62):
    """Moves the `early` beats forward; the next beat keeps its time, which leaves a compensatory pause."""
    moved = times.copy()
    moved[early] -= (1 - coupling) * np.diff(times, prepend=times[0])[early]
    return moved


def ecg(seconds, times, shapes=(SINUS,), kinds=0, fs=FS, noise=0.01):
    """Beat `i` has the shape `shapes[kinds[i]]`."""
    clock = np.arange(round(seconds * fs)) / fs
    samples = np.random.default_rng(1).normal(0, noise, len(clock))
    for time, kind in zip(times, np.broadcast_to(kinds, len(times)).astype(int), strict=True):
        near = slice(max(round((time - 0.4) * fs), 0), round((time + 0.7) * fs))
        for centre, height, width in shapes[kind]:
            samples[near] += height * np.exp(-0.5 * ((clock[near] - time - centre) / width) ** 2)
    return samples


def heart(seconds, times, *more, fs=FS, **options):
    return Lead(ecg(seconds, times, *more, fs=fs, **options), fs)


def lead_set(*samples, fs=FS):
    return LeadSet.of(*(Lead(lead, fs, name=f"ECG{number}") for number, lead in enumerate(samples, 1)))


def scaled(shape, factor):
    return [(centre, factor * height, width) for centre, height, width in shape]


def draw_band_noise(seconds, low, high, rms):
    white = np.random.default_rng(2).normal(size=round(seconds * FS))
    noise = signal.sosfiltfilt(signal.butter(3, [low, high], "band", fs=FS, output="sos"), white)
    return rms * noise / noise.std()


def outside(times, start, end):
    return times[(times < start) | (times > end)]


def assert_marks(found, expected, within=0.012):
    assert len(found) == len(expected)
    np.testing.assert_allclose(found, expected, atol=within, rtol=0)
