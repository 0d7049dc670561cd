"""How likely each cluster of beats is to be ventricular, from its shape and timing beside the normal beats."""

import numpy as np
from scipy import ndimage

from fwave_studio.beats.clusters import Clusters, outlines
from fwave_studio.beats.shapes import RATE, TINY
from fwave_studio.beats.strip import cut
from fwave_studio.dsp.series import group_means, level_at, running_quantile
from fwave_studio.model.arrays import Bools, Floats, Ints

# How many points of an outline the QRS complex takes.
_QRS_POINTS = 22
_NEARBY_BEATS = 129
_FEWEST_NORMAL = 10
# Log odds of a beat that is like its neighbours in every way.
_PRIOR = -7.0
_DISTINCT = 0.8


def ventricular_odds(clusters: Clusters, qrst: Floats) -> tuple[Floats, Floats]:
    """Log odds of being ventricular: for each cluster, and for each beat if it were judged alone."""
    numbers, times = clusters.numbers, clusters.centres / RATE
    counts = np.bincount(numbers)
    if len(times) < 3:
        return np.full(len(counts), _PRIOR), np.full(len(times), _PRIOR)
    points = outlines(clusters.rows)
    means = group_means(points, numbers)
    sharpness = _sharpness(means)
    rr = np.log(np.maximum(np.diff(times), 0.1))
    before, after = np.append(rr[0], rr), np.append(rr, rr[-1])
    reference, normal = _normal_clusters(numbers, sharpness, before, after)

    def usual(values: Floats, size: int) -> Floats:
        return level_at(times, times[normal], values[normal], size)

    # Each measure is set against the normal beats nearby, so that noise, f-waves and AF raise the bar.
    unlike = _unlikeness(points, means[reference])
    # Large atrial waves split the normal beats by phase into tight clusters; the nearest of all beats show their size.
    scatter = np.maximum(usual(unlike, 15), running_quantile(unlike, 601, 0.25))
    unlike = np.minimum(unlike - scatter, 1.5)
    wider = np.clip(sharpness[reference] - _sharpness(points), -0.3, 0.6)
    p_match = _p_wave_match(qrst, clusters, reference)
    conducted = np.maximum(p_match, 0) * np.maximum(usual(p_match, 31), 0) ** 2
    shape = 4 * unlike + 3.5 * wider - 2 * conducted + _PRIOR

    usual_rr = usual(before, 15)
    ahead = usual_rr - before
    early = 2 * _ramp(ahead, 0.1) + 1.7 * np.clip(ahead / (0.06 + 3 * usual(np.abs(ahead), 31)), -0.5, 1)
    pause = 2.5 * np.clip((after - usual_rr) / 0.2, -0.6, 1)

    # Timing counts only for a distinct shape, since atrial ectopics are early too, and mainly at the ends of a run.
    distinct = np.clip(group_means(unlike, numbers) / _DISTINCT, 0, 1)
    weights = np.where(distinct[numbers] < 0.75, 1, 0.1)
    timing = sum(
        group_means(values * weight, numbers) / group_means(weight, numbers)
        for values, weight in ((early, np.roll(weights, 1)), (pause, np.roll(weights, -1)))
    )
    # A shape seen only once or twice is as often noise.
    return group_means(shape, numbers) + distinct * timing - 2.5 / counts, shape + distinct[numbers] * (early + pause)


def _ramp(log_ratio: Floats, width: float) -> Floats:
    """0 for intervals within 3 % of each other, rising to 1 over `width`."""
    return np.clip((log_ratio - 0.03) / width, 0, 1)


def _norms(rows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows)) + TINY)


def _sharpness(points: Floats) -> Floats:
    """The logarithm of the QRS complex's mean frequency, which falls as it widens."""
    qrs = points[:, :_QRS_POINTS]
    return np.log(_norms(np.diff(qrs)) / _norms(qrs))


def _unlikeness(points: Floats, others: Floats) -> Floats:
    return np.asarray(np.log(_norms(points - others) / np.sqrt(_norms(points) * _norms(others)) + 0.1))


def _normal_clusters(numbers: Ints, sharpness: Floats, before: Floats, after: Floats) -> tuple[Ints, Bools]:
    """The cluster that is normal around each beat, and the beats that belong to a normal cluster.

    It is the commonest, once early, fast and wide shapes are marked down: ectopic beats may outnumber any one normal
    shape, and the normal shape changes with posture.
    """
    counts = np.bincount(numbers)
    pace = running_quantile(np.logaddexp(before, after) - np.log(2), 21)
    early = _ramp(pace - before, 0.1) + _ramp(after - before, 0.2)
    merit = 3 * sharpness + group_means(2 * np.minimum(pace - np.median(pace), 0) - 3 * early, numbers)
    candidates = np.flatnonzero(counts >= min(_FEWEST_NORMAL, counts.max() / 3))
    main = candidates[(np.log(counts) + merit)[candidates].argmax()]
    shares = ndimage.uniform_filter1d((numbers == candidates[:, None]).astype(np.float32), _NEARBY_BEATS)
    shares += 0.15 * counts[candidates, None] / len(numbers)
    reference = candidates[(shares * np.exp(merit[candidates, None])).argmax(axis=0)]
    return reference, (numbers == reference) | (numbers == main)


def _p_wave_match(qrst: Floats, clusters: Clusters, reference: Ints) -> Floats:
    """The correlation of the 260 to 90 ms before each beat with the same part of the normal beats."""
    waves = cut(qrst, np.rint(clusters.centres).astype(int) - 35, 17, 17, step=2)
    line = np.linalg.qr(np.vander(np.arange(waves.shape[1], dtype=np.float32), 2))[0]
    waves = waves - waves @ line @ line.T
    normal = group_means(waves, clusters.numbers)[reference]
    return np.asarray(np.einsum("ij,ij->i", waves, normal) / (_norms(waves) * _norms(normal)))
