"""Peaks of QRS energy, and which of them Elgendi's two moving averages (2013) take for beats."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fwave_studio.beats.strip import Strip
from fwave_studio.dsp.series import find_runs, suppress_close_peaks
from fwave_studio.model import Parameters
from fwave_studio.model.arrays import Bools, Floats, Ints

_RATE = 100
# RMS in the QRS band, in mV, below which a peak is the recorder's own noise.
_SMALLEST = 0.003
# The threshold's offset follows this many seconds of signal, read at every so many samples.
_OFFSET_SECONDS, _COARSE = 10, 10
_PEAK_SPACING = 0.16
# Peak times jitter by a sample or two, and a rate of exactly one beat per refractory period must pass.
_JITTER = 0.025
_T_WAVE_SECONDS = 0.45
_STEP_LAGS = np.array([-0.24, -0.15, *np.linspace(-0.07, 0.07, 11), 0.15, 0.24])[:, None]


@dataclass(frozen=True)
class Peaks:
    """`times` in the strip; `sizes` and `slopes` are logarithms of the RMS in the QRS band, and of its slope.

    `steps` is the share of the deflection that is a lasting jump of the baseline: near 1 where an electrode pops.
    """

    times: Floats
    sizes: Floats
    slopes: Floats
    steps: Floats
    accepted: Bools


def shortest_rr(parameters: Parameters) -> float:
    return parameters.refractory_ms / 1000 - _JITTER


def overshadowed(times: Floats, slopes: Floats) -> Floats:
    """Above 0 for a peak that comes, as a T wave does, soon after one more than twice as steep: by what log ratio."""
    excess = np.zeros(len(times))
    for lag in 1, 2:
        soon = times[lag:] - times[:-lag] < _T_WAVE_SECONDS
        excess[lag:] = np.maximum(excess[lag:], soon * (slopes[:-lag] - slopes[lag:] - np.log(2)))
    return excess


def _tops(energy: Floats) -> Ints:
    """The local maxima that no higher one is close to. Importing scipy.signal for this would cost a second."""
    inner = energy[1:-1]
    at = np.flatnonzero((inner > energy[:-2]) & (inner >= energy[2:]) & (inner >= _SMALLEST**2)) + 1
    return at[suppress_close_peaks(at.astype(float), energy[at], _PEAK_SPACING * _RATE)]


def find_peaks(strip: Strip, parameters: Parameters) -> Peaks:
    band = strip.band(parameters.detection_low_hz, parameters.detection_high_hz, _RATE)
    power = np.square(band)
    width = round(parameters.qrs_window_ms / 1000 * _RATE)
    qrs = ndimage.uniform_filter1d(power, width)
    threshold = ndimage.uniform_filter1d(power, round(parameters.beat_window_ms / 1000 * _RATE))
    local_mean = ndimage.uniform_filter1d(threshold[::_COARSE], _OFFSET_SECONDS * _RATE // _COARSE)
    threshold += np.repeat(parameters.threshold_offset * local_mean, _COARSE)[: len(threshold)]
    blocks = find_runs(qrs > threshold)
    blocks = blocks[blocks[:, 1] - blocks[:, 0] >= width - 1]

    # A second, short average rounds off the flat top that the first leaves on a narrow complex.
    rounded = ndimage.uniform_filter1d(qrs, 5)
    at = _tops(rounded)

    def in_block(samples: Ints) -> Bools:
        return np.asarray(np.searchsorted(blocks.ravel(), samples, "right") % 2 == 1)

    # At fast rates no peak lies between two beats, and the point midway stands for the background.
    of_a_size = np.abs(np.diff(np.log(rounded[at]) / 2)) < np.log(2)
    apart = np.diff(at) > shortest_rr(parameters) * _RATE
    pairs = np.flatnonzero(of_a_size & apart & (in_block(at[1:]) | in_block(at[:-1])))
    at = np.insert(at, pairs + 1, (at[pairs] + at[pairs + 1]) // 2)
    times = at / _RATE
    around = band[np.clip(at[:, None] + np.arange(-(width // 2), width // 2 + 1), 0, len(band) - 1)]
    slopes = np.log(np.square(np.diff(around)).mean(axis=1) + 1e-12) / 2

    accepted = in_block(at)
    accepted[accepted] = suppress_close_peaks(times[accepted], slopes[accepted], shortest_rr(parameters))
    accepted[accepted] = overshadowed(times[accepted], slopes[accepted]) == 0
    return Peaks(times, np.log(np.maximum(rounded[at], 1e-12)) / 2, slopes, _steps(strip, times), accepted)


def _steps(strip: Strip, times: Floats) -> Floats:
    values = strip.unfiltered(times + _STEP_LAGS)
    jumps = values[:-4:-1] - values[:3]
    # Wander goes on growing with the lag, and leaves no jump when traced back to lag 0.
    jumps = np.vstack([jumps, 2 * jumps[2] - jumps[1]])
    lasting = np.maximum(jumps.min(axis=0), -jumps.max(axis=0))
    return np.asarray(lasting / (np.ptp(values[2:-2], axis=0) + _SMALLEST))
