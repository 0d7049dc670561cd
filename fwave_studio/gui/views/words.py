"""How the views speak of beats."""

from math import isfinite

from fwave_studio.gui.state.session import Session


def beat_text(session: Session, index: int) -> str:
    """Such as "14:32:07.120 · N · RR 742 ms · mVR 1.08"."""
    beats = session.beats
    rr, mvr = float(beats.rr[index]), float(session.mvr[index])
    parts = [session.clock.text(beats.times[index], 3), str(beats.labels[index])]
    return " · ".join([*parts, *[f"RR {1000 * rr:.0f} ms"] * isfinite(rr), *[f"mVR {mvr:.2f}"] * isfinite(mvr)])
