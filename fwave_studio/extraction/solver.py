"""One block's f-wave: in full, or again around a few edits with what the full run has learnt."""

from dataclasses import dataclass

import numpy as np

from fwave_studio.extraction.prepare.excerpt import ECTOPIC_KIND, Excerpt, Samples, padding
from fwave_studio.extraction.prepare.patches import PatchWindow
from fwave_studio.extraction.prepare.shapes import ShapeGroups, align, find_shapes, qrs_band
from fwave_studio.extraction.published.cancellation import cancel_qrst
from fwave_studio.extraction.published.diffusion import DiffusionMap, diffusion_map, nystrom_extend
from fwave_studio.extraction.published.methods import RECIPES, Metric
from fwave_studio.extraction.refinement.sweeps import Models, RefinementInput, refine
from fwave_studio.model import Parameters, Task
from fwave_studio.model.arrays import Floats, Ints

FEWEST_BEATS = 3


@dataclass(frozen=True)
class BlockModel:
    """What a full run of a block found out. `mapped` holds the times of the beats in `diffusion`."""

    shapes: ShapeGroups
    diffusion: DiffusionMap | None
    mapped: Floats
    models: Models


@dataclass(frozen=True)
class Solution:
    """`fwave` is indexed like the excerpt's signal; the other arrays have a row for each of its beats."""

    fwave: Floats
    embedding: Floats
    neighbours: Ints
    block_model: BlockModel
    notices: tuple[str, ...]


def solve(
    excerpt: Excerpt,
    parameters: Parameters,
    task: Task,
    block_model: BlockModel | None = None,
    around: Samples | None = None,
) -> Solution:
    """With `learnt`, only the stretch `around` is solved, and the result holds well inside it."""
    rate, method = parameters.rate_hz, RECIPES[parameters.method]
    band = qrs_band(excerpt.ecg, rate)
    shapes = block_model.shapes if block_model else find_shapes(band, excerpt.marks, excerpt.kinds, excerpt.valid, rate)
    positions, groups = align(shapes, band, excerpt.marks, excerpt.kinds, rate)
    task.report(0.05)

    def mapper(surrogates: Floats, members: Ints) -> DiffusionMap:
        if block_model and block_model.diffusion:
            return nystrom_extend(
                block_model.diffusion, surrogates, rows_in(block_model.mapped, excerpt.times[members])
            )
        return diffusion_map(surrogates, parameters, task)

    part = excerpt.signal.indices(around) if around else slice(0, len(excerpt.ecg))
    wanted = (excerpt.marks >= part.start) & (excerpt.marks < part.stop)
    first = cancel_qrst(excerpt, positions, wanted, parameters, mapper, task)
    task.report(0.5)
    fwave, models, notices = first.fwave, block_model.models if block_model else {}, []
    if method.metric is Metric.DIFFUSION and first.diffusion is None:
        notices.append("There are too few beats for a diffusion map, so NLEM chose the similar beats.")
    if method.refined and wanted.any():
        part = slice(max(part.start - padding(rate), 0), part.stop + padding(rate))
        problem = RefinementInput(
            filtered=excerpt.signal.filtered[part],
            ventricular=excerpt.ecg[part] - fwave[part],
            fwave=fwave[part],
            valid=excerpt.valid[part],
            positions=positions[wanted] - part.start,
            groups=groups[wanted],
            in_af=(excerpt.in_af | excerpt.in_flutter)[wanted],
            rr=excerpt.rr[wanted],
        )
        if refined := refine(problem, parameters, task.part(0.5, 1), models):
            fwave[part], models = refined
        else:
            notices.append("There is too little signal for the refinement, so this is the unrefined result.")
    return Solution(
        np.where(excerpt.valid, fwave, np.float32(np.nan)),
        _picture(first.diffusion, excerpt, band, positions, rate),
        np.where(first.pools < 0, -1, excerpt.indices[first.pools]),
        block_model or BlockModel(shapes, first.diffusion, excerpt.times[excerpt.kinds != ECTOPIC_KIND], models),
        tuple(notices),
    )


def rows_in(known: Floats, times: Floats) -> Ints:
    """Where each time stands in `known`, or -1."""
    if not len(known):
        return np.full(len(times), -1)
    order = np.argsort(known, kind="stable")
    rows = order[np.minimum(np.searchsorted(known, times, sorter=order), len(known) - 1)]
    return np.where(known[rows] == times, rows, -1)


def _picture(diffusion: DiffusionMap | None, excerpt: Excerpt, band: Floats, positions: Floats, rate: int) -> Floats:
    """Three coordinates per beat. Ectopic beats are not in the graph: their principal components stand beside it."""
    picture = np.full((len(positions), 3), np.nan, np.float32)
    if diffusion is None:
        return picture
    ectopic, cloud = excerpt.kinds == ECTOPIC_KIND, diffusion.coordinates[:, :3]
    picture[~ectopic] = cloud
    if ectopic.any():
        complexes = PatchWindow.of(100, 150, rate).cut(band, positions[ectopic])
        complexes -= complexes.mean(axis=0)
        scores = complexes @ np.linalg.eigh(complexes.T @ complexes)[1][:, :-4:-1]
        scores *= np.where((scores**3).sum(axis=0) < 0, -1, 1) / (np.quantile(np.abs(scores[:, 0]), 0.95) + 1e-9)
        low, middle, high = np.quantile(cloud, [0.02, 0.5, 0.98], axis=0)
        size = high - low
        picture[ectopic] = middle + size * (scores / 4 + [0, 1, 0])
    return picture
