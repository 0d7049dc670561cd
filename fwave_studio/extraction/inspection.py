"""Looking into a finished extraction: one beat's template, and a block's beats as a cloud of points."""

from dataclasses import replace

import numpy as np

from fwave_studio.dsp.gaps import interpolate_gaps
from fwave_studio.dsp.interpolation import REACH
from fwave_studio.dsp.parallel import single_blas_thread
from fwave_studio.extraction.prepare.patches import PatchWindow
from fwave_studio.extraction.prepare.shapes import QrsBand
from fwave_studio.extraction.published.diffusion import cut_surrogates, diffusion_map
from fwave_studio.model import UNWATCHED, Extraction, Task
from fwave_studio.model.arrays import Floats, Ints, Sliceable
from fwave_studio.model.beats import VENTRICULAR

_MARGIN_SECONDS = 2
_FEWEST_POINTS = 8
# The graph of the paper's supplement.
_NEIGHBOURS, _BANDWIDTH_RANK = 200, 50


def beat_template(
    extraction: Extraction, index: int, *, with_pool: bool = True
) -> tuple[Floats, Floats, Floats, Floats]:
    """Seconds from R; the cleaned beat; its ventricular estimate; and a row for each other beat of its pool."""
    window, times = _window(extraction), extraction.beats.times
    pool = extraction.find_pool(index) if with_pool else np.empty(0, np.intp)

    def cut(values: Sliceable, beat: int) -> Floats:
        position = times[beat] * extraction.fs
        start = int(position) - window.before - REACH
        piece = _read_padded(values, start, start + len(window) + 2 * REACH + 1)
        known, at = np.isfinite(piece), np.array([position - start])
        # A NaN would blank all that the interpolation reaches, so gaps are bridged and then cut out again.
        row = window.cut(interpolate_gaps(piece, known), at)[0]
        return np.where(known[round(position - start) + window.offsets], row, np.float32(np.nan))

    own = cut(extraction.cleaned_signal, index)
    others = [cut(extraction.cleaned_signal, beat) for beat in pool[pool >= 0]]
    offsets = window.offsets / extraction.fs
    return (
        offsets,
        own,
        own - cut(extraction.fwave_signal, index),
        np.array(others, np.float32).reshape(-1, len(window)),
    )


def embed_block(extraction: Extraction, block: int, source: str, task: Task = UNWATCHED) -> tuple[Ints, Floats]:
    """The indices of a block's beats, and three diffusion coordinates of their "surrogates", raw "patches",
    "templates" or "fwave" segments."""
    beats, rate = extraction.beats, extraction.fs
    start, end = extraction.blocks[block]
    indices = np.flatnonzero((beats.times >= start) & (beats.times < end) & beats.usable)
    if len(indices) < _FEWEST_POINTS:
        return indices[:0], np.empty((0, 3), np.float32)
    first, last = round((start - _MARGIN_SECONDS) * rate), round((end + _MARGIN_SECONDS) * rate)
    fwave = _read_padded(extraction.fwave_signal, first, last)
    valid = np.isfinite(fwave)
    fwave, ecg = np.where(valid, fwave, 0), np.where(valid, _read_padded(extraction.cleaned_signal, first, last), 0)
    marks, kinds = beats.times[indices] * rate - first, (beats.labels[indices] == VENTRICULAR).astype(int)
    with single_blas_thread():
        band = QrsBand(ecg[None], valid[None], rate)
        positions, _ = band.align(band.find_shapes(marks, kinds), marks, kinds)
        graph = replace(extraction.parameters, dimensions=3)
        if source == "surrogates":
            points = cut_surrogates(ecg, positions, graph)
        else:
            signal = {"patches": ecg, "templates": ecg - fwave, "fwave": fwave}[source]
            points = _window(extraction).cut(signal, positions)
            graph = replace(graph, graph_neighbours=_NEIGHBOURS, graph_bandwidth_rank=_BANDWIDTH_RANK)
        return indices, diffusion_map(points, graph, task).coordinates


def _window(extraction: Extraction) -> PatchWindow:
    return PatchWindow.of(extraction.parameters.before_ms, extraction.parameters.after_ms, extraction.fs)


def _read_padded(values: Sliceable, start: int, stop: int) -> Floats:
    """NaN beyond the ends."""
    padded, inside = np.full(stop - start, np.nan, np.float32), values[max(start, 0) : max(stop, 0)]
    padded[max(-start, 0) :][: len(inside)] = inside
    return padded
