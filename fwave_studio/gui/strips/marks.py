"""Draws the beats in view: their letters, RR intervals and mVR, as far as there is room."""

from math import isnan

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from fwave_studio.gui.kit.drawing import Lettering, Ruler, draw_bars, draw_mvr_ribbon, small_font
from fwave_studio.gui.kit.theme import Colours, mvr_colours, mvr_position, tint
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.strips.sheet import Lane, StripLayout
from fwave_studio.model import Origin, Stretch
from fwave_studio.model.arrays import Floats
from fwave_studio.model.beats import LABEL_NAMES, NORMAL
from fwave_studio.model.stretches import clip_stretches, is_within

_PIXELS_PER_LETTER = 12
# From this speed in mm/s every RR interval has its figure, however fast the heart.
_READING_SPEED = 20.0
_TIGHT_FONT_SCALE = 0.8
# The stretch of a beat that mVR scores, in seconds from its R peak.
_SCORED = (-0.1, 0.45)


def in_view(times: Floats, ruler: Ruler) -> slice:
    return slice(*np.searchsorted(times, (ruler.start, ruler.end)))


def shows_letters(sheet: StripLayout) -> bool:
    """Whether single beats can be told apart, and so be edited with the mouse."""
    return sheet.ruler.per_second * 0.75 >= _PIXELS_PER_LETTER


def draw_selected(painter: QPainter, sheet: StripLayout, session: Session) -> None:
    ruler, focus, colours = sheet.ruler, session.focus, session.theme.colours
    visible = in_view(session.beats.times, ruler)
    chosen = focus.selected[slice(*np.searchsorted(focus.selected, (visible.start, visible.stop)))]
    times = session.beats.times[chosen]
    if not shows_letters(sheet):
        draw_bars(painter, ruler, times, 0, sheet.bottom, tint(colours.selection, 0.25))
        return
    half = min(max(0.06 * ruler.per_second, 5), 30)
    for x in ruler.xs(times):
        painter.fillRect(QRectF(x - half, 0, 2 * half, sheet.bottom), tint(colours.selection, 0.17))


def draw_beats(painter: QPainter, sheet: StripLayout, session: Session) -> None:
    if shows_letters(sheet):
        _draw_letters(painter, sheet, session)
        _draw_intervals(painter, sheet, session)
    else:
        _draw_ticks(painter, sheet, session)


def draw_scores(painter: QPainter, sheet: StripLayout, lane: Lane, session: Session) -> None:
    colours, known = session.theme.colours, session.study is not None and session.study.rhythm_found
    episodes = clip_stretches(session.episodes, (sheet.ruler.start, sheet.ruler.end)) if known else None
    rows = ((lane.scores, "mVR", colours.muted), (lane.former_scores, "former", colours.second))
    for position, (scores, title, ink) in enumerate(rows):
        if scores is not None:
            top = lane.box.bottom() + position * sheet.row
            painter.setPen(QColor(ink))
            Lettering(painter).centred(sheet.ruler.left / 2, top + sheet.row / 2, title)
            _draw_score_row(painter, sheet, top, scores, episodes, colours)


def _draw_score_row(
    painter: QPainter,
    sheet: StripLayout,
    y: float,
    scores: tuple[Floats, Floats],
    episodes: list[Stretch] | None,
    colours: Colours,
) -> None:
    """Outside the `episodes` mVR reads high however well a beat is cancelled, so it has no colour there."""
    ruler, (times, mvr), row = sheet.ruler, scores, sheet.row
    lettering, top, bottom = Lettering(painter), round(y) + 2, round(y + row) - 1
    visible = in_view(times, ruler)
    times, mvr = times[visible], mvr[visible]
    telling = mvr if episodes is None else np.where(is_within(episodes, times), mvr, np.nan)
    if not shows_letters(sheet):
        draw_mvr_ribbon(painter, ruler, QRectF(ruler.left, top + 1, ruler.width, row - 5), times, telling, colours)
        return
    lefts = np.maximum(ruler.xs(times + _SCORED[0]), ruler.left).astype(int)
    rights = np.minimum(ruler.xs(times + _SCORED[1]), np.append(lefts[1:], ruler.left + ruler.width) - 1).astype(int)
    severities, rgba = np.nan_to_num(mvr_position(telling)), mvr_colours(telling, colours)
    # Good beats stay pale, so that the eye goes to the others.
    rgba[:, 3] = 255 * np.minimum(0.35 + 1.3 * severities, 1)
    inks = [QColor(ink) for ink in (colours.text, "black", "white")]
    full = lettering.width("0.00") + 2
    room = lettering.width("0.0") + 2 if sheet.speed >= _READING_SPEED else full
    for left, right, score, severity, colour in zip(
        lefts.tolist(), rights.tolist(), mvr.tolist(), severities.tolist(), rgba.tolist(), strict=True
    ):
        # With no room for the figure, the height of the bar tells what the colour does.
        share = 1 if right - left >= room else 0.1 if isnan(score) else 0.35 + 0.65 * severity
        height = round(share * (bottom - top))
        painter.fillRect(left, bottom - height, right - left, height, QColor(*colour))
        if right - left >= room:
            painter.setPen(inks[(severity > 0.2) + (severity > 0.85)])
            decimals = 0 if score >= 9.95 else 2 if right - left >= full else 1
            text = "–" if isnan(score) else f"{score:.{decimals}f}"
            lettering.centred((left + right) / 2, (top + bottom) / 2, text)


