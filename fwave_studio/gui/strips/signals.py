"""Draws the traces of the lanes, and their captions."""

import math
from bisect import bisect
from functools import cache, partial

import numpy as np
from PySide6.QtGui import QColor, QPainter
from scipy.signal import butter, sosfiltfilt

from fwave_studio.gui.kit.drawing import Ruler, draw_line, draw_tag
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.state.traces import Trace
from fwave_studio.gui.strips.grid import box_seconds
from fwave_studio.gui.strips.paper import PaperSettings
from fwave_studio.gui.strips.sheet import Lane, StripLayout
from fwave_studio.model.arrays import Floats

FILTER_BAND_HZ = (3.0, 12.0)
_LONGEST_FILTERED_SECONDS = 120
_FILTER_MARGIN_SECONDS = 2
# In mm/s. Below the second a trace is dense enough as a hairline; below the first antialiasing only makes it slow.
_HEAVIER_FROM = (8.0, 20.0)
_LOOKS_FOR_BASELINE = 4000


def draw_signals(painter: QPainter, sheet: StripLayout, session: Session, settings: PaperSettings) -> None:
    colours, result, ruler = session.theme.colours, session.extraction, sheet.ruler
    superseded = result is not None and result.parameters != session.parameters
    fwave_ink = colours.excluded if superseded else colours.accent
    outline = partial(_outline, ruler, math.ceil(ruler.width * painter.device().devicePixelRatioF()))
    filtered = _filters(settings, ruler)
    for lane in sheet.lanes:
        if lane.trace is None:
            continue
        if lane.scores is not None:
            ink = colours.second if lane.is_second else fwave_ink
            _draw(painter, sheet, lane, outline(lane.trace, lane.offset, filtered), ink)
        else:
            level = 0.0 if lane.trace is session.traces.cleaned else _level(lane.trace, ruler)
            times, values = outline(lane.trace)
            _draw(painter, sheet, lane, (times, values - level), colours.trace)
    if settings.overlay and session.traces.fwave is not None:
        _draw(painter, sheet, sheet.lanes[0], outline(session.traces.fwave, 0.0, filtered), fwave_ink, 1)


def draw_captions(painter: QPainter, sheet: StripLayout, session: Session, settings: PaperSettings) -> None:
    colours, ruler = session.theme.colours, sheet.ruler
    comparing = sheet.lanes[-1].is_second
    for lane in sheet.lanes:
        parts = [lane.title, f"{lane.gain:g} mm/mV"]
        if lane is sheet.lanes[0] and (seconds := box_seconds(sheet.speed)):
            parts += [f"{sheet.speed:.3g} mm/s", f"large box {seconds * 1000:g} ms"]
        if lane.scores is not None and _filters(settings, ruler):
            parts.append("shown at {:g}–{:g} Hz".format(*FILTER_BAND_HZ))
        if lane.scores is not None and comparing:
            times, mvr = lane.scores
            scores = mvr[slice(*np.searchsorted(times, (ruler.start, ruler.end)))]
            scores = scores[np.isfinite(scores)]
            parts += [f"median mVR in view {np.median(scores):.2f}"] if len(scores) else []
        right = draw_tag(painter, 0, lane.box.top() + 1, " · ".join(parts), colours.muted, colours.paper)
        if lane.scores is not None and (state := _state(lane, session, ruler)):
            draw_tag(painter, right, lane.box.top() + 1, state, colours.warning, colours.warning_ground)


def _state(lane: Lane, session: Session, ruler: Ruler) -> str:
    if lane.trace is None or lane.trace.is_blank(ruler.start - lane.offset, ruler.end - lane.offset):
        return "analysing…" if session.working else "not analysed here"
    if not session.outdated:
        return ""
    return "outdated, updating…" if session.working else "outdated"


def _filters(settings: PaperSettings, ruler: Ruler) -> bool:
    return settings.filtered and ruler.end - ruler.start <= _LONGEST_FILTERED_SECONDS


def _level(trace: Trace, ruler: Ruler) -> float:
    """The offset of a raw trace in view, which some recorders put at several millivolts."""
    piece = trace.samples[int(ruler.start * trace.fs) : int(ruler.end * trace.fs)]
    piece = piece[:: len(piece) // _LOOKS_FOR_BASELINE + 1]
    piece = piece[np.isfinite(piece)]
    return float(np.median(piece)) if len(piece) else 0.0


@cache
def _band_pass(fs: float) -> Floats:
    return np.asarray(butter(2, FILTER_BAND_HZ, "bandpass", fs=fs, output="sos"))


def _outline(
    ruler: Ruler, columns: int, trace: Trace, offset: float = 0.0, filtered: bool = False
) -> tuple[Floats, Floats]:
    if filtered:
        first = max(int((ruler.start - offset - _FILTER_MARGIN_SECONDS) * trace.fs), 0)
        piece = trace.samples[first : max(int((ruler.end - offset + _FILTER_MARGIN_SECONDS) * trace.fs), 0)]
        if len(piece) < trace.fs:
            return np.empty(0), np.empty(0)
        passed = sosfiltfilt(_band_pass(trace.fs), np.nan_to_num(piece))
        trace, offset = Trace(np.where(np.isfinite(piece), passed, np.nan), trace.fs), offset + first / trace.fs
    times, values = trace.outline(ruler.start - offset, ruler.end - offset, columns)
    return times + offset, values


def _draw(
    painter: QPainter, sheet: StripLayout, lane: Lane, line: tuple[Floats, Floats], ink: str, weight: int = 2
) -> None:
    box = lane.box.adjusted(sheet.ruler.left, 0, 0, 0)
    ys = np.clip(lane.baseline - line[1] * sheet.pixels_per_mv(lane), box.top() - 200, box.bottom() + 200)
    painter.save()
    painter.setClipRect(box.toRect())
    draw_line(painter, sheet.ruler.xs(line[0]), ys, QColor(ink), min(bisect(_HEAVIER_FROM, sheet.speed), weight))
    painter.restore()
