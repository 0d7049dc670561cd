"""Ventricular tachycardia that outlasts a block, in which it is then the only shape and passes for the normal one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fwave_studio.beats.blocks import BlockBeats
from fwave_studio.beats.shapes import Complexes
from fwave_studio.model.beats import PACED, VENTRICULAR

# So many beats on either side of a seam, at intervals under this many seconds, are a tachycardia that crosses it.
_RUN, _LONGEST_RR = 12, 0.6
_SAME_SHAPE = 0.12


def carry_tachycardia(blocks: Sequence[BlockBeats]) -> list[BlockBeats]:
    """A ventricular run that reaches a seam labels the same shape beyond it, forwards and then backwards."""
    result = list(blocks)
    for position in range(1, len(result)):
        result[position] = _carry(result[position - 1], slice(-_RUN, None), result[position], slice(_RUN))
    for position in reversed(range(len(result) - 1)):
        result[position] = _carry(result[position + 1], slice(_RUN), result[position], slice(-_RUN, None))
    return result


def _carry(source: BlockBeats, leaving: slice, target: BlockBeats, entering: slice) -> BlockBeats:
    times = np.sort(np.append(source.times[leaving], target.times[entering]))
    run = source.clusters[leaving]
    if len(times) < 2 * _RUN or np.diff(times).max() > _LONGEST_RR or (source.labels[run] != VENTRICULAR).any():
        return target
    templates = Complexes.of_qrst(source.templates[:, np.unique(run)], source.weights[:, np.unique(run)]).rows
    same = Complexes.of_qrst(target.templates, target.weights).measure_distances(templates).min(axis=0) < _SAME_SHAPE
    return replace(target, labels=np.where(same & (target.labels != PACED), VENTRICULAR, target.labels))
