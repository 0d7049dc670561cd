"""A signal with its min/max levels, so that drawing costs the same at any zoom."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fwave_studio.model import UNWATCHED, Span, Task
from fwave_studio.model.arrays import Floats

# Samples per bin of the finest level, and bins per bin of the next.
_FACTOR = 64
_CHUNK_BINS = 16384
_PROBES, _PROBE_SECONDS = 200, 2.0


class Trace:
    """Refers to `samples` without copying them; whoever rewrites some of them calls `refresh`."""

    def __init__(self, samples: Floats, fs: float, spans: Iterable[Span] | None = None, task: Task = UNWATCHED) -> None:
        """`spans` limits the first reading to the part that holds anything yet."""
        self.samples, self.fs = samples, fs
        self._levels = [(samples, samples)]
        while (count := math.ceil(len(self._levels[-1][0]) / _FACTOR)) > _FACTOR:
            self._levels.append((np.full(count, np.nan, np.float32), np.full(count, np.nan, np.float32)))
        spans = [(0.0, len(samples) / fs)] if spans is None else list(spans)
        self.refresh(spans, task)
        self.reach = self._typical_reach(spans[0]) if spans else (0.0, 0.0)

    def refresh(self, spans: Iterable[Span], task: Task = UNWATCHED) -> None:
        for start, end in spans:
            first, last = max(math.floor(start * self.fs), 0), math.ceil(end * self.fs) + 1
            for finer, coarser in zip(self._levels, self._levels[1:], strict=False):
                first, last = first // _FACTOR, min(math.ceil(last / _FACTOR), len(coarser[0]))
                for low in range(first, last, _CHUNK_BINS):
                    task.check()
                    high = min(low + _CHUNK_BINS, last)
                    edges = np.arange(high - low) * _FACTOR
                    for extreme, source, target in zip((np.fmin, np.fmax), finer, coarser, strict=True):
                        target[low:high] = extreme.reduceat(source[low * _FACTOR : high * _FACTOR], edges)

    def outline(self, start: float, end: float, columns: int) -> tuple[Floats, Floats]:
        """Times and values of a line that looks like the signal when drawn that many pixels wide; NaN in gaps."""
        per_column = (end - start) * self.fs / columns
        if per_column < 3:
            first = max(math.floor(start * self.fs), 0)
            values = self.samples[first : max(math.ceil(end * self.fs) + 1, 0)]
            return (first + np.arange(len(values))) / self.fs, values
        level = min(int(math.log(per_column, _FACTOR)), len(self._levels) - 1)
        lows, highs = self._levels[level]
        # Columns lie on a grid fixed in time, so that the outline does not shimmer as it scrolls.
        grid = np.arange(max(math.floor(start * self.fs / per_column), 0), math.ceil(end * self.fs / per_column) + 2)
        edges = (grid * (per_column / _FACTOR**level)).astype(np.intp)
        starts = edges[:-1][edges[:-1] < len(lows)]
        if not len(starts):
            return np.empty(0), np.empty(0)
        piece, offsets = slice(starts[0], edges[-1]), starts - starts[0]
        pairs = np.column_stack([np.fmin.reduceat(lows[piece], offsets), np.fmax.reduceat(highs[piece], offsets)])
        # Up one column and down the next halves the length of the line.
        odd = slice(int(grid[0]) % 2, None, 2)
        pairs[odd] = pairs[odd, ::-1]
        return np.repeat((grid[: len(starts)] + 0.5) * per_column / self.fs, 2), pairs.ravel()

    def is_blank(self, start: float, end: float) -> bool:
        return bool(np.isnan(self.outline(start, end, _FACTOR)[1]).all())

    def _typical_reach(self, span: Span) -> tuple[float, float]:
        """How far below and above its baseline the signal usually goes, in mV."""
        width = round(_PROBE_SECONDS * self.fs)
        starts = np.unique(np.linspace(span[0] * self.fs, max(span[1] * self.fs - width, 0), _PROBES).astype(np.intp))
        pieces = [self.samples[start : start + width] for start in starts]
        whole = np.array([piece for piece in pieces if len(piece) == width and np.isfinite(piece).all()])
        if not len(whole):
            return 0.0, 0.0
        baselines = np.median(whole, axis=1)
        return float(np.median(whole.min(axis=1) - baselines)), float(np.median(whole.max(axis=1) - baselines))


@dataclass(frozen=True)
class Traces:
    raw: Trace | None = None
    cleaned: Trace | None = None
    fwave: Trace | None = None
