"""What the signal looks like at given marks: for placing a mark by hand, and for drawing beats."""

import numpy as np
from scipy import ndimage

from fwave_studio.beats.elgendi import SMALLEST_MV, WIDE_BAND, find_peaks, measure_envelopes
from fwave_studio.beats.evidence import LATEST_T_WAVE
from fwave_studio.beats.quality import find_non_ecg_leads
from fwave_studio.beats.shapes import AFTER, BEFORE, Complexes, find_centres, find_r_offsets, measure_noise
from fwave_studio.beats.strip import RATE, ROW_RATE, TINY, Strip
from fwave_studio.dsp.series import sample_evenly
from fwave_studio.model import Beats, LeadSet
from fwave_studio.model.arrays import Floats
from fwave_studio.model.beats import NO_FAMILY
from fwave_studio.model.stretches import is_within

# A click on a T wave must still reach its QRS complex.
_SNAP_SECONDS = 0.5
# A peak this much farther from the click must be e times as high to win.
_SNAP_DECAY = 0.2
# Seconds of signal either side of a click, which show what the T waves look like.
_CONTEXT = 8
# Seconds from the mark to each sample that is read.
_DRAWN = np.arange(-50, 91) / RATE
_AROUND_QRS = np.arange(-30, 31) / RATE
_COMPARED = np.arange(-BEFORE, AFTER + 1) / ROW_RATE
_SECONDS_AT_ONCE = 30


def snap_to_qrs(leads: LeadSet, time: float) -> float:
    """The R peak of the complex meant by a click at `time`, or `time` itself if the signal is flat there.

    The detector's verdicts play no part, since a click is mostly on what it missed.
    """
    strip = Strip(leads, (time - _CONTEXT, time + _CONTEXT))
    envelopes = measure_envelopes(strip, WIDE_BAND, ~find_non_ecg_leads(strip))
    peaks = find_peaks(envelopes, WIDE_BAND)
    gains = envelopes.gains_at(peaks.times)
    centres = find_centres(strip, peaks.times, gains)
    away = np.abs(strip.to_recording_time(centres) - time)
    near = [
        peak for peak in np.flatnonzero(away < _SNAP_SECONDS).tolist() if not _is_t_wave(strip, centres, gains, peak)
    ]
    if not near:
        return time
    best = np.array(near)[[(np.log(peaks.heights[near]) - away[near] / _SNAP_DECAY).argmax()]]
    offset = find_r_offsets(strip.cut(centres[best], BEFORE, AFTER), gains[:, best])
    return float(
        np.clip(strip.to_recording_time(strip.round_times(centres[best]) + offset)[0], 0, leads.duration - 1 / leads.fs)
    )


def _is_t_wave(strip: Strip, centres: Floats, gains: Floats, peak: int) -> bool:
    """Whether a sharper complex comes just before the peak, and most like that one are followed by the same wave."""
    gain = np.sqrt(gains[:, peak, None, None])
    slopes = np.diff(strip.cut(centres, 8, 8)) * gain
    sharpness = np.square(np.diff(slopes)).sum(axis=(0, 2))
    earlier = np.flatnonzero((centres < centres[peak]) & (centres > centres[peak] - LATEST_T_WAVE))
    if not len(earlier) or sharpness[earlier].max() < sharpness[peak]:
        return False
    beat = earlier[sharpness[earlier].argmax()]

    def measure_misfit(rows: Floats, one: int) -> Floats:
        """(peaks,): |row - one|² / |one|²"""
        return np.asarray(np.square(rows - rows[:, [one]]).sum(axis=(0, 2)) / (np.square(rows[:, one]).sum() + TINY))

    like = measure_misfit(slopes, beat) < 0.5
    like[beat] = False
    tails = strip.cut(centres + centres[peak] - centres[beat], 8, 8) * gain
    if not like.any():
        # With nothing to compare, a complex is what has a T wave of its own.
        own_tail = np.ptp(strip.cut(centres[[peak]] + 0.3, 10, 10) * gain)
        return bool(own_tail < 0.25 * np.ptp(tails[:, beat]) and sharpness[beat] > 4 * sharpness[peak])
    return bool(np.mean(measure_misfit(tails, beat)[like] < 0.4) > 0.7)


