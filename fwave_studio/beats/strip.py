"""A piece of a lead, filtered and resampled in the frequency domain."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from fwave_studio.dsp.gaps import interpolate_gaps
from fwave_studio.model import LeadSet, Span, Stretch
from fwave_studio.model.arrays import Floats, Ints

# Seconds. Many short transforms are quicker than one long one; the ends of each wrap round, and are dropped.
_FRAME, _OVERLAP = 64, 4
_HIGHEST_RATE = 1000
# The taper between these frequencies removes 50 and 60 Hz mains from every band.
_PASS_HZ, _STOP_HZ = 36.0, 47.0


class Strip:
    """The samples of `span`, with gaps and the `blank` stretches bridged. Its times count from its first sample."""

    def __init__(self, leads: LeadSet, span: Span, blank: Sequence[Stretch] = ()) -> None:
        first, samples = samples_of(leads, span)
        if blank:
            samples = samples.copy()
        for start, end, *_ in blank:
            samples[max(round(start * leads.fs) - first, 0) : max(round(end * leads.fs) - first, 0)] = np.nan
        step = math.ceil(leads.fs / _HIGHEST_RATE)
        fs = leads.fs / step
        if step > 1:
            with np.errstate(invalid="ignore"):
                samples = samples[: len(samples) // step * step].reshape(-1, step).mean(axis=1)
        self._start = (first + (step - 1) / 2) / leads.fs
        self._duration = len(samples) / fs
        self._overlap = max(round(_OVERLAP * fs), 1)
        # Not quite 1 where the lead's rate is not a whole number.
        self._stretch = self._overlap / fs / _OVERLAP
        length = self._overlap * _FRAME // _OVERLAP
        hop = length - 2 * self._overlap
        frames = max(math.ceil(len(samples) / hop), 1)
        self._samples = _extended(
            interpolate_gaps(samples, np.isfinite(samples)), self._overlap, (frames - 1) * hop + length
        )
        self._spectra = fft.rfft(sliding_window_view(self._samples, length)[::hop])

    def band(self, low: float, high: float, rate: int, order: int = 3) -> Floats:
        """The signal at `rate` Hz after a Butterworth band-pass run forwards and backwards."""
        gain = _gain(low, high, order)[: self._spectra.shape[1]] * np.float32(rate * _OVERLAP / self._overlap)
        frames: Floats = fft.irfft(self._spectra[:, : len(gain)] * gain, rate * _FRAME)
        return frames[:, rate * _OVERLAP : -rate * _OVERLAP].ravel()[: round(self._duration * rate)]

    def unfiltered(self, seconds: Floats) -> Floats:
        """The nearest samples, less a constant."""
        return np.asarray(
            self._samples.take(np.rint((seconds / _OVERLAP + 1) * self._overlap).astype(int), mode="clip")
        )

    def absolute(self, seconds: Floats) -> Floats:
        """Times in the recording, from times in this strip's bands."""
        return np.asarray(self._start + seconds * self._stretch)

    def relative(self, times: Floats) -> Floats:
        return np.asarray((times - self._start) / self._stretch)


def samples_of(leads: LeadSet, span: Span) -> tuple[int, Floats]:
    """The index of the first sample within `span`, and the samples."""
    first, samples = leads.read_span(span)
    return first, samples[0]


@lru_cache(maxsize=8)
def _gain(low: float, high: float, order: int) -> Floats:
    f = np.arange(1, _STOP_HZ * _FRAME) / _FRAME
    taper = np.minimum((_STOP_HZ - f) / (_STOP_HZ - _PASS_HZ), 1)
    detuning = np.square((f - low * high / f) / (high - low))
    return np.append(0, taper / (1 + detuning**order)).astype(np.float32)


def _extended(samples: Floats, before: int, length: int) -> Floats:
    """The samples less the first, from index `before` on, between their first and last value held."""
    extended = np.zeros(length, np.float32)
    if len(samples):
        end = before + len(samples)
        np.subtract(samples, samples[0], out=extended[before:end], casting="same_kind")
        extended[end:] = extended[end - 1]
    return extended


def cut(values: Floats, centres: Ints, before: int, after: int, step: int = 1) -> Floats:
    """A row of every `step`-th value around each centre; zeros stand for values beyond the ends."""
    padded = np.pad(values, (before, after + 1))
    windows = sliding_window_view(padded, before + after + 1)[:, ::step]
    return np.asarray(windows[np.clip(centres, 0, len(values))])
