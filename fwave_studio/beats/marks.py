"""What the signal looks like at given marks: for placing a mark by hand, and for drawing beats."""

import numpy as np
from scipy import ndimage

from fwave_studio.beats.strip import Strip
from fwave_studio.model import Beats, Lead
from fwave_studio.model.arrays import Floats
from fwave_studio.model.beats import NO_FAMILY


def snap_to_qrs(lead: Lead, time: float) -> float:
    strip = Strip(lead, (time - 2, time + 2))
    qrs = np.abs(strip.band(10, 30, 200))
    times = strip.absolute(np.arange(len(qrs)) / 200)
    near = np.abs(times - time) < 0.35
    return float(times[near][qrs[near].argmax()]) if near.any() and qrs[near].any() else time


def beat_shapes(lead: Lead, times: Floats) -> tuple[Floats, Floats]:
    """Offsets in seconds, and for each time the ECG at those offsets in mV, less its baseline."""
    offsets = np.arange(-50, 91) / 200
    at = np.rint((np.asarray(times)[:, None] + offsets) * lead.fs).astype(int)
    shapes = np.nan_to_num(lead.samples[np.clip(at, 0, len(lead.samples) - 1)])
    return offsets, shapes - np.median(shapes, axis=1, keepdims=True)


def qrs_sizes(lead: Lead, times: Floats) -> tuple[Floats, Floats]:
    """Each beat's R height in mV, and its QRS width in seconds."""
    qrs = beat_shapes(lead, times)[1][:, 30:71]
    slope = ndimage.uniform_filter1d(np.abs(np.diff(qrs)), 4)
    return np.abs(qrs).max(axis=1), (slope > 0.2 * slope.max(axis=1, keepdims=True)).sum(axis=1) / 200


def nearest_family(lead: Lead, beats: Beats, time: float) -> int:
    """The family of the neighbouring beat whose QRS is most like the one at `time`."""
    middle = int(np.searchsorted(beats.times, time))
    near = np.arange(max(middle - 200, 0), min(middle + 200, len(beats)))
    near = near[beats.families[near] != NO_FAMILY]
    if not len(near):
        return NO_FAMILY
    shapes = beat_shapes(lead, np.append(beats.times[near], time))[1][:, 30:71]
    return int(beats.families[near[np.square(shapes[:-1] - shapes[-1]).sum(axis=1).argmin()]])