def _draw_letters(painter: QPainter, sheet: StripLayout, session: Session) -> None:
    """A hand-made mark is a light letter on a filled square."""
    beats, colours, row = session.beats, session.theme.colours, round(sheet.row)
    visible = in_view(beats.times, sheet.ruler)
    xs, labels = sheet.ruler.xs(beats.times[visible]).astype(int), beats.labels[visible]
    manual = beats.origins[visible] == Origin.MANUAL
    painter.save()
    for letter in np.unique(labels).tolist():
        ink, font = QColor(colours.labels[letter]), painter.font()
        font.setBold(letter != NORMAL)
        painter.setFont(font)
        lettering = Lettering(painter)
        for by_hand in (False, True):
            painter.setPen(QColor(colours.panel) if by_hand else ink)
            for x in xs[(labels == letter) & (manual == by_hand)].tolist():
                painter.fillRect(x, row * 3 // 2, 1, row // 2 + 4, ink)
                if by_hand:
                    painter.fillRect(x - row // 2 + 1, 2, row - 1, row - 1, ink)
                lettering.centred(x + 0.5, row / 2 + 1, letter)
    painter.restore()


def _draw_intervals(painter: QPainter, sheet: StripLayout, session: Session) -> None:
    """The shortest intervals matter most, so a figure that lacks room is made smaller, and then stood on end."""
    beats, ruler, lettering, y = session.beats, sheet.ruler, Lettering(painter), 1.5 * sheet.row
    visible = in_view(beats.times, ruler)
    intervals, digit = beats.rr[visible], lettering.width("0")
    middles = ruler.xs(beats.times[visible] - intervals / 2)
    widths = digit * np.where(intervals < 0.9995, 3, 4)
    shown = middles - widths / 2 > ruler.left
    # The ticks of the two beats take some of the room between them.
    intervals, middles, widths, rooms = (
        intervals[shown],
        middles[shown],
        widths[shown],
        intervals[shown] * ruler.per_second - 3,
    )
    tight = rooms < widths
    if sheet.speed < _READING_SPEED and 2 * tight.sum() > len(tight):
        return
    figures = [(x, f"{rr * 1000:.0f}") for x, rr in zip(middles.tolist(), intervals.tolist(), strict=True)]
    painter.setPen(QColor(session.theme.colours.muted))
    lettering.centred(ruler.left / 2, y, "RR ms")
    for row in np.flatnonzero(~tight).tolist():
        lettering.centred(figures[row][0], y, figures[row][1])
    if not tight.any():
        return
    painter.save()
    painter.setFont(small_font(painter.font(), _TIGHT_FONT_SCALE))
    painter.setPen(QColor(session.theme.colours.text))
    lettering, upright = Lettering(painter), rooms < _TIGHT_FONT_SCALE * widths
    for row in np.flatnonzero(tight & ~upright).tolist():
        lettering.centred(figures[row][0], y, figures[row][1])
    painter.rotate(-90)
    for row in np.flatnonzero(upright & (rooms >= painter.fontMetrics().capHeight())).tolist():
        lettering.centred(-y, *figures[row])
    painter.restore()


def _draw_ticks(painter: QPainter, sheet: StripLayout, session: Session) -> None:
    """Each label other than normal has a row of its own, and hand-made marks the top one."""
    beats, colours, ruler = session.beats, session.theme.colours, sheet.ruler
    visible = in_view(beats.times, ruler)
    times, codes = beats.times[visible], beats.labels[visible].view(np.uint32)
    rows = [(beats.origins[visible] == Origin.MANUAL, colours.cursor)]
    rows += [(codes == ord(letter), colours.labels[letter]) for letter in LABEL_NAMES if letter != NORMAL]
    height = (sheet.top - 2) / len(rows)
    for row, (members, ink) in enumerate(rows):
        draw_bars(painter, ruler, times[members], 1 + row * height, (row + 1) * height, QColor(ink))
