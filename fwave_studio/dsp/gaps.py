"""Filling gaps, so that filters neither ring nor spread NaN."""

import numpy as np

from fwave_studio.model.arrays import Bools, Floats


def interpolate_gaps(values: Floats, keep: Bools) -> Floats:
    """Straight lines in place of the samples not kept."""
    if keep.all():
        return values
    if not keep.any():
        return np.zeros_like(values)
    filled = values.copy()
    filled[~keep] = np.interp(np.flatnonzero(~keep), np.flatnonzero(keep), values[keep])
    return filled
