"""How a recording is divided into blocks, and which beats a block borrows from the rest."""

from itertools import pairwise

import numpy as np

from fwave_studio.extraction.prepare.excerpt import Samples
from fwave_studio.model import Beats, Parameters
from fwave_studio.model.beats import VENTRICULAR
from fwave_studio.model.stretches import merge_spans

CONTEXT_SECONDS = 6
_LONGEST_BLOCK_SECONDS = 7200
_SNIPPET_SECONDS = 1.6
_MOST_BORROWED = 90


def plan_blocks(beats: Beats, length: int, parameters: Parameters) -> list[Samples]:
    """Equal numbers of beats, cut between two of them; a long gap is cut up further, to bound memory."""
    rate, times = parameters.rate_hz, beats.times[beats.usable]
    times = times[(times >= 0) & (times < length / rate)]
    count = -(-len(times) // parameters.block_beats)
    firsts = np.arange(1, count) * len(times) // max(count, 1)
    edges = [0, *np.rint((0.25 * times[firsts - 1] + 0.75 * times[firsts]) * rate).astype(int).tolist(), length]
    blocks: list[Samples] = []
    for start, stop in pairwise(edges):
        parts = -(-(stop - start) // (_LONGEST_BLOCK_SECONDS * rate))
        blocks += pairwise(np.linspace(start, stop, parts + 1).astype(int).tolist())
    return blocks


def with_context(samples: Samples, length: int, rate: int) -> Samples:
    return max(samples[0] - CONTEXT_SECONDS * rate, 0), min(samples[1] + CONTEXT_SECONDS * rate, length)


def borrowed_snippets(beats: Beats, own: Samples, length: int, parameters: Parameters) -> list[Samples]:
    """Where an ectopic shape is too rare in a block for a template, the nearest of its family elsewhere."""
    rate = parameters.rate_hz
    start, end = own[0] / rate, own[1] / rate
    ectopic = np.flatnonzero((beats.labels == VENTRICULAR) & beats.usable)
    times, families = beats.times[ectopic], beats.families[ectopic]
    distance = np.maximum(start - times, times - end)
    free = (distance > _SNIPPET_SECONDS) & (times > _SNIPPET_SECONDS) & (times < length / rate - _SNIPPET_SECONDS)
    present, counts = np.unique(families[distance < 0], return_counts=True)
    rare = counts < parameters.ectopic_neighbours
    chosen: list[float] = []
    for family, count in zip(present[rare], counts[rare], strict=True):
        candidates = np.flatnonzero(free & (families == family))
        wanted = min(parameters.ectopic_neighbours - count, max(_MOST_BORROWED // rare.sum(), 1))
        chosen += times[candidates[np.argsort(distance[candidates])[:wanted]]].tolist()
    spans = merge_spans((time - _SNIPPET_SECONDS, time + _SNIPPET_SECONDS) for time in chosen)
    return [(round(low * rate), round(high * rate)) for low, high in spans]
