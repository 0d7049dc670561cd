"""A piece of a lead, filtered and resampled through one Fourier transform."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from fwave_studio.model import Lead, Span
from fwave_studio.model.arrays import Floats, Ints

# Seconds of zeros after the samples, so that the filters do not wrap one end round to the other.
_PADDING = 4
_HIGHEST_RATE = 1000
# The taper between these frequencies removes 50 and 60 Hz mains from every band.
_PASS_HZ, _STOP_HZ = 36.0, 47.0


class Strip:
    """The samples of `span`, with gaps bridged. Its bands all start at `start` seconds and last `duration`."""

    def __init__(self, lead: Lead, span: Span) -> None:
        first = min(max(round(span[0] * lead.fs), 0), len(lead.samples))
        samples = lead.samples[first : max(round(span[1] * lead.fs), first)]
        step = math.ceil(lead.fs / _HIGHEST_RATE)
        fs = lead.fs / step
        if step > 1:
            with np.errstate(invalid="ignore"):
                samples = samples[: len(samples) // step * step].reshape(-1, step).mean(axis=1)
        self.start = (first + (step - 1) / 2) / lead.fs
        self.duration = len(samples) / fs
        self._seconds = fft.next_fast_len(math.ceil(self.duration) + _PADDING, real=True)
        self._length = round(self._seconds * fs)
        # Not quite 1 where the lead's rate is not a whole number.
        self._stretch = self._length / fs / self._seconds
        self._spectrum = fft.rfft(_closed(bridged(samples), self._length))

    def band(self, low: float, high: float, rate: int, order: int = 3) -> Floats:
        """The signal at `rate` Hz after a Butterworth band-pass run forwards and backwards."""
        count = min(len(self._spectrum), round(_STOP_HZ * self._seconds))
        f = np.arange(1, count, dtype=np.float32) / np.float32(self._seconds)
        detuning = np.square((f - low * high / f) / (high - low))
        gain = np.zeros(count, np.float32)
        gain[1:] = np.clip((_STOP_HZ - f) / (_STOP_HZ - _PASS_HZ), 0, 1) / (1 + detuning**order)
        gain *= rate * self._seconds / self._length
        values: Floats = fft.irfft(self._spectrum[:count] * gain, rate * self._seconds)
        return values[: round(self.duration * rate)]

    def absolute(self, seconds: Floats) -> Floats:
        """Times in the recording, from times in this strip's bands."""
        return self.start + seconds * self._stretch

    def relative(self, times: Floats) -> Floats:
        return (times - self.start) / self._stretch


def bridged(samples: Floats) -> Floats:
    """The samples with a straight line across each gap."""
    known = np.isfinite(samples)
    if known.all():
        return samples
    if not known.any():
        return np.zeros_like(samples)
    filled = samples.copy()
    filled[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), samples[known])
    return filled


def _closed(samples: Floats, length: int) -> Floats:
    """The samples, led smoothly from their last value back to their first."""
    closed = np.zeros(length, np.float32)
    if count := len(samples):
        np.subtract(samples, samples[0], out=closed[:count], casting="same_kind")
        closed[count:] = closed[count - 1] * np.cos(np.linspace(0, np.pi / 2, length - count)) ** 2
    return closed


def cut(values: Floats, centres: Ints, before: int, after: int, step: int = 1) -> Floats:
    """A row of every `step`-th value around each centre; zeros stand for values beyond the ends."""
    padded = np.pad(values, (before, after + 1))
    windows = sliding_window_view(padded, before + after + 1)[:, ::step]
    return np.asarray(windows[np.clip(centres, 0, len(values))])