def read_beat_shapes(leads: LeadSet, times: Floats) -> tuple[Floats, Floats]:
    """Offsets in seconds, and the ECG there as (leads, beats, offsets) in mV, less its baseline; 0 in a gap."""
    return _DRAWN.copy(), _read_levelled(leads, times, _DRAWN)


def measure_qrs_sizes(leads: LeadSet, times: Floats) -> tuple[Floats, Floats]:
    """The height in mV of each complex's largest deflection in any lead, and the seconds for which it is steep."""
    qrs = _read_levelled(leads, times, _AROUND_QRS)
    # The change over 20 ms is blind to 50 Hz mains. Closing bridges the instant at each peak where the slope is 0.
    slope = np.linalg.norm(qrs[..., 4:] - qrs[..., :-4], axis=0)
    steep = ndimage.grey_closing(slope > 0.2 * slope.max(axis=1, keepdims=True), (1, 7))
    pieces = np.cumsum(~steep, axis=1)
    steepest = np.take_along_axis(pieces, slope.argmax(axis=1, keepdims=True), axis=1)
    return np.abs(qrs).max(axis=(0, 2)), (steep & (pieces == steepest)).sum(axis=1) / RATE


def find_nearest_family(leads: LeadSet, beats: Beats, time: float) -> int:
    """The family of the beat most like the one at `time`, among its neighbours and a sample of the rest."""
    middle = int(np.searchsorted(beats.times, time))
    others = np.union1d(
        np.arange(max(middle - 200, 0), min(middle + 200, len(beats))), sample_evenly(np.arange(len(beats)), 400)
    )
    others = others[beats.families[others] != NO_FAMILY]
    if not len(others):
        return NO_FAMILY
    rows = _read_levelled(leads, np.append(beats.times[others], time), _COMPARED)
    live = np.ptp(rows, axis=2) > SMALLEST_MV
    live &= np.array([[not is_within(beats.lead_faults.get(name, ()), np.array([time]))[0]] for name in leads.names])
    weights = measure_noise(rows, live & live[:, -1:]).weights
    complexes = Complexes.of_qrst(rows, weights)
    return int(beats.families[others[complexes.measure_distances(complexes.rows[:, -1:])[0, :-1].argmin()]])


def _read_levelled(leads: LeadSet, times: Floats, offsets: Floats) -> Floats:
    """(leads, beats, offsets) in mV, less each row's median; 0 in a gap."""
    rows = np.zeros((len(leads), len(times), len(offsets)), np.float32)
    last = leads.length - 1
    order = np.argsort(times)
    # Beats that lie close together are read in one piece.
    for chosen in np.split(order, np.flatnonzero(np.diff(times[order] // _SECONDS_AT_ONCE)) + 1):
        if last < 0 or not len(chosen):
            break
        at = np.clip((times[chosen, None] + offsets) * leads.fs, 0, last)
        whole = at.astype(np.intp)
        first = int(whole.min())
        samples = leads.read(first, int(whole.max()) + 2)
        left, right = samples[:, whole - first], samples[:, np.minimum(whole + 1, last) - first]
        known = np.isfinite(left) & np.isfinite(right)
        left, right = np.where(known, left, np.nan), np.where(known, right, np.nan)
        values = left + (at - whole) * (right - left)
        # Missing values sort last, which gives the median of the rest without nanmedian's loop over rows.
        baseline = np.take_along_axis(np.sort(values, axis=2), known.sum(axis=2, keepdims=True) // 2, axis=2)
        rows[:, chosen] = np.where(known, values - baseline, 0)
    return rows
