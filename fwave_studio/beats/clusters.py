"""Align the beats of one block, and sort them into clusters of like shape."""

from dataclasses import dataclass

import numpy as np

from fwave_studio.beats.shapes import QRS, QRST, Complexes
from fwave_studio.dsp.series import group_means, renumber, running_quantile
from fwave_studio.model.arrays import Bools, Floats, Ints

_MOST_TEMPLATES, _MOST_CLUSTERS = 12, 28
_FEWEST_TO_SPLIT = 8
# Shapes that correlate at least this well share one point of alignment.
ALIKE = 0.7


@dataclass(frozen=True)
class Clusters:
    """For each beat: its aligned centre in samples, its cluster, and its QRST row. A stray beat is its own cluster."""

    centres: Floats
    numbers: Ints
    rows: Floats


def cluster(qrs: Floats, qrst: Floats, centres: Ints, strangeness: Floats) -> Clusters:
    """First by QRS complex, which aligns the beats; then by the whole QRST, in which ectopic beats differ most."""
    complexes = Complexes(QRS, QRS.rows(qrs, centres))
    # Noise makes even the usual beats look strange, and must not make clusters of its own.
    tolerance = np.minimum(0.04 + 1.5 * running_quantile(strangeness, 11, 0.3), 0.4)
    templates = complexes.recurring(tolerance, _MOST_TEMPLATES, fewest=3)
    if not len(templates):
        templates = complexes.rows[:1]
    distances = complexes.distances(templates)
    numbers = distances.argmin(axis=0)
    stray = distances.min(axis=0) > 1.5 * tolerance

    aligned = centres + Complexes(QRS, templates).shifts(templates[0], ALIKE)[numbers]
    for number, template in enumerate(templates):
        members = np.flatnonzero(numbers == number)
        aligned[members] += complexes[members].shifts(template, least=0.5)
    rows = QRST.rows(qrst, np.rint(aligned).astype(int))

    if not stray.all():
        points = outlines(rows)
        numbers[~stray] = _split(points[~stray], numbers[~stray])
        for _ in range(2):
            numbers, stray = _reassigned(points, numbers, stray)
    numbers[stray] = numbers.max() + 1 + np.arange(stray.sum())
    return Clusters(aligned, renumber(numbers), rows)


def outlines(rows: Floats) -> Floats:
    """QRST rows as points, at half the rate; Euclidean distances between them measure unlikeness."""
    return np.ascontiguousarray(QRST.weighted(rows)[:, ::2])


def _split(points: Floats, numbers: Ints) -> Ints:
    waiting = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
    result, done = np.empty_like(numbers), 0
    while waiting:
        members = waiting.pop(0)
        room = len(members) >= _FEWEST_TO_SPLIT and len(waiting) + done + 1 < _MOST_CLUSTERS
        if room and (side := _halves(points[members])) is not None:
            waiting += [members[side], members[~side]]
        else:
            result[members] = done
            done += 1
    return result


def _halves(points: Floats) -> Bools | None:
    """The best cut across the main axis, if the halves differ by much for both their size and their scatter."""
    mean = np.full(len(points), 1 / len(points), np.float32) @ points
    points = points - mean
    scatter = points.T @ points
    axis = scatter[scatter.diagonal().argmax()].astype(np.float64)
    for _ in range(4):
        axis = scatter @ axis
    if not axis.any():
        return None
    along = points @ (axis / np.linalg.norm(axis)).astype(np.float32)
    ordered, count = np.sort(along), len(along)
    balance = np.arange(1, count) * np.arange(count - 1, 0, -1) / count
    explained = np.cumsum(ordered)[:-1] ** 2 / balance
    cut = explained.argmax()
    gap = explained[cut] / balance[cut]
    if gap <= max(0.05 * mean @ mean, 0.7 * (scatter.trace() - explained[cut]) / count):
        return None
    return np.asarray(along <= ordered[cut])


def _reassigned(points: Floats, numbers: Ints, stray: Bools) -> tuple[Ints, Bools]:
    """One step of k-means, in which stray beats close to a centre join it."""
    means = group_means(points[~stray], renumber(numbers[~stray]))
    energy = np.square(means).sum(axis=1)
    squared = energy - 2 * points @ means.T
    numbers = squared.argmin(axis=1)
    return numbers, stray & (np.square(points - means[numbers]).sum(axis=1) > 0.2 * energy[numbers])
