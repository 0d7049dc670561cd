"""Draws the traces of the lanes, and their captions."""

from bisect import bisect

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from fwave_studio.dsp.filters import design_butterworth
from fwave_studio.gui.kit.drawing import Lettering, Ruler, draw_line, draw_tag
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.state.traces import make_whole_trace
from fwave_studio.gui.strips.grid import box_seconds
from fwave_studio.gui.strips.paper import PaperSettings
from fwave_studio.gui.strips.sheet import Lane, PlacedTrace, StripLayout
from fwave_studio.model import Stretch
from fwave_studio.model.arrays import Floats
from fwave_studio.model.stretches import clip_stretches, is_within, measure_covered

FILTER_BAND_HZ = (3.0, 12.0)
_LONGEST_FILTERED_SECONDS = 120
_FILTER_MARGIN_SECONDS = 2
# In mm/s. Below the second a trace is dense enough as a hairline; below the first antialiasing only makes it slow.
_HEAVIER_FROM = (8.0, 20.0)
# With more leads than this, each is a hairline.
_MOST_HEAVY_LEADS = 4
_OFF_PAPER_PIXELS = 200


def draw_signals(painter: QPainter, sheet: StripLayout, session: Session, settings: PaperSettings) -> None:
    colours, result, ruler = session.theme.colours, session.extraction, sheet.ruler
    superseded = result is not None and not result.parameters.extracts_like(session.parameters)
    episodes = _find_episodes_in_view(session, ruler)
    for lane in sheet.lanes:
        if lane.ecg is not None:
            times, values = lane.ecg.outline(ruler)
            weight = 2 if len(session.shown_leads) <= _MOST_HEAVY_LEADS else 1
            _draw(painter, sheet, lane, times, values - lane.level, colours.trace, weight)
        if lane.former is not None:
            times, values = (_filter(lane.former, ruler) if _filters(settings, ruler) else lane.former).outline(ruler)
            _draw(painter, sheet, lane, times, values, colours.second, 2)
        # Outside the episodes there is only residue. Its own lane shows it; over the ECG it would blur the P waves.
        if lane.fwave is None or (lane.ecg is not None and episodes == []):
            continue
        times, values = (_filter(lane.fwave, ruler) if _filters(settings, ruler) else lane.fwave).outline(ruler)
        ink = colours.second if lane.is_second else colours.excluded if superseded else colours.accent
        is_wave = np.full(len(times), True) if episodes is None else is_within(episodes, times)
        parts = [(is_wave, ink)] if lane.ecg else [(is_wave, ink), (~is_wave, colours.excluded)]
        for part, part_ink in parts:
            if part.any():
                _draw(painter, sheet, lane, times, np.where(part, values, np.nan), part_ink, 1 if lane.ecg else 2)


def draw_captions(painter: QPainter, sheet: StripLayout, session: Session, settings: PaperSettings) -> list[float]:
    """Returns where each lane's caption ends."""
    colours, ruler, ends = session.theme.colours, sheet.ruler, []
    for lane in sheet.lanes:
        top, in_view = lane.box.top() + 1, lane.ecg is not None and lane.lead == session.lead
        inks = (colours.panel, colours.accent) if in_view else (colours.text, colours.paper)
        right = draw_tag(painter, 0, top, lane.title, *inks)
        if details := _describe_lane(sheet, lane, settings):
            right = draw_tag(painter, right, top, " · ".join(details), colours.muted, colours.paper)
        ends.append(right)
    if rhythm := describe_rhythm(session, ruler):
        left = ruler.left + ruler.width - Lettering(painter).width(rhythm) - 10
        draw_tag(painter, left, sheet.top + 1, rhythm, colours.text, colours.window)
    return ends


def draw_states(painter: QPainter, sheet: StripLayout, session: Session, caption_ends: list[float]) -> None:
    """Why an f-wave is missing, or is not to be read as one."""
    colours = session.theme.colours
    for lane, left in zip(sheet.lanes, caption_ends, strict=True):
        if lane.scores is not None and (state := _describe_state(lane, session, sheet.ruler)):
            draw_tag(painter, left, lane.box.top() + 1, state, colours.warning, colours.warning_ground)


