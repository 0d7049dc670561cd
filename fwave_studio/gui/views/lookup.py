"""Finding the session's beats again, which every edit renumbers, and putting one into words."""

from math import isfinite

import numpy as np

from fwave_studio.gui.state.session import Session
from fwave_studio.model.arrays import Floats, Ints, match_times


def find_beats(times: Floats, among: Floats) -> Ints:
    """The indices in the rising `among` of those of `times` that it holds."""
    indices = match_times(times, among)
    return indices[indices >= 0]


def find_pool(session: Session, beat: int | None) -> Ints:
    """The other beats that made this one's template; -1 for one that has since been removed."""
    row = -1 if beat is None else session.to_extraction(np.array([beat]))[0]
    if session.extraction is None or row < 0:
        return np.empty(0, np.intp)
    return session.from_extraction(session.extraction.find_pool(int(row)))


def describe_beat(session: Session, index: int) -> str:
    """Such as "14:32:07.120 · N · RR 742 ms · mVR 1.08"."""
    beats = session.beats
    rr, mvr = float(beats.rr[index]), float(session.mvr[index])
    parts = [session.clock.text(beats.times[index], 3), str(beats.labels[index])]
    return " · ".join([*parts, *[f"RR {1000 * rr:.0f} ms"] * isfinite(rr), *[f"mVR {mvr:.2f}"] * isfinite(mvr)])
