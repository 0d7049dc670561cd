"""The whole recording's result, filled in and rewritten piece by piece."""

import numpy as np

from fwave_studio.extraction.incremental.changes import carried_over, neighbours_carried_over
from fwave_studio.extraction.prepare.excerpt import Excerpt, Samples
from fwave_studio.extraction.published.cancellation import pool_width
from fwave_studio.extraction.solver import Solution
from fwave_studio.measures.mvr import WIDEST_REACH, mvr
from fwave_studio.model import Beats, Parameters
from fwave_studio.model.arrays import Floats, Ints

_SEAM_SECONDS = 0.25  # to either side of a piece's edge


class Canvas:
    def __init__(self, length: int, beats: Beats, parameters: Parameters) -> None:
        self.rate = parameters.rate_hz
        self.beats = beats
        self.fwave = np.full(length, np.nan, np.float32)
        self.cleaned = np.full(length, np.nan, np.float32)
        self.mvr: Floats = np.full(len(beats), np.nan, np.float32)
        self.embedding: Floats = np.full((len(beats), 3), np.nan, np.float32)
        self.neighbours: Ints = np.full((len(beats), pool_width(parameters)), -1, np.int32)

    def follow(self, beats: Beats, old_rows: Ints) -> None:
        """New arrays, so that results handed out earlier still match their own beats."""
        self.beats = beats
        self.mvr = carried_over(self.mvr, old_rows)
        self.embedding = carried_over(self.embedding, old_rows)
        self.neighbours = neighbours_carried_over(self.neighbours, old_rows)

    def take(self, excerpt: Excerpt, solution: Solution | None, samples: Samples, block: Samples) -> Samples:
        """Write the part `samples` of a block's solution, or blank it if there is none. Returns what has changed."""
        changed, signal = self._with_seams(samples), excerpt.signal
        place = signal.indices(changed)
        cleaned = np.where(signal.recorded[place], signal.ecg[place], np.float32(np.nan))
        self._paint(self.cleaned, samples, cleaned)
        self._paint(self.fwave, samples, solution.fwave[place] if solution else np.full_like(cleaned, np.nan))
        in_block, solved = self._beats_in(block), self._beats_in(samples)
        self.embedding[in_block], self.neighbours[solved] = np.nan, -1
        if solution:
            rows = (excerpt.indices >= in_block.start) & (excerpt.indices < in_block.stop)
            self.embedding[excerpt.indices[rows]] = solution.embedding[rows]
            rows = (excerpt.indices >= solved.start) & (excerpt.indices < solved.stop)
            self.neighbours[excerpt.indices[rows]] = solution.neighbours[rows]
        self._score(changed)
        return changed

    def _with_seams(self, samples: Samples) -> Samples:
        seam = round(_SEAM_SECONDS * self.rate)
        return max(samples[0] - seam, 0), min(samples[1] + seam, len(self.fwave))

    def _paint(self, target: Floats, samples: Samples, values: Floats) -> None:
        """Write `values`, which cover the seams too, fading into whatever lies beside them already."""
        start, stop = self._with_seams(samples)
        present, blended = target[start:stop], values.copy()
        for width, order in ((2 * (samples[0] - start), 1), (2 * (stop - samples[1]), -1)):
            old, new = present[::order][:width], blended[::order][:width]
            fade = np.sin(np.pi / 2 * (np.arange(len(new)) + 0.5) / max(width, 1)) ** 2
            new[:] = np.where(np.isnan(old), new, old + fade * (new - old))
        present[:] = blended

    def _beats_in(self, samples: Samples) -> slice:
        first, last = np.searchsorted(self.beats.times, np.array(samples) / self.rate)
        return slice(int(first), int(last))

    def _score(self, samples: Samples) -> None:
        """The mVR of the beats there, and of those whose reference reaches there."""
        inside, count = self._beats_in(samples), len(self.beats)
        margin = WIDEST_REACH + 20
        first, last = max(inside.start - margin, 0), min(inside.stop + margin, count)
        rows = np.arange(max(first - margin, 0), min(last + margin, count))
        rows = rows[self.beats.usable[rows]]
        scores = mvr(self.fwave, self.cleaned, self.rate, self.beats.times[rows])
        fresh = np.full(last - first, np.nan, np.float32)
        wanted = (rows >= first) & (rows < last)
        fresh[rows[wanted] - first] = scores[wanted]
        self.mvr[first:last] = fresh
