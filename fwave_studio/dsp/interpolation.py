"""Band-limited interpolation between samples, with a short windowed sinc."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fwave_studio.model.arrays import Floats

REACH = 8
_PHASES = 1024
_CHUNK = 1 << 15


def _kernel_table() -> Floats:
    distance = np.arange(1 - REACH, REACH + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    kernels = np.sinc(distance) * np.i0(5.5 * np.sqrt(1 - (distance / REACH) ** 2))
    return np.asarray(kernels / kernels.sum(axis=1, keepdims=True), np.float32)


_KERNELS = _kernel_table()


def kernels(fractions: Floats) -> Floats:
    """For a point that far past sample 0, the weights of the samples from 1 - REACH to REACH."""
    return _KERNELS[np.rint(fractions * _PHASES).astype(np.intp)]


def interpolate(samples: Floats, positions: Floats) -> Floats:
    """The signal at fractional sample positions; it holds its first and last value beyond the ends."""
    windows = sliding_window_view(np.pad(samples, (REACH - 1, REACH), "edge"), 2 * REACH)
    values = np.empty(len(positions), np.float32)
    for start in range(0, len(positions), _CHUNK):
        part = np.clip(positions[start : start + _CHUNK], 0, len(samples) - 1)
        whole = part.astype(np.intp)
        values[start : start + _CHUNK] = np.einsum("nk,nk->n", windows[whole], kernels(part - whole))
    return values
