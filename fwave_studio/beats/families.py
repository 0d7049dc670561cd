"""Gather the clusters of all blocks into a few shape families, and give each family one place for its marks."""

import numpy as np

from fwave_studio.beats.clusters import ALIKE
from fwave_studio.beats.shapes import QRS, QRST, RATE, Complexes, moved_back, r_offsets
from fwave_studio.dsp.series import renumber
from fwave_studio.model import Task
from fwave_studio.model.arrays import Bools, Floats, Ints, Strings

# Besides one for the stray beats of each label.
_MOST_FAMILIES = 24
# Shapes this near each other are one family.
_SAME, _SAME_IF_PLAIN = 0.06, 0.15
_LEAST_NEED = 0.2
# A cluster farther than this from every family is stray.
_STRAY = 0.5


def gather(templates: Floats, counts: Ints, labels: Strings, plain: Bools, task: Task) -> tuple[Ints, Floats]:
    """Each cluster's family, numbered by falling size, and the seconds from the cluster's centre to its R mark.

    No family mixes labels. `plain` clusters, normal beyond doubt, are compared by the slope of their QRS alone: what
    else differs between them is mostly the f-wave. The reviewer needs finer families where the label may be wrong.
    """
    slopes = Complexes(QRS, np.gradient(QRS.of(templates, QRST), axis=1))
    founder_of = _founders(Complexes(QRST, templates), slopes, counts, renumber(labels.view(np.uint32)), plain, task)
    families = renumber(founder_of)
    by_size = np.argsort(-np.bincount(families, counts), kind="stable")
    founders = np.unique(founder_of)[by_size]

    offsets = r_offsets(templates)
    marked: list[int] = []
    for founder in founders[founders >= 0]:
        members = np.flatnonzero(founder_of == founder)
        shifts = slopes[members].shifts(slopes.rows[founder], ALIKE)
        offset = r_offsets((counts[members] @ moved_back(templates[members], shifts))[None])[0]
        # Like families mark the same point of the complex, so that a change of family leaves RR intervals true.
        to_larger = slopes[np.array(marked, int)].shifts(slopes.rows[founder], ALIKE)
        if to_larger.any():
            larger = np.flatnonzero(to_larger)[0]
            offset = offsets[marked[larger]] - to_larger[larger] / RATE
        offsets[members] = offset + shifts / RATE
        marked.append(founder)
    return np.argsort(by_size)[families], offsets


def _founders(wholes: Complexes, slopes: Complexes, counts: Ints, kinds: Ints, plain: Bools, task: Task) -> Ints:
    """The cluster that founded each cluster's family; for stray ones, a negative number for each kind.

    The shape that is worst served so far, for its number of beats, founds the next family.
    """
    distance = np.full(len(counts), 2.0)
    founder_of = np.zeros(len(counts), int)
    for _ in range(_MOST_FAMILIES):
        task.check()
        need = (distance - np.where(plain, _SAME_IF_PLAIN, _SAME)) * np.sqrt(counts - 1)
        if need.max(initial=0) < _LEAST_NEED:
            break
        founder = int(need.argmax())
        by_slope, by_whole = (view.distances(view.rows[[founder]])[0] for view in (slopes, wholes))
        to_founder = np.where(plain & plain[founder], by_slope, by_whole)
        to_founder[founder] = 0
        nearer = (kinds == kinds[founder]) & (to_founder < distance)
        distance[nearer], founder_of[nearer] = to_founder[nearer], founder
    return np.where(distance > _STRAY, -1 - kinds, founder_of)
