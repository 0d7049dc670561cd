"""Draws the beats in view: their letters, RR intervals and mVR, as far as there is room."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter

from fwave_studio.gui.drawing import Ruler, draw_bars, draw_centred, draw_mvr_ribbon
from fwave_studio.gui.session import Session
from fwave_studio.gui.strips.sheet import Lane, Sheet
from fwave_studio.gui.theme import Colours, mvr_colours, mvr_position, tinted
from fwave_studio.model import Origin
from fwave_studio.model.arrays import Floats
from fwave_studio.model.beats import LABEL_NAMES, NORMAL

_PIXELS_PER_LETTER = 12
# The stretch of a beat that mVR scores, in seconds from its R peak.
_SCORED = (-0.1, 0.45)


def in_view(times: Floats, ruler: Ruler) -> slice:
    return slice(*np.searchsorted(times, (ruler.start, ruler.end)))


def shows_letters(sheet: Sheet) -> bool:
    """Whether single beats can be told apart, and so be edited with the mouse."""
    return sheet.ruler.per_second * 0.75 >= _PIXELS_PER_LETTER


def draw_selected(painter: QPainter, sheet: Sheet, session: Session) -> None:
    ruler, focus, colours = sheet.ruler, session.focus, session.theme.colours
    visible = in_view(session.beats.times, ruler)
    chosen = focus.selected[slice(*np.searchsorted(focus.selected, (visible.start, visible.stop)))]
    times = session.beats.times[chosen]
    if not shows_letters(sheet):
        draw_bars(painter, _columns(times, ruler), 0, sheet.bottom, tinted(colours.selection, 0.25))
        return
    half = min(max(0.06 * ruler.per_second, 5), 30)
    for x in ruler.xs(times):
        painter.fillRect(QRectF(x - half, 0, 2 * half, sheet.bottom), tinted(colours.selection, 0.17))


def draw_beats(painter: QPainter, sheet: Sheet, session: Session) -> None:
    if shows_letters(sheet):
        _draw_letters(painter, sheet, session)
        _draw_intervals(painter, sheet, session)
    else:
        _draw_ticks(painter, sheet, session)


def draw_scores(painter: QPainter, sheet: Sheet, lane: Lane, colours: Colours) -> None:
    if lane.scores is None:
        return
    ruler, (times, mvr), top = sheet.ruler, lane.scores, lane.box.bottom()
    painter.setPen(QColor(colours.muted))
    painter.drawText(QRectF(0, top, ruler.left, sheet.row), Qt.AlignmentFlag.AlignCenter, "mVR")
    if not shows_letters(sheet):
        draw_mvr_ribbon(painter, ruler, QRectF(ruler.left, top + 3, ruler.width, sheet.row - 5), times, mvr, colours)
        return
    visible = in_view(times, ruler)
    times, mvr = times[visible], mvr[visible]
    ends = np.minimum(times + _SCORED[1], np.append(times[1:], np.inf) + _SCORED[0])
    for time, end, score, rgba, height in zip(
        times, ends, mvr, mvr_colours(mvr, colours).tolist(), mvr_position(mvr), strict=True
    ):
        box = ruler.box((time + _SCORED[0], end), top + 2, sheet.row - 3).adjusted(0, 0, -1, 0)
        text = "–" if np.isnan(score) else f"{score:.2f}" if score < 10 else f"{score:.0f}"
        if painter.fontMetrics().horizontalAdvance("0.00") + 2 <= box.width():
            # Good beats stay pale, so that the eye goes to the others.
            colour = QColor(*rgba[:3], round(255 * min(0.35 + 1.3 * np.nan_to_num(height), 1)))
            painter.fillRect(box, tinted(colours.excluded, 0.2) if np.isnan(score) else colour)
            painter.setPen(QColor("white" if height > 0.85 else "black" if height > 0.2 else colours.text))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
        else:
            # With no room for the figure, the height of the bar tells what the colour does.
            box.setTop(box.bottom() - box.height() * (0.1 if np.isnan(score) else 0.35 + 0.65 * height))
            painter.fillRect(box, QColor(*rgba))


def _columns(times: Floats, ruler: Ruler) -> Floats:
    """The pixel columns that hold any of the times."""
    counts = np.diff(ruler.column_edges(times, max(int(ruler.width), 1)))
    return np.asarray(ruler.left + np.flatnonzero(counts))


def _draw_letters(painter: QPainter, sheet: Sheet, session: Session) -> None:
    beats, colours, row = session.beats, session.theme.colours, sheet.row
    visible = in_view(beats.times, sheet.ruler)
    plain, bold = painter.font(), QFont(painter.font())
    bold.setBold(True)
    for x, letter, origin in zip(
        sheet.ruler.xs(beats.times[visible]), beats.labels[visible].tolist(), beats.origins[visible], strict=True
    ):
        ink = QColor(colours.labels[letter])
        painter.setPen(ink)
        painter.drawLine(QPointF(x, 1.5 * row), QPointF(x, sheet.top + 3))
        if origin == Origin.MANUAL:
            painter.fillRect(QRectF(x - row / 2 + 1, 1, row - 2, row - 1), ink)
            painter.setPen(QColor(colours.panel))
        painter.setFont(plain if letter == NORMAL and origin != Origin.MANUAL else bold)
        draw_centred(painter, x, row - 3, letter)
    painter.setFont(plain)


def _draw_intervals(painter: QPainter, sheet: Sheet, session: Session) -> None:
    beats, ruler = session.beats, sheet.ruler
    visible = in_view(beats.times, ruler)
    painter.setPen(QColor(session.theme.colours.muted))
    painter.drawText(QRectF(0, sheet.row, ruler.left, sheet.row), Qt.AlignmentFlag.AlignCenter, "RR ms")
    width = painter.fontMetrics().horizontalAdvance("0000")
    for time, interval in zip(beats.times[visible], beats.rr[visible], strict=True):
        middle = ruler.x(time - interval / 2)
        if interval * ruler.per_second >= width and middle - width / 2 > ruler.left:
            draw_centred(painter, middle, 2 * sheet.row - 4, f"{interval * 1000:.0f}")


def _draw_ticks(painter: QPainter, sheet: Sheet, session: Session) -> None:
    """Each label other than normal has a row of its own, and hand-made marks the top one."""
    beats, colours, ruler = session.beats, session.theme.colours, sheet.ruler
    visible = in_view(beats.times, ruler)
    times, codes = beats.times[visible], beats.labels[visible].view(np.uint32)
    rows = [(beats.origins[visible] == Origin.MANUAL, colours.cursor)]
    rows += [(codes == ord(letter), colours.labels[letter]) for letter in LABEL_NAMES if letter != NORMAL]
    height = (sheet.top - 2) / len(rows)
    for row, (members, ink) in enumerate(rows):
        draw_bars(painter, _columns(times[members], ruler), 1 + row * height, (row + 1) * height, QColor(ink))
