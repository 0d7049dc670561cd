"""All the evidence of the rhythm in some cells: from the intervals, and from each lead's P, f and flutter waves."""

from typing import NamedTuple

import numpy as np

from fwave_studio.model.arrays import Bools
from fwave_studio.model.lead_set import LeadSet
from fwave_studio.rhythm.cancelling import TemplateCanceller
from fwave_studio.rhythm.cycles import HeartCycles
from fwave_studio.rhythm.excerpt import RhythmExcerpt
from fwave_studio.rhythm.f_waves import measure_f_waves
from fwave_studio.rhythm.flutter_waves import measure_flutter_waves
from fwave_studio.rhythm.irregularity import measure_irregularity
from fwave_studio.rhythm.p_humps import measure_p_humps
from fwave_studio.rhythm.p_waves import measure_p_waves
from fwave_studio.rhythm.quality import compare_complexes, measure_quality
from fwave_studio.rhythm.slopes import read_slopes
from fwave_studio.rhythm.windows import WIDE_SECONDS, WINDOW_SECONDS, Measures, place_windows, widen_cells

# A lead is judged in a window that has this many readable beats, and these seconds between their complexes.
_FEWEST_BEATS, _FEWEST_SECONDS = 4, 1.5
_TINY = 1e-12


class RhythmEvidence(NamedTuple):
    """`intervals` holds a value per cell. `waves` holds (cells, leads), which mean nothing unless `readable`."""

    intervals: Measures
    waves: Measures
    readable: Bools


def gather_evidence(leads: LeadSet, excerpt: RhythmExcerpt) -> RhythmEvidence | None:
    """None where there are too few beats for any."""
    if excerpt.usable.sum() < _FEWEST_BEATS:
        return None
    cells, seen = excerpt.cells, widen_cells(excerpt.cells, leads.duration)
    kept = slice(cells.start - seen.start, cells.stop - seen.start)
    starts, wide_starts = (place_windows(seen, seconds, leads.duration) for seconds in (WINDOW_SECONDS, WIDE_SECONDS))
    slopes = read_slopes(leads, excerpt.span)
    cycles = HeartCycles(excerpt, slopes, starts, wide_starts)
    canceller = TemplateCanceller(cycles)
    by_lead, readable = [], []
    for slope, recorded, faults in zip(slopes.values, slopes.recorded, excerpt.lead_faults, strict=True):
        atrial = canceller.cancel(slope, recorded & ~cycles.cover_spans(faults))
        samples = cycles.sum_windows(atrial.clear)
        scale = cycles.sum_windows(np.abs(atrial.between)) / np.maximum(samples, 1) + _TINY
        looks = compare_complexes(cycles, slope, atrial)
        by_lead.append(
            measure_quality(cycles, slope, atrial, looks, scale)
            | measure_p_humps(cycles, atrial, looks)
            | measure_p_waves(cycles, atrial, scale)
            | measure_f_waves(cycles, atrial, scale)
            | measure_flutter_waves(cycles, atrial, scale)
        )
        enough = (cycles.near.sum(atrial.seen) >= _FEWEST_BEATS) & (samples >= _FEWEST_SECONDS * cycles.rate)
        readable.append(enough & (scale > 1e3 * _TINY))
    return RhythmEvidence(
        {name: values[kept] for name, values in measure_irregularity(excerpt, starts, wide_starts).items()},
        {name: np.array([measures[name][kept] for measures in by_lead]).T for name in by_lead[0]},
        np.column_stack(readable)[kept],
    )
