"""How far one lead's beats can be trusted, and how irregular the trusted ones are.

Marks on noise differ in size and shape, and a missed beat leaves a slope as steep as a complex's.
"""

from typing import NamedTuple

import numpy as np

from fwave_studio.model.arrays import Floats
from fwave_studio.rhythm.cancelling import AtrialSlopes
from fwave_studio.rhythm.cycles import HeartCycles
from fwave_studio.rhythm.irregularity import scale_changes
from fwave_studio.rhythm.slopes import read_between
from fwave_studio.rhythm.windows import Measures

_ODD_UNLIKENESS = 0.2
# Trust is halved by this unlikeness, this log ratio of sizes, or a residue of this share of the complexes' size.
_HALVING_UNLIKENESS, _HALVING_SIZE, _HALVING_RESIDUE = 0.15, 0.4, 0.15
_TINY = 1e-12


class ComplexLooks(NamedTuple):
    """Per beat: whether it is `counted`, as 0 or 1; its size; 1 less its correlation with the usual complex; and how
    `typical` that makes it, from 0 to 1. Per window: the `usual_size`."""

    counted: Floats
    sizes: Floats
    unlikeness: Floats
    typical: Floats
    usual_size: Floats


def compare_complexes(cycles: HeartCycles, slope: Floats, atrial: AtrialSlopes) -> ComplexLooks:
    counted = atrial.seen * ~cycles.excerpt.ventricular
    complexes = read_between(slope, cycles.peaks - 3, 7)
    sizes = np.sqrt(np.einsum("ij,ij->i", complexes, complexes)) + _TINY
    units = complexes / sizes[:, None]
    means = cycles.wide.mean(np.column_stack([units, sizes]), counted)
    shape, usual_size = means[:, :-1], means[:, -1] + _TINY
    shape /= np.linalg.norm(shape, axis=1, keepdims=True) + _TINY
    unlikeness = 1 - np.einsum("ij,ij->i", units, shape[cycles.window_of_beat])
    size_ratios = np.log(sizes / usual_size[cycles.window_of_beat])
    typical = counted / (1 + (unlikeness / _HALVING_UNLIKENESS) ** 2 + (size_ratios / _HALVING_SIZE) ** 2)
    return ComplexLooks(counted, sizes, unlikeness, typical, usual_size)


def measure_quality(
    cycles: HeartCycles, slope: Floats, atrial: AtrialSlopes, looks: ComplexLooks, scale: Floats
) -> Measures:
    size = cycles.near.mean(looks.sizes, atrial.seen) + _TINY
    log_sizes = np.log(looks.sizes)
    spread = np.abs(log_sizes - cycles.near.mean(log_sizes, looks.counted)[cycles.window_of_beat])
    odd = np.clip(looks.unlikeness / _ODD_UNLIKENESS - 1, 0, 1)
    table = np.column_stack([spread, odd, np.log(np.maximum(looks.unlikeness, 0) + 0.02)])
    near, wide = cycles.near.mean(table, looks.counted).T, cycles.wide.mean(table, looks.counted).T
    steepest = cycles.cut_windows(np.abs(slope * atrial.clear)).max(axis=1)
    return {
        "QRS: spread of size": np.log(near[0] + 0.03),
        "QRS: spread of size, wide": np.log(wide[0] + 0.03),
        "QRS: unlikeness": near[2],
        "QRS: odd share": np.sqrt(near[1]),
        "QRS: odd share, wide": np.sqrt(wide[1]),
        "between beats: level": np.log(np.clip(scale / size, 1e-3, 1)),
        "between beats: steepest": np.log(np.clip(steepest / size, 1e-2, 3)),
    } | _measure_trusted_intervals(cycles, atrial, looks)


def _measure_trusted_intervals(cycles: HeartCycles, atrial: AtrialSlopes, looks: ComplexLooks) -> Measures:
    """An interval is trusted if both its beats are typical and nothing like a complex lies between them."""
    rr = cycles.excerpt.rr
    marks = np.clip(np.ceil(cycles.peaks), 0, cycles.length - 1).astype(np.intp)
    steepest = np.maximum.reduceat(np.abs(atrial.residue), np.append(0, marks))[:-1]
    residue = np.minimum(steepest / looks.usual_size[cycles.window_of_beat] / _HALVING_RESIDUE, 1e3) ** 2
    known = np.isfinite(rr)
    trust = looks.typical * np.roll(looks.typical, 1) / (1 + residue**2) * known
    log_rr = np.log(np.maximum(np.where(known, rr, 1), 0.1), dtype=np.float32)
    change = scale_changes(np.abs(log_rr - np.roll(log_rr, 1)))
    in_pair = trust * np.roll(trust, 1)
    of_pair, of_triple = in_pair + 1e-4, in_pair * np.roll(trust, -1) + 1e-4
    to_nearer = np.minimum(change, np.roll(change, -1))
    table = np.column_stack([trust, of_pair, of_pair * change, of_triple, of_triple * to_nearer])
    measures = {}
    for suffix, members in (("", cycles.near), (", wide", cycles.wide)):
        share, pairs, changes, triples, nearer = members.mean(table).T
        measures[f"trusted: share{suffix}"] = share
        measures[f"trusted: change{suffix}"] = changes / (pairs + _TINY)
        measures[f"trusted: change to nearer{suffix}"] = nearer / (triples + _TINY)
    return measures