def describe_rhythm(session: Session, ruler: Ruler) -> str:
    """Such as "AF, 92 /min": the rhythms in view, and the mean heart rate there."""
    episodes, beats, span = _find_episodes_in_view(session, ruler), session.beats, (ruler.start, ruler.end)
    rr = beats.rr[slice(*np.searchsorted(beats.times, span))]
    rr = rr[np.isfinite(rr)]
    if episodes is None or not len(rr):
        return ""
    kinds = " and ".join(dict.fromkeys(episode.kind for episode in episodes))
    partly = measure_covered(episodes, span) < 0.9 * (min(ruler.end, session.focus.duration) - ruler.start)
    rhythm = "no AF or flutter" if not kinds else f"partly {kinds}" if partly else kinds
    return f"{rhythm}, {60 / rr.mean():.0f} /min"


def _find_episodes_in_view(session: Session, ruler: Ruler) -> list[Stretch] | None:
    """None while the rhythm is not known."""
    known = session.study is not None and session.study.rhythm_found
    return clip_stretches(session.episodes, (ruler.start, ruler.end)) if known else None


def _describe_lane(sheet: StripLayout, lane: Lane, settings: PaperSettings) -> list[str]:
    """All ECG lanes have one gain, so the first speaks for them."""
    ruler, parts = sheet.ruler, [f"{lane.gain:g} mm/mV" if lane.is_calibrated else "unit in doubt"]
    if lane.scores is None:
        if seconds := box_seconds(sheet.speed):
            parts += [f"{sheet.speed:.3g} mm/s", f"large box {seconds * 1000:g} ms"]
        return parts if lane is sheet.lanes[0] else []
    if _filters(settings, ruler):
        parts.append("shown at {:g}–{:g} Hz".format(*FILTER_BAND_HZ))
    if sheet.lanes[-1].is_second:
        times, mvr = lane.scores
        scores = mvr[slice(*np.searchsorted(times, (ruler.start, ruler.end)))]
        scores = scores[np.isfinite(scores)]
        parts += [f"median mVR in view {np.median(scores):.2f}"] if len(scores) else []
    return parts


def _describe_state(lane: Lane, session: Session, ruler: Ruler) -> str:
    if lane.fwave is None or np.isnan(lane.fwave.outline(ruler)[1]).all():
        return "analysing…" if session.working else "not analysed here"
    if session.outdated:
        return "outdated, updating…" if session.working else "outdated"
    episodes = _find_episodes_in_view(session, ruler)
    if episodes is not None and measure_covered(episodes, (ruler.start, ruler.end)) < 0.75 * (
        min(ruler.end, session.focus.duration) - ruler.start
    ):
        return "grey: residue outside AF and flutter, not an f-wave"
    return ""


def _filters(settings: PaperSettings, ruler: Ruler) -> bool:
    return settings.filtered and ruler.end - ruler.start <= _LONGEST_FILTERED_SECONDS


def _filter(placed: PlacedTrace, ruler: Ruler) -> PlacedTrace:
    """The part in view, within `FILTER_BAND_HZ`."""
    trace, offset = placed
    first = max(int((ruler.start - offset - _FILTER_MARGIN_SECONDS) * trace.fs), 0)
    piece = trace.samples[first : max(int((ruler.end - offset + _FILTER_MARGIN_SECONDS) * trace.fs), 0)]
    if len(piece) < trace.fs:
        return placed
    passed = np.where(
        np.isfinite(piece), design_butterworth(2, *FILTER_BAND_HZ, trace.fs)(np.nan_to_num(piece)), np.nan
    )
    return PlacedTrace(make_whole_trace(passed, trace.fs), offset + first / trace.fs)


def _draw(
    painter: QPainter, sheet: StripLayout, lane: Lane, times: Floats, values: Floats, ink: str, weight: int
) -> None:
    """An ECG may leave its lane, as on paper, so that no QRS is cut off."""
    ruler = sheet.ruler
    box = QRectF(ruler.left, 0, ruler.width, sheet.bottom) if lane.ecg else lane.box.adjusted(ruler.left, 0, 0, 0)
    ys = lane.baseline - values * sheet.pixels_per_mv(lane)
    painter.save()
    painter.setClipRect(box.toRect())
    ys = np.clip(ys, box.top() - _OFF_PAPER_PIXELS, box.bottom() + _OFF_PAPER_PIXELS)
    draw_line(painter, ruler.xs(times), ys, QColor(ink), min(bisect(_HEAVIER_FROM, sheet.speed), weight))
    painter.restore()
