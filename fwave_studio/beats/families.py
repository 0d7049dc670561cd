"""Gather the clusters of all blocks into a few shape families, and give each family one place for its marks."""

import numpy as np

from fwave_studio.beats.shapes import ALIKE, Complexes, average_rows, find_r_offsets, shift_earlier
from fwave_studio.beats.strip import ROW_RATE
from fwave_studio.dsp.series import renumber
from fwave_studio.model import Task
from fwave_studio.model.arrays import Bools, Floats, Ints, Strings

# Besides one for the stray beats of each label.
_MOST_FAMILIES = 24
# Shapes this near each other are one family.
_SAME, _SAME_IF_PLAIN = 0.06, 0.15
# Below this excess distance times the root of its beats, a cluster founds no family.
_LEAST_NEED = 0.2
# A cluster farther than this from every family is stray.
_STRAY = 0.5


def gather_families(
    templates: Floats, weights: Floats, counts: Ints, labels: Strings, plain: Bools, task: Task
) -> tuple[Ints, Floats]:
    """Each cluster's family, numbered by falling size, and the seconds from the cluster's centre to its R mark.

    `templates` is (leads, clusters, samples), `weights` (leads, clusters), and the others (clusters,).
    No family mixes labels. `plain` clusters, conducted beyond doubt, are compared by the slope of their QRS alone: what
    else differs between them is mostly the f-wave. The reviewer needs finer families where the label may be wrong.
    """
    slopes, wholes = Complexes.of_qrs(templates, weights), Complexes.of_qrst(templates, weights)
    founder_of = _find_founders(wholes, slopes, counts, renumber(labels.view(np.uint32)), plain, task)
    families = renumber(founder_of)
    by_size = np.argsort(-np.bincount(families, counts), kind="stable")
    founders = np.unique(founder_of)[by_size]

    # Clusters may differ by little but the phase of a large f-wave, which the bends of the complex hardly show.
    bends = Complexes.of_qrs(np.gradient(templates, axis=2), weights)
    offsets = find_r_offsets(templates, weights)
    marked: list[int] = []
    for founder in founders:
        members = np.flatnonzero(founder_of == founder)
        if founder >= 0:
            shifts = slopes[members].measure_shifts(slopes.rows[:, founder], ALIKE)
            shares = (weights[:, members] * counts[members]).astype(np.float32)
            mean = average_rows(shift_earlier(templates[:, members], shifts), shares)
            offsets[members] = find_r_offsets(mean[:, None], shares.sum(axis=1, keepdims=True))[0] + shifts / ROW_RATE
        # Like families mark the same point of the complex, so that a change of family leaves RR intervals true.
        for larger in marked[:3]:
            to_larger = bends[members].measure_shifts(bends.rows[:, larger], ALIKE)
            if (alike := to_larger != 0).mean() > 0.5:
                offsets[members[alike]] = offsets[larger] + to_larger[alike] / ROW_RATE
                break
        if founder >= 0:
            marked.append(founder)
    return np.argsort(by_size)[families], offsets


def _find_founders(wholes: Complexes, slopes: Complexes, counts: Ints, kinds: Ints, plain: Bools, task: Task) -> Ints:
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
        by_slope, by_whole = (view.measure_distances(view.rows[:, [founder]])[0] for view in (slopes, wholes))
        to_founder = np.where(plain & plain[founder], by_slope, by_whole)
        to_founder[founder] = 0
        nearer = (kinds == kinds[founder]) & (to_founder < distance)
        distance[nearer], founder_of[nearer] = to_founder[nearer], founder
    return np.where(distance > _STRAY, -1 - kinds, founder_of)
