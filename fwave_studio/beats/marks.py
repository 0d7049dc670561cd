"""What the signal looks like at given marks: for placing a mark by hand, and for drawing beats."""

import numpy as np
from scipy import ndimage

from fwave_studio.beats import shapes
from fwave_studio.beats.elgendi import find_peaks, overshadowed, shortest_rr
from fwave_studio.beats.shapes import QRST, RATE, Complexes
from fwave_studio.beats.strip import Strip
from fwave_studio.dsp.series import sample_evenly, suppress_close_peaks
from fwave_studio.model import Beats, LeadSet
from fwave_studio.model.arrays import Floats
from fwave_studio.model.beats import NO_FAMILY
from fwave_studio.model.parameters import DEFAULTS

# A click on a T wave must still reach its QRS complex.
_SNAP_SECONDS = 0.5
# A peak this much farther from the click must be e times as steep to win.
_SNAP_DECAY = 0.2
_DRAWN = np.arange(-50, 91) / RATE
_AROUND_QRS = np.arange(-30, 31) / RATE
_COMPARED = np.arange(-QRST.before, QRST.after + 1) / RATE
_SECONDS_AT_ONCE = 30


def snap_to_qrs(leads: LeadSet, time: float) -> float:
    """The R peak of the QRS complex meant by a click at `time`, or `time` itself if the signal is flat there."""
    strip = Strip(leads, (time - 3, time + 3))
    peaks = find_peaks(strip, DEFAULTS)
    candidates = np.flatnonzero(suppress_close_peaks(peaks.times, peaks.slopes, shortest_rr(DEFAULTS)))
    candidates = candidates[overshadowed(peaks.times[candidates], peaks.slopes[candidates]) == 0]
    away = np.abs(strip.absolute(peaks.times[candidates]) - time)
    if not (away < _SNAP_SECONDS).any():
        return time
    merit = np.where(away < _SNAP_SECONDS, peaks.slopes[candidates] - away / _SNAP_DECAY, -np.inf)
    centre = shapes.centres(shapes.qrs_signal(strip), peaks.times[candidates[[merit.argmax()]]])
    peak = strip.absolute(centre / RATE + shapes.r_offsets(QRST.rows(shapes.qrst_signal(strip), centre)))
    return float(np.clip(peak[0], 0, leads.duration - 1 / leads.fs))


def beat_shapes(leads: LeadSet, times: Floats) -> tuple[Floats, Floats]:
    """Offsets in seconds, and the ECG there as (leads, beats, offsets) in mV, less its baseline; 0 in a gap."""
    return _DRAWN.copy(), _levelled(leads, times, _DRAWN)


def qrs_sizes(leads: LeadSet, times: Floats) -> tuple[Floats, Floats]:
    """The height in mV of each complex's largest deflection, up or down, and the seconds for which it is steep."""
    qrs = _levelled(leads, times, _AROUND_QRS)[0]
    # The change over 20 ms is blind to 50 Hz mains. Closing bridges the instant at each peak where the slope is 0.
    slope = np.abs(qrs[:, 4:] - qrs[:, :-4])
    steep = ndimage.grey_closing(slope > 0.2 * slope.max(axis=1, keepdims=True), (1, 7))
    pieces = np.cumsum(~steep, axis=1)
    steepest = np.take_along_axis(pieces, slope.argmax(axis=1, keepdims=True), axis=1)
    return np.abs(qrs).max(axis=1), (steep & (pieces == steepest)).sum(axis=1) / RATE


def nearest_family(leads: LeadSet, beats: Beats, time: float) -> int:
    """The family of the beat most like the one at `time`, among its neighbours and a sample of the rest."""
    middle = int(np.searchsorted(beats.times, time))
    others = np.union1d(
        np.arange(max(middle - 200, 0), min(middle + 200, len(beats))), sample_evenly(np.arange(len(beats)), 400)
    )
    others = others[beats.families[others] != NO_FAMILY]
    if not len(others):
        return NO_FAMILY
    rows = _levelled(leads, np.append(beats.times[others], time), _COMPARED)[0]
    return int(beats.families[others[Complexes(QRST, rows[:-1]).distances(rows[-1:]).argmin()]])


def _levelled(leads: LeadSet, times: Floats, offsets: Floats) -> Floats:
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
