"""Gather the clusters of all blocks into a few shape families, and give each family one place for its marks."""

import numpy as np

from fwave_studio.beats.clusters import ALIKE
from fwave_studio.beats.shapes import QRS, QRST, RATE, Complexes, r_offsets
from fwave_studio.model import Task
from fwave_studio.model.arrays import Bools, Floats, Ints, Strings

# Besides one for the stray beats of each label.
_MOST_FAMILIES = 24
# Shapes this near each other are one family. The reviewer needs finer families where the label may be wrong.
_SAME, _SAME_IF_PLAIN = 0.06, 0.2
_LEAST_NEED = 0.2
# A cluster farther than this from every family is stray.
_STRAY = 0.5


def gather(templates: Floats, counts: Ints, labels: Strings, plain: Bools, task: Task) -> tuple[Ints, Floats]:
    """Each cluster's family, numbered by falling size, and the seconds from the cluster's centre to its R mark.

    No family mixes labels. The shape that is worst served so far, for its number of beats, founds the next family.
    `plain` clusters are normal beyond doubt.
    """
    complexes = Complexes(QRST, templates)
    kinds = np.unique(labels, return_inverse=True)[1]
    distance = np.full(len(counts), 2.0)
    founder_of = np.zeros(len(counts), int)
    founders = []
    for _ in range(_MOST_FAMILIES):
        task.check()
        need = (distance - np.where(plain, _SAME_IF_PLAIN, _SAME)) * np.sqrt(counts - 1)
        if need.max(initial=0) < _LEAST_NEED:
            break
        founders.append(founder := int(need.argmax()))
        to_founder = complexes.distances(templates[[founder]])[0]
        to_founder[founder] = 0
        nearer = (kinds == kinds[founder]) & (to_founder < distance)
        distance[nearer], founder_of[nearer] = to_founder[nearer], founder
    stray = distance > _STRAY
    founder_of[stray] = -1 - kinds[stray]

    qrs = Complexes(QRS, QRS.of(templates, QRST))
    offsets = r_offsets(templates)
    founders.sort(key=lambda founder: -counts[founder])
    for rank, founder in enumerate(founders):
        # Like families mark the same point of the complex, so that a change of family leaves RR intervals true.
        for larger in founders[:rank]:
            if shift := qrs[np.array([founder])].shifts(qrs.rows[larger], (1 + ALIKE) / 2)[0]:
                offsets[founder] = offsets[larger] + shift / RATE
                break
        members = np.flatnonzero(founder_of == founder)
        offsets[members] = offsets[founder] + qrs[members].shifts(qrs.rows[founder], ALIKE) / RATE

    families = np.unique(founder_of, return_inverse=True)[1]
    by_size = np.argsort(-np.bincount(families, counts), kind="stable")
    return np.argsort(by_size)[families], offsets
