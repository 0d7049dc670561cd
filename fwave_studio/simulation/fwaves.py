"""The two f-waves of Malik, Reed, Wang and Wu (2017), with the paper's parameters."""

import numpy as np
from scipy import ndimage, signal

from fwave_studio.model import Beats, Lead, RecordingError
from fwave_studio.model.arrays import Floats
from fwave_studio.model.beats import NORMAL
from fwave_studio.simulation.randomness import draw_around, draw_band_noise

PAPER_FS = 1000
_HARMONICS = 3
_SHORTEST_RR, _AFTER_R, _BEFORE_R = 0.8, 0.4, 0.2
_BASELINE_SECONDS = 0.4


def sawtooth(rng: np.random.Generator, count: int, fs: float) -> Floats:
    """Three harmonics whose amplitude and frequency follow random walks, plus 2-7 Hz noise."""

    def modulation(step: float) -> Floats:
        # The paper's steps are per sample at its own rate; scaled, they walk as fast at any other.
        return np.sin(np.cumsum(rng.normal(0, step * np.sqrt(PAPER_FS / fs), count)))

    amplitude, frequency, noise_share = draw_around(rng, 0.06, 0.02), draw_around(rng, 6, 2), draw_around(rng, 0.5, 0.2)
    polarity = rng.choice((-1, 1))
    phase = 2 * np.pi / fs * np.cumsum(frequency * (1 + modulation(0.1) / 3))
    wave = amplitude * (1 + modulation(0.02) / 2) * sum(np.sin(m * phase) / m for m in range(1, _HARMONICS + 1))
    wave += noise_share * wave.std() * draw_band_noise(rng, count, fs, 2, 7)
    return _smooth(polarity * wave, fs)


def excise_fwave(rng: np.random.Generator, count: int, fs: float, lead: Lead, beats: Beats) -> Floats:
    """The diastoles of a real AF recording, end to end.

    Where they run out before `count` samples, they are used again in shuffled order.
    """
    normal = beats.labels == NORMAL
    closing = np.flatnonzero((beats.rr > _SHORTEST_RR) & normal & np.roll(normal, 1))
    pieces: list[Floats] = []
    wanted = count
    for index in closing:
        piece = _cut_diastole(lead, beats.times[index - 1] + _AFTER_R, beats.times[index] - _BEFORE_R, fs)
        if len(piece):
            pieces.append(piece)
            wanted -= len(piece)
        if wanted <= 0:
            break
    if len(pieces) < 5 and wanted > 0:
        raise RecordingError(
            f"Lead {lead.name} has too few RR intervals over {_SHORTEST_RR * 1000:.0f} ms between normal beats to "
            "excise an f-wave from. Choose a longer AF recording, or one with a slower heart rate."
        )
    repeats = -(-count // (count - wanted)) - 1
    order = [*range(len(pieces)), *(index for _ in range(repeats) for index in rng.permutation(len(pieces)))]
    return _smooth(np.concatenate([pieces[index] for index in order])[:count], fs)


def _cut_diastole(lead: Lead, start: float, end: float, fs: float) -> Floats:
    """The baseline-free signal from `start` to `end` at `fs` Hz; empty if it is near a gap or an end."""
    first, last = round((start - _BASELINE_SECONDS) * lead.fs), round((end + _BASELINE_SECONDS) * lead.fs)
    samples = lead.samples[max(first, 0) : last].astype(np.float64)
    if len(samples) < last - first or not np.isfinite(samples).all():
        return np.empty(0)
    width = round(_BASELINE_SECONDS * lead.fs) | 1
    samples -= ndimage.uniform_filter1d(ndimage.median_filter(samples, width), width)
    return np.asarray(ndimage.map_coordinates(samples, [np.arange(start, end, 1 / fs) * lead.fs - first], order=3))


def _smooth(wave: Floats, fs: float) -> Floats:
    return np.asarray(signal.sosfiltfilt(signal.butter(6, 15, fs=fs, output="sos"), wave))
