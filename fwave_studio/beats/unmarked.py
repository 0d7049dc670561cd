"""Complexes that have no mark. The f-wave does not betray them: a neighbour's template can absorb one whole.

With every 37th reference beat of the 22 MIT-BIH records of DS1 removed, the search finds 1,357 of those 1,387, and
points at 299 other places in the 11 hours.
"""

from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from fwave_studio.beats.blocks import split_into_blocks
from fwave_studio.beats.elgendi import WIDE_BAND, find_peaks, measure_envelopes
from fwave_studio.beats.quality import find_non_ecg_leads
from fwave_studio.beats.shapes import dot_rows
from fwave_studio.beats.strip import TINY, Strip
from fwave_studio.dsp.parallel import in_parallel
from fwave_studio.dsp.series import find_nearest_indices, read_level_at
from fwave_studio.model import UNWATCHED, Beats, LeadSet, Span, Task
from fwave_studio.model.arrays import Floats, Strings
from fwave_studio.model.stretches import is_within

_MARGIN = 10.0
# Seconds: a peak this near a mark is that beat, and one this soon after or before a mark may be its T or P wave.
_SAME_BEAT, _T_WAVE, _P_WAVE = 0.2, 0.55, 0.32
# A complex is worth a look from this share of the smaller beats' height, and this many times the other peaks'.
_SHARE_OF_BEATS, _TIMES_BACKGROUND = 0.45, 1.8
# The share of its energy that the same wave beside other beats must leave unexplained.
_NOVEL = 0.5
_PEERS = np.array([-3, -2, -1, 1, 2, 3])[:, None]

# For each block of a lead set: the marks that it was last searched with, and what was found. An edit costs one block.
_searched: WeakKeyDictionary[LeadSet, dict[Span, tuple[int, Floats]]] = WeakKeyDictionary()
_lock = Lock()


def find_unmarked_complexes(leads: LeadSet, beats: Beats, task: Task = UNWATCHED) -> tuple[Floats, Floats]:
    """Their times, and their heights as multiples of the least that is worth a look.

    The detector's networks play no part, since these are the beats that they missed.
    """
    with _lock:
        searched = _searched.setdefault(leads, {})

    def search(span: Span) -> Floats:
        around = (max(span[0] - _MARGIN, 0), min(span[1] + _MARGIN, leads.duration))
        near = slice(*np.searchsorted(beats.times, around))
        key = hash((beats.times[near].tobytes(), beats.labels[near].tobytes()))
        known = searched.get(span)
        if known is None or known[0] != key:
            found = _search_strip(Strip(leads, around), beats.times[near], beats.labels[near])
            known = searched[span] = key, found[:, (found[0] >= span[0]) & (found[0] < span[1])]
        return known[1]

    times, heights = np.hstack(in_parallel(search, split_into_blocks((0.0, leads.duration)), task))
    usable = ~is_within(beats.excluded or (), times)
    return times[usable], heights[usable]


def _search_strip(strip: Strip, times: Floats, labels: Strings) -> Floats:
    """(2, complexes) of times and heights."""
    envelopes = measure_envelopes(strip, WIDE_BAND, ~find_non_ecg_leads(strip))
    peaks, marks = find_peaks(envelopes, WIDE_BAND), strip.to_strip_time(times)
    if not len(marks):
        return np.zeros((2, 0))
    # In mV, since the joint envelope's own scale sinks in a pause.
    frames = envelopes.frames_at(peaks.times)
    shares = envelopes.shares[:, frames]
    heights = peaks.heights * np.exp((shares * np.log(envelopes.tops[:, frames])).sum(axis=0))
    away = np.abs(marks[find_nearest_indices(marks, peaks.times)] - peaks.times)
    marked, free = away < _SAME_BEAT / 2, away > _SAME_BEAT
    least = np.maximum(
        _SHARE_OF_BEATS * read_level_at(peaks.times, peaks.times[marked], heights[marked], 15, 0.25),
        _TIMES_BACKGROUND * read_level_at(peaks.times, peaks.times[free], heights[free], 15, 0.4),
    )
    suspects = np.flatnonzero(free & (heights > least))
    at = peaks.times[suspects]
    gains = envelopes.gains_at(at)
    following = np.searchsorted(marks, at)
    novel = np.ones(len(at), bool)
    for beat, reach in (np.maximum(following - 1, 0), _T_WAVE), (np.minimum(following, len(marks) - 1), _P_WAVE):
        for label in np.unique(labels[beat]):
            own = np.flatnonzero((labels[beat] == label) & (np.abs(at - marks[beat]) < reach))
            like = marks[labels == label]
            novel[own] &= _measure_novelty(strip, at[own], marks[beat[own]], like, gains[:, own]) > _NOVEL
    return np.array([strip.to_recording_time(at), heights[suspects] / least[suspects]])[:, novel]


def _measure_novelty(strip: Strip, at: Floats, beats: Floats, like: Floats, gains: Floats) -> Floats:
    """The share of each peak's slopes that is left, less those at the same lag from the `like` beats nearby."""
    peers = like[np.clip(np.searchsorted(like, beats) + _PEERS, 0, len(like) - 1)]
    rows = strip.cut(np.vstack([beats, peers]).ravel() + np.tile(at - beats, len(peers) + 1), 10, 10)
    slopes = (rows[..., 3:] - rows[..., :-3]).reshape(len(strip), len(peers) + 1, len(at), rows.shape[2] - 3)
    own, changes = slopes[:, 0], slopes[:, 1:] - slopes[:, :1]
    left = (gains[:, None] * dot_rows(changes, changes)).sum(axis=0) / ((gains * dot_rows(own, own)).sum(axis=0) + TINY)
    return np.asarray(np.sort(np.where(peers == beats, 1, left), axis=0)[len(peers) // 2 - 1])
