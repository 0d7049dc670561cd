"""One ECG signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fwave_studio.model.arrays import Floats, make_read_only


@dataclass(frozen=True, eq=False, init=False)
class Lead:
    """One ECG lead: `samples` is (samples,) in mV from time 0, at `fs` Hz, with NaN or masked values in gaps.

    `name` is its label, such as "V1". `notices` tell what was repaired or looks implausible. Another shape, or a rate
    that is not positive, raises `ValueError`.
    """

    samples: Floats
    fs: float
    name: str
    notices: tuple[str, ...]

    def __init__(self, samples: ArrayLike, fs: float, name: str = "ECG", *, notices: tuple[str, ...] = ()) -> None:
        if isinstance(samples, np.ma.MaskedArray):
            samples = np.where(np.ma.getmaskarray(samples), np.nan, samples.data)
        values = np.asarray(samples)
        if values.dtype not in (np.float32, np.float64):
            values = values.astype(np.float64)
        if values.ndim != 1:
            raise ValueError(f"A lead is one row of samples, but these have the shape {values.shape}.")
        if not (np.isfinite(fs) and fs > 0):
            raise ValueError(f"The sampling rate must be a positive number of Hz, not {fs}.")
        vars(self).update(samples=make_read_only(values), fs=float(fs), name=name, notices=notices)

    @property
    def duration(self) -> float:
        """In seconds."""
        return len(self.samples) / self.fs
