"""Measures of the f-wave's course in time. Arrays have a row per window."""

import numpy as np
from scipy import fft

from fwave_studio.measures.spectra import WAVE_BAND_HZ
from fwave_studio.model.arrays import Floats

WAVE_FS = 100
_WORD_BITS = 64
_ENTROPY_TOLERANCE = 0.2


def band_limited(windows: Floats, fs: int) -> Floats:
    """The windows within `WAVE_BAND_HZ`, at `WAVE_FS`."""
    count = windows.shape[1] * WAVE_FS // fs
    hertz = fft.rfftfreq(2 * count, 1 / WAVE_FS)
    low, high = WAVE_BAND_HZ
    gain = np.interp(hertz, (0.75 * low, 1.25 * low, 0.9 * high, 1.1 * high), (0, 1, 1, 0)).astype(np.float32)
    # Mirrored, so that the ends of a window do not meet in a step.
    terms = fft.rfft(np.hstack([windows, windows[:, ::-1]]))[:, : len(hertz)]
    return np.asarray(fft.irfft(terms * gain, 2 * count)[:, :count] * (WAVE_FS / fs))


def peak_to_peak(waves: Floats, frequency: Floats) -> Floats:
    """The median range of pieces one cycle long."""
    heights = np.empty(len(waves))
    periods = np.ceil(WAVE_FS / frequency).astype(np.int64)
    for period in np.unique(periods):
        rows = periods == period
        cycles = waves[rows, : waves.shape[1] // period * period].reshape(rows.sum(), -1, period)
        heights[rows] = np.median(np.ptp(cycles, axis=2), axis=1)
    return heights


def sample_entropy(waves: Floats) -> Floats:
    """Richman and Moorman's sample entropy with m = 2 and r = 0.2 SD; NaN where no pattern repeats.

    The samples within r of a sample are a run in sorted order. Held as bit sets, 64 pairs are compared at a time.
    """
    rows, count = waves.shape
    order = np.argsort(waves, axis=1)
    row = np.arange(rows)[:, None]
    smallest = np.zeros((rows, count + 1, -(-count // _WORD_BITS)), np.uint64)
    smallest[row, np.arange(1, count + 1), order // _WORD_BITS] = np.uint64(1) << (order % _WORD_BITS).astype(np.uint64)
    np.bitwise_or.accumulate(smallest, axis=1, out=smallest)

    runs = np.empty((2, rows, count), np.int64)
    for index, (ranked, places) in enumerate(zip(np.take_along_axis(waves, order, 1), order, strict=True)):
        tolerance = _ENTROPY_TOLERANCE * ranked.std()
        runs[0, index, places] = np.searchsorted(ranked, ranked - tolerance, "left")
        runs[1, index, places] = np.searchsorted(ranked, ranked + tolerance, "right")
    lower, upper = np.take(smallest.reshape(rows * (count + 1), -1), runs + row * (count + 1), axis=0)
    alike = lower ^ upper

    def later(sets: np.ndarray, lag: int) -> np.ndarray:
        """Bit j of set i tells whether samples i + lag and j + lag are alike."""
        part = sets[:, lag : count - 2 + lag]
        moved = part >> np.uint64(lag)
        moved[..., :-1] |= part[..., 1:] << np.uint64(_WORD_BITS - lag)
        return np.asarray(moved)

    pairs = alike[:, : count - 2] & later(alike, 1)
    # The last pair has no third sample, so it starts no pattern.
    pairs[..., (count - 2) // _WORD_BITS] &= ~np.uint64(1 << (count - 2) % _WORD_BITS)
    twos, threes = (
        np.bitwise_count(sets).sum(axis=(1, 2)) - (count - 2.0) for sets in (pairs, pairs & later(alike, 2))
    )
    return np.asarray(np.log(np.divide(twos, threes, out=np.full(rows, np.nan), where=threes > 0)))
