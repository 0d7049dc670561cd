"""The beats about some cells, reduced to what the rhythm depends on."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fwave_studio.model import Beats, Span
from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.model.beats import ARTEFACT, PACED, VENTRICULAR
from fwave_studio.model.lead_set import LeadSet
from fwave_studio.model.stretches import is_within, merge_spans, touches
from fwave_studio.rhythm.windows import CELL_SECONDS, widen_cells


@dataclass(frozen=True, eq=False)
class RhythmExcerpt:
    """The marks within `span`, which is `cells` and a margin. Supraventricular beats pass for normal ones."""

    cells: range
    span: Span
    times: Floats
    ventricular: Bools
    paced: Bools
    artefact: Bools
    excluded: list[Span]
    lead_faults: list[list[Span]]

    @cached_property
    def digest(self) -> bytes:
        digest = hashlib.sha256(repr((self.cells, self.span, self.excluded, self.lead_faults)).encode())
        for values in (self.times, self.ventricular, self.paced, self.artefact):
            digest.update(values.tobytes())
        return digest.digest()

    @cached_property
    def usable(self) -> Bools:
        return ~self.artefact & ~is_within(self.excluded, self.times)

    @cached_property
    def conducted(self) -> Bools:
        return self.usable & ~self.ventricular & ~self.paced

    @cached_property
    def rr(self) -> Floats:
        """Seconds since the previous beat; NaN where that is not known."""
        rr = np.diff(self.times, prepend=np.nan)
        rr[1:][touches(self.excluded, self.times[:-1], self.times[1:]) | ~self.usable[1:] | ~self.usable[:-1]] = np.nan
        return rr


class ExcerptCutter:
    def __init__(self, leads: LeadSet, beats: Beats) -> None:
        self._beats, self._duration = beats, leads.duration
        stretches = (beats.excluded or (), *(beats.lead_faults.get(name, ()) for name in leads.names))
        self._edges = [np.reshape(merge_spans(some), (-1, 2)) for some in stretches]

    def cut(self, cells: range) -> RhythmExcerpt:
        """All that the evidence in those cells depends on, beside the samples."""
        seen = widen_cells(cells, self._duration)
        span = (seen.start * CELL_SECONDS, min(seen.stop * CELL_SECONDS, self._duration))
        rows = slice(*np.searchsorted(self._beats.times, span))
        # Comparing code points is many times quicker than comparing strings.
        codes = np.ascontiguousarray(self._beats.labels[rows]).view(np.uint32)
        ventricular, paced, artefact = (codes == ord(label) for label in (VENTRICULAR, PACED, ARTEFACT))
        excluded, *faults = (_clip(edges, span) for edges in self._edges)
        return RhythmExcerpt(cells, span, self._beats.times[rows], ventricular, paced, artefact, excluded, faults)


def _clip(edges: Floats, span: Span) -> list[Span]:
    inside = edges[(edges[:, 0] < span[1]) & (edges[:, 1] > span[0])]
    return [(start, end) for start, end in inside.clip(*span).tolist()]
