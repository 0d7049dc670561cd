"""Running statistics, runs and groups in series of beats."""

import numpy as np
from scipy import ndimage, sparse

from fwave_studio.model.arrays import Bools, Floats, Ints


def running_quantile(values: Floats, size: int, share: float = 0.5) -> Floats:
    # SciPy's fast rank filter needs a window no longer than the series.
    size = min(size, len(values))
    if not size:
        return values
    return np.asarray(ndimage.rank_filter(values, round(share * (size - 1)), size, mode="reflect"))


def level_at(at: Floats, times: Floats, values: Floats, size: int, share: float = 0.5, default: float = 0.0) -> Floats:
    """The running quantile of `values`, which belong to `times`, read at other times."""
    if not len(times):
        return np.full(len(at), default)
    return np.asarray(np.interp(at, times, running_quantile(values, size, share)))


def find_runs(mask: Bools) -> Ints:
    """A row for each run of True: its first index, and the index after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def sample_evenly(items: Ints, most: int) -> Ints:
    return items if len(items) <= most else items[(2 * np.arange(most) + 1) * len(items) // (2 * most)]


def group_means(values: Floats, groups: Ints) -> Floats:
    """The mean value, or mean row, of each group. Groups are numbered from 0 and none is empty."""
    counts = np.bincount(groups)
    if values.ndim == 1:
        return np.bincount(groups, values) / counts
    shares = sparse.csc_array(((1 / counts[groups]).astype(values.dtype), groups, np.arange(len(groups) + 1)))
    return np.asarray(shares @ values)


def renumber(groups: Ints) -> Ints:
    return np.unique(groups, return_inverse=True)[1]


def suppress_close_peaks(times: Floats, strength: Floats, distance: float) -> Bools:
    """Keeps the stronger of any two that are closer than `distance`."""
    keep = np.ones(len(times), bool)
    while True:
        kept = np.flatnonzero(keep)
        close = np.diff(times[kept]) < distance
        if not close.any():
            return keep
        rising = np.diff(strength[kept]) > 0
        beaten = np.append(close & rising, False) | np.append(False, close & ~rising)
        # Only a winner removes its neighbour, or a rising chain would lose all but its last.
        beside_winner = np.append(close & ~beaten[1:], False) | np.append(False, close & ~beaten[:-1])
        keep[kept[beside_winner]] = False
