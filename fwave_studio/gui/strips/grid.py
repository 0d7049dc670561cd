"""ECG paper: the boxes and the calibration pulse."""

import math

import numpy as np
from PySide6.QtCore import QLineF
from PySide6.QtGui import QColor, QPainter

from fwave_studio.gui.drawing import draw_bars, draw_centred, draw_line
from fwave_studio.gui.strips.sheet import Lane, Sheet
from fwave_studio.gui.theme import Colours

_SLOWEST_PAPER = 3.0
_PULSES_MV = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02)
# Indexed by the power of two by which the speed exceeds 25 mm/s; these keep a box a round time when zoomed in.
_CLOSE_BOXES = {3: 0.02, 4: 0.01}


def box_seconds(speed: float) -> float | None:
    """The time that a large box spans: 5 mm at each standard speed. None when zoomed too far out for paper."""
    if speed < _SLOWEST_PAPER:
        return None
    doublings = min(round(math.log2(speed / 25)), max(_CLOSE_BOXES))
    return _CLOSE_BOXES.get(doublings, 0.2 / 2.0**doublings)


def draw_grid(painter: QPainter, sheet: Sheet, lane: Lane, colours: Colours) -> None:
    seconds = box_seconds(sheet.speed)
    if seconds is None:
        painter.setPen(QColor(colours.bold_grid))
        painter.drawLine(QLineF(0, lane.baseline, lane.box.right(), lane.baseline))
        return
    ruler, box = sheet.ruler, lane.box
    for divisions, colour in ((5, colours.fine_grid), (1, colours.bold_grid)):
        step, rise = seconds / divisions, 5 * sheet.millimetre / divisions
        times = np.arange(math.ceil(ruler.time(0) / step), math.floor(ruler.end / step) + 1) * step
        draw_bars(painter, ruler.xs(times), box.top(), box.bottom(), QColor(colour))
        rows = range(math.ceil((box.top() - lane.baseline) / rise), math.ceil((box.bottom() - lane.baseline) / rise))
        ys = (math.floor(lane.baseline + row * rise) for row in rows)
        painter.drawLines([QLineF(0, y, box.right(), y) for y in ys])


def draw_pulse(painter: QPainter, sheet: Sheet, lane: Lane, colours: Colours) -> None:
    """The largest round voltage, up to 1 mV, that fits the lane."""
    scale, room = sheet.pixels_per_mv(lane), lane.baseline - lane.box.top() - sheet.row
    millivolts = next((pulse for pulse in _PULSES_MV if pulse * scale <= room), _PULSES_MV[-1])
    xs = np.array([1.5, 3.5, 3.5, 8.5, 8.5, 10.5]) * sheet.millimetre
    ys = lane.baseline - np.array([0, 0, 1, 1, 0, 0]) * millivolts * scale
    draw_line(painter, xs, ys, QColor(colours.muted))
    painter.setPen(QColor(colours.muted))
    text = "1 mV" if millivolts == 1 else f"{millivolts * 1000:g} µV"
    middle = max(6 * sheet.millimetre, painter.fontMetrics().horizontalAdvance(text) / 2 + 1)
    draw_centred(painter, middle, lane.baseline + sheet.row, text)
