"""The ECG's slope at about 50 Hz, in which all atrial evidence is sought.

A slope has no baseline to remove, weighs P and f-waves above the slower T wave, and lets a QRS complex or a gap be cut
out by setting it to zero, with no step left behind.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fwave_studio.dsp.filters import resample_by_kernel
from fwave_studio.model import Span
from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.model.lead_set import LeadSet

SLOPE_HZ = 50
# Moving means that null both mains frequencies, and spread a QRS complex by under 30 ms.
_SMOOTHING_SECONDS = (1 / 50, 1 / 50, 1 / 60)
# Slopes are cut off here, in mV/s, so that no wrong gain can overflow their squares.
_STEEPEST = 1e9


class Slopes(NamedTuple):
    """`values` (leads, samples) in mV/s at `rate` Hz from the time `start`, and where they were `recorded`."""

    values: Floats
    recorded: Bools
    start: float
    rate: float

    def locate(self, times: Floats) -> Floats:
        return (times - self.start) * self.rate


def read_slopes(leads: LeadSet, span: Span) -> Slopes:
    up, down, kernel = _design_resampler(leads.fs)
    first, samples = leads.read_span(span)
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(samples, axis=1) if samples.shape[1] > 1 else np.full((len(leads), 1), np.nan, np.float32)
    missing = ~np.isfinite(steps)
    has_gaps = missing.any()
    if has_gaps:
        steps[missing] = 0
    steepest_step = _STEEPEST / leads.fs
    values = resample_by_kernel(kernel, np.clip(steps, -steepest_step, steepest_step, out=steps), up, down)
    recorded = np.ones(values.shape, bool)
    if has_gaps:
        recorded = resample_by_kernel(kernel, missing.astype(np.float32), up, down) < 0.2 * leads.fs
    # A step lies half-way between its samples, and the kernel delays it by half its length.
    start = (first + 0.5 - (len(kernel) - 1) / (2 * up)) / leads.fs
    return Slopes(values, recorded, start, leads.fs * up / down)


def read_between(values: Floats, first: Floats, length: int) -> Floats:
    """(len(first), length) consecutive values from each fractional position on; 0 beyond the ends."""
    padded = pad_zeros(values, length + 1, length + 1)
    position = np.clip(first + length + 1, 0, len(padded) - length - 1)
    left = position.astype(np.intp)
    rows = np.lib.stride_tricks.sliding_window_view(padded, length + 1)[left]
    return np.asarray(rows[:, :-1] + (position - left).astype(np.float32)[:, None] * np.diff(rows, axis=1))


def pad_zeros(values: Floats | Bools, before: int, after: int) -> Floats:
    """In single precision. Here `np.pad` would spend longer on its arguments than on the work."""
    padded = np.zeros(before + len(values) + after, np.float32)
    padded[before : before + len(values)] = values
    return padded


@lru_cache(maxsize=8)
def _design_resampler(fs: float) -> tuple[int, int, Floats]:
    ratio = Fraction(fs / SLOPE_HZ).limit_denominator(25)
    up, down = ratio.denominator, max(ratio.numerator, 1)
    kernel = np.ones(1)
    for seconds in _SMOOTHING_SECONDS:
        width = seconds * fs * up
        taps = np.arange(math.ceil(width))
        kernel = np.convolve(kernel, np.clip(width / 2 + 0.5 - np.abs(taps - taps.mean()), 0, 1))
    return up, down, (kernel * (fs * up / kernel.sum())).astype(np.float32)
