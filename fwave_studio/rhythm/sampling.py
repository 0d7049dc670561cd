"""The evidence of a stretch of any length, from a few parts of it."""

from typing import NamedTuple

import numpy as np

from fwave_studio.model import Beats, Span
from fwave_studio.model.arrays import Floats, Ints
from fwave_studio.model.lead_set import LeadSet
from fwave_studio.rhythm.evidence import RhythmEvidence, gather_evidence
from fwave_studio.rhythm.excerpt import ExcerptCutter
from fwave_studio.rhythm.windows import CELL_SECONDS, Measures, find_cells

_MOST_PARTS, _PART_CELLS = 6, 6


class SampledEvidence(NamedTuple):
    """Cells with a readable lead; and the intervals between conducted beats in them, with the cell of each."""

    evidence: RhythmEvidence
    rr: Floats
    cell_of_rr: Ints

    def summarise_leads(self, name: str) -> Floats:
        """Each lead's median of a measure; NaN for a lead that is mostly unreadable."""
        readable = self.evidence.readable
        enough = readable.sum(axis=0) >= readable.sum(axis=0).max() / 3
        columns = zip(self.evidence.waves[name].T, readable.T, enough, strict=True)
        return np.array([np.median(values[rows]) if used else np.nan for values, rows, used in columns])


def sample_evidence(leads: LeadSet, beats: Beats, span: Span) -> SampledEvidence | None:
    """None where no lead can be read. The parts follow the usable beats, so none is spent on noise."""
    rows = slice(*np.searchsorted(beats.times, span))
    times = beats.times[rows][beats.usable[rows]]
    if not len(times):
        return None
    # Windows reach half a cell beyond their own, so the outer cells would see the rhythm next door.
    inset = min(CELL_SECONDS, (span[1] - span[0]) / 2)
    cells = find_cells((span[0] + inset, span[1] - inset), leads.duration)
    middles = np.quantile(times, (np.arange(_MOST_PARTS) + 0.5) / _MOST_PARTS, method="nearest") // CELL_SECONDS
    firsts = np.unique((np.clip(middles, cells[0], cells[-1]) - cells[0]) // _PART_CELLS).astype(int) * _PART_CELLS
    cutter = ExcerptCutter(leads, beats)
    parts, intervals, owners, count = [], [], [], 0
    for first in firsts.tolist():
        excerpt = cutter.cut(cells[first : first + _PART_CELLS])
        evidence = gather_evidence(leads, excerpt)
        if evidence is None:
            continue
        judged = evidence.readable.any(axis=1)
        parts.append((evidence, judged))
        cell = np.clip(excerpt.times // CELL_SECONDS, cells[0], cells[-1]).astype(int) - excerpt.cells.start
        chosen = excerpt.conducted & np.roll(excerpt.conducted, 1) & np.isin(cell, np.flatnonzero(judged))
        chosen &= (excerpt.times - excerpt.rr >= span[0]) & (excerpt.times <= span[1])
        intervals.append(excerpt.rr[chosen])
        owners.append(count + np.cumsum(judged)[cell[chosen]] - 1)
        count += judged.sum()
    if not count:
        return None

    def join(tables: list[Measures]) -> Measures:
        pairs = list(zip(tables, parts, strict=True))
        return {name: np.concatenate([table[name][judged] for table, (_, judged) in pairs]) for name in tables[0]}

    readable = np.concatenate([part.readable[judged] for part, judged in parts])
    joined = RhythmEvidence(
        join([part.intervals for part, _ in parts]), join([part.waves for part, _ in parts]), readable
    )
    return SampledEvidence(joined, np.concatenate(intervals), np.concatenate(owners))
