"""From a lead's raw samples to the cleaned ECG at the working rate."""

from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from fwave_studio.dsp.gaps import interpolate_gaps
from fwave_studio.dsp.interpolation import REACH, interpolate
from fwave_studio.model import LeadSet, Parameters, Task
from fwave_studio.model.arrays import Bools, Floats

_LOWPASS_SECONDS = 0.06  # the paper's order 60 at 1000 Hz
_NOTCH_WIDTH_HZ = 1.5
_MAINS_PROMINENCE = 4.0
_RAW_CHUNK = 1 << 19
_MEDIAN_CHUNK = 1 << 12


def length_at(lead: LeadSet, rate: int) -> int:
    return round(lead.duration * rate)


def resample(lead: LeadSet, start: int, stop: int, parameters: Parameters, task: Task) -> tuple[Floats, Bools]:
    """The low-passed samples from `start` to `stop` at the working rate, with gaps bridged; and which were recorded."""
    step = max(int(_RAW_CHUNK * min(parameters.rate_hz / lead.fs, 0.25)), 1)
    parts = []
    for first in range(start, stop, step):
        task.check()
        parts.append(_resampled(lead, first, min(first + step, stop), parameters))
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _resampled(lead: LeadSet, start: int, stop: int, parameters: Parameters) -> tuple[Floats, Bools]:
    rate = parameters.rate_hz
    ratio = lead.fs / rate
    margin = round(2 * _LOWPASS_SECONDS * rate) + REACH
    first = min(max(int((start - margin) * ratio) - REACH, 0), lead.length - 1)
    raw = lead.read(first, int((stop + margin) * ratio) + REACH + 1)[0]
    positions = np.arange(start - margin, stop + margin) * ratio - first
    known = np.isfinite(raw)
    if not known.any():
        return np.full(stop - start, np.nan, np.float32), np.zeros(stop - start, bool)
    recorded = known.take(np.rint(positions[margin:-margin]).astype(np.intp), mode="clip")
    values = interpolate_gaps(raw, known).astype(np.float32)
    if ratio > 1:
        values = interpolate(_lowpassed(values, lead.fs, parameters.lowpass_hz), positions)
    else:
        values = interpolate(values, positions) if ratio < 1 else values.take(positions.astype(np.intp), mode="clip")
        values = _lowpassed(values, rate, parameters.lowpass_hz)
    return values[margin:-margin], recorded


def _lowpassed(values: Floats, fs: float, cutoff: float) -> Floats:
    taps = signal.firwin(2 * round(_LOWPASS_SECONDS * fs / 2) + 1, cutoff, fs=fs)
    return np.asarray(ndimage.convolve1d(values, np.convolve(taps, taps), mode="nearest"))


def find_mains(values: Floats, parameters: Parameters) -> tuple[float, ...]:
    """The frequencies to notch: the one asked for, or any line near 50 or 60 Hz that stands out of the spectrum."""
    if parameters.mains != "auto":
        return () if parameters.mains == "off" else (float(parameters.mains),)
    length = 4 * parameters.rate_hz
    pieces = values[: len(values) // length * length].reshape(-1, length)
    if not len(pieces):
        return ()
    pieces = pieces[:: -(-len(pieces) // 200)]
    window = np.hanning(length).astype(np.float32)
    power = (np.abs(np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * window)) ** 2).mean(axis=0)
    frequencies = np.fft.rfftfreq(length, 1 / parameters.rate_hz)
    found = []
    for nominal in (50, 60):
        distance = np.abs(frequencies - nominal)
        line = distance <= 0.5
        floor = np.median(power[(distance > 1) & (distance < 4)])
        if power[line].max() > _MAINS_PROMINENCE * floor:
            found.append(float(np.average(frequencies[line], weights=power[line])))
    return tuple(found)


def remove_mains(values: Floats, rate: int, frequencies: tuple[float, ...]) -> Floats:
    for frequency in frequencies:
        notch = signal.tf2sos(*signal.iirnotch(frequency, frequency / _NOTCH_WIDTH_HZ, rate))
        values = _zero_phase(notch, values, rate)
    return values


def remove_baseline(values: Floats, parameters: Parameters) -> Floats:
    """The paper's baseline: a moving median, smoothed by a moving mean."""
    reach = round(parameters.baseline_ms * parameters.rate_hz / 2000)
    padded = np.pad(values, reach, "symmetric")
    # In pieces, since SciPy's median filter holds the interpreter lock.
    median = np.concatenate(
        [
            ndimage.median_filter(padded[start : start + _MEDIAN_CHUNK + 2 * reach], 2 * reach + 1)[reach:-reach]
            for start in range(0, len(values), _MEDIAN_CHUNK)
        ]
    )
    return np.asarray(values - ndimage.uniform_filter1d(median, 2 * reach + 1))


def _zero_phase(sections: Floats, values: Floats, rate: int) -> Floats:
    return np.asarray(signal.sosfiltfilt(sections, values, padlen=min(rate, len(values) - 1)), np.float32)


def bandpass(values: Floats, rate: int, low: float, high: float) -> Floats:
    return _zero_phase(_butterworth(3, (low, high), "band", rate), values, rate)


def highpass(values: Floats, rate: int, cutoff: float, order: int) -> Floats:
    return _zero_phase(_butterworth(order, cutoff, "high", rate), values, rate)


@lru_cache(maxsize=16)
def _butterworth(order: int, edges: float | tuple[float, float], kind: str, rate: int) -> Floats:
    return np.asarray(signal.butter(order, edges, kind, fs=rate, output="sos"))
