"""Gather the clusters of all blocks into a few shape families, and give each family one place for its marks."""

import numpy as np

from fwave_studio.beats.clusters import ALIKE
from fwave_studio.beats.shapes import QRS, QRST, RATE, Complexes, r_offsets
from fwave_studio.model import Task
from fwave_studio.model.arrays import Floats, Ints, Strings

# Besides one for the stray beats of each label.
MOST_FAMILIES = 24
# Distances between shapes: nearer is the same family, and farther than the second from every family is stray.
_SAME, _STRAY = 0.06, 0.5
_FEWEST = 2


def gather(templates: Floats, counts: Ints, labels: Strings, task: Task) -> tuple[Ints, Floats]:
    """Each cluster's family, numbered by falling size, and the seconds from the cluster's centre to its R mark.

    No family mixes labels. The shape that is worst served so far, for its number of beats, founds the next family.
    """
    complexes = Complexes(QRST, templates)
    kinds = np.unique(labels, return_inverse=True)[1]
    distance = np.full(len(counts), 2.0)
    founder_of = np.zeros(len(counts), int)
    founders = []
    for _ in range(MOST_FAMILIES):
        task.check()
        need = np.where(counts >= _FEWEST, np.maximum(distance - _SAME, 0) * np.sqrt(counts), 0)
        if not need.any():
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
