"""Moves a change of rhythm from the border of two cells to the beat at which it happens.

Each side has its own usual interval, and its own usual wave before the complexes, with their scatter. The change lies
where the beats before it best fit the first side and those after it the second.
"""

import numpy as np

from fwave_studio.model import Span
from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.model.lead_set import LeadSet
from fwave_studio.model.stretches import is_within
from fwave_studio.rhythm.excerpt import RhythmExcerpt
from fwave_studio.rhythm.slopes import read_between, read_slopes

# Seconds: how far an edge may move, how far each side is learnt from, and the middle that is left out of both.
REACH, SIDE_SECONDS, _UNSURE_SECONDS = 7.5, 20.0, 2.0
_FEWEST_BEATS = 3
_PATCH_SECONDS, _PATCH_LENGTH = 0.26, 10
# A patch has about this many independent values.
_PATCH_FREEDOM = 4
# In log odds: the most that one beat's wave or interval counts, and the cost of moving the edge by a second.
_MOST_WAVE, _MOST_INTERVAL, _COST_OF_MOVING = 3.0, 2.0, 0.25
_LEAST_SCATTER = 0.02
# The rhythm changes no later than the end of the last T wave: a pause belongs to what follows.
_AFTER_LAST_BEAT = 0.4


def place_edge(leads: LeadSet, excerpt: RhythmExcerpt, time: float, sides: Span, bounds: Span) -> float:
    """A time within `bounds` for the change near `time`. The two rhythms hold from and to `sides`."""
    rows = np.flatnonzero(excerpt.usable & (excerpt.times >= sides[0]) & (excerpt.times < sides[1]))
    times = excerpt.times[rows]
    first, second = times < time - _UNSURE_SECONDS, times > time + _UNSURE_SECONDS
    if min(first.sum(), second.sum()) < _FEWEST_BEATS:
        return time
    counted = ~excerpt.ventricular[rows]
    intervals = np.log(np.where(counted & ~excerpt.ventricular[rows - 1], excerpt.rr[rows], np.nan))
    for_second = _compare_sides(intervals[:, None], first, second, 1, _LEAST_SCATTER).clip(
        -_MOST_INTERVAL, _MOST_INTERVAL
    )
    slopes = read_slopes(leads, (sides[0] - 1, sides[1] + 1))
    by_waves = np.zeros(len(rows))
    for slope, recorded, faults in zip(slopes.values, slopes.recorded, excerpt.lead_faults, strict=True):
        patches = read_between(np.where(recorded, slope, np.nan), slopes.locate(times - _PATCH_SECONDS), _PATCH_LENGTH)
        patches[~counted | is_within(faults, times)] = np.nan
        by_waves += _compare_sides(patches - patches.mean(axis=1, keepdims=True), first, second, _PATCH_FREEDOM, 1e-9)
    for_second += (by_waves / np.sqrt(len(leads))).clip(-_MOST_WAVE, _MOST_WAVE)

    places = times[:-1] + np.minimum(np.diff(times) / 2, _AFTER_LAST_BEAT)
    fit = -np.cumsum(for_second)[:-1] - _COST_OF_MOVING * np.abs(places - time)
    allowed = (places > bounds[0]) & (places < bounds[1])
    return float(places[allowed][fit[allowed].argmax()]) if allowed.any() else time


def _compare_sides(values: Floats, first: Bools, second: Bools, freedom: int, least: float) -> Floats:
    """The log odds that each row belongs to the second side, under Student's distribution; 0 for a row of NaN."""
    known = np.isfinite(values).all(axis=1)
    if min((first & known).sum(), (second & known).sum()) < _FEWEST_BEATS:
        return np.zeros(len(values))
    fits = []
    for side in (first & known, second & known):
        distance = np.linalg.norm(values - np.median(values[side], axis=0), axis=1)
        scatter = 1.2 * np.median(distance[side]) + least
        fits.append(-freedom * np.log(scatter) - (freedom + 2) / 2 * np.log1p(freedom / 2 * (distance / scatter) ** 2))
    return np.where(known, fits[1] - fits[0], 0)
