"""The whole recording's result, filled in and rewritten piece by piece."""

import numpy as np

from fwave_studio.extraction.cancellation import pool_width
from fwave_studio.extraction.changes import carried_over, neighbours_carried_over
from fwave_studio.extraction.excerpt import Samples
from fwave_studio.measures.mvr import WIDEST_REACH, mvr
from fwave_studio.model import Beats, Parameters
from fwave_studio.model.arrays import Floats, Ints

SEAM_SECONDS = 0.25  # to either side of a piece's edge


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

    def with_seams(self, samples: Samples) -> Samples:
        seam = round(SEAM_SECONDS * self.rate)
        return max(samples[0] - seam, 0), min(samples[1] + seam, len(self.fwave))

    def paint(self, target: Floats, samples: Samples, values: Floats) -> None:
        """Write `values`, which cover `with_seams(samples)`, fading into whatever lies beside them already."""
        start, stop = self.with_seams(samples)
        present, blended = target[start:stop], values.copy()
        for width, order in ((2 * (samples[0] - start), 1), (2 * (stop - samples[1]), -1)):
            old, new = present[::order][:width], blended[::order][:width]
            fade = np.sin(np.pi / 2 * (np.arange(len(new)) + 0.5) / max(width, 1)) ** 2
            new[:] = np.where(np.isnan(old), new, old + fade * (new - old))
        present[:] = blended

    def beats_in(self, samples: Samples) -> slice:
        first, last = np.searchsorted(self.beats.times, np.array(samples) / self.rate)
        return slice(int(first), int(last))

    def score(self, samples: Samples) -> None:
        """The mVR of the beats there, and of those whose reference reaches there."""
        inside, count = self.beats_in(samples), len(self.beats)
        margin = WIDEST_REACH + 20
        first, last = max(inside.start - margin, 0), min(inside.stop + margin, count)
        rows = np.arange(max(first - margin, 0), min(last + margin, count))
        rows = rows[self.beats.usable[rows]]
        scores = mvr(self.fwave, self.cleaned, self.rate, self.beats.times[rows])
        fresh = np.full(last - first, np.nan, np.float32)
        wanted = (rows >= first) & (rows < last)
        fresh[rows[wanted] - first] = scores[wanted]
        self.mvr[first:last] = fresh
