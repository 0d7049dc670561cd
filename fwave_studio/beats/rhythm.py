"""AF episodes from the intervals between beats."""

import numpy as np
from scipy import ndimage

from fwave_studio.model import Beats, Span


def find_af(beats: Beats) -> list[Span]:
    known = np.isfinite(beats.rr)
    times, rr = beats.times[known], np.log(beats.rr[known])
    if len(rr) < 20:
        return []
    changes = [ndimage.median_filter(np.abs(rr - np.roll(rr, lag)), 61) for lag in (1, 2, 3)]
    edges = np.flatnonzero(np.diff(np.min(changes, axis=0) > 0.07, prepend=False, append=False))
    return [(float(times[first]), float(times[last - 1])) for first, last in edges.reshape(-1, 2) if last - first > 19]
