"""ECG paper: the boxes and the calibration pulse."""

import math

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter

from fwave_studio.gui.kit.drawing import FINE_SCREEN, Lettering, draw_line
from fwave_studio.gui.kit.theme import Colours
from fwave_studio.gui.strips.sheet import GUTTER_MM, Lane, StripLayout
from fwave_studio.model.arrays import Ints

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


def draw_grid(painter: QPainter, sheet: StripLayout, lane: Lane, colours: Colours) -> None:
    """The paper is made as one picture, in device pixels: hundreds of separate lines would take most of a frame."""
    seconds, box = box_seconds(sheet.speed), lane.box
    if seconds is None:
        painter.fillRect(box, QColor(colours.paper))
        painter.fillRect(QRectF(0, round(lane.baseline), box.width(), 1), QColor(colours.bold_grid))
        return
    ruler, ratio = sheet.ruler, painter.device().devicePixelRatioF()
    columns = _rulings(box.width() * ratio, ruler.x(0) * ratio, seconds / 5 * ruler.per_second * ratio)
    rows = _rulings(box.height() * ratio, (lane.baseline - box.top()) * ratio, sheet.millimetre * ratio)
    if ratio >= FINE_SCREEN:
        for kinds in (columns, rows):
            kinds[1:][kinds[:-1] == 2] = 2
    inks = np.array([QColor(each).rgb() for each in (colours.paper, colours.fine_grid, colours.bold_grid)], np.uint32)
    pixels = inks[np.maximum(columns, np.arange(3)[:, None])][rows]
    painter.drawImage(box, QImage(pixels.data, len(columns), len(rows), QImage.Format.Format_RGB32))


def _rulings(length: float, origin: float, step: float) -> Ints:
    """For each pixel, 2 on every fifth line from the `origin`, 1 on the other lines, and 0 between them."""
    kinds = np.zeros(max(round(length), 1), np.intp)
    lines = np.arange(math.ceil(-origin / step), math.ceil((len(kinds) - origin) / step))
    kinds[np.clip(origin + lines * step, 0, len(kinds) - 1).astype(np.intp)] = np.where(lines % 5, 1, 2)
    return kinds


def draw_pulses(painter: QPainter, sheet: StripLayout, colours: Colours) -> None:
    """The ECG lanes have one gain, and so one pulse, in the lane that has most room for it."""
    lanes = [lane for lane in sheet.lanes if lane.is_calibrated]
    ecgs = sorted((lane for lane in lanes if lane.ecg), key=lambda lane: lane.baseline - lane.box.top())
    for lane in (*ecgs[-1:], *(lane for lane in lanes if not lane.ecg)):
        _draw_pulse(painter, sheet, lane, colours)


def _draw_pulse(painter: QPainter, sheet: StripLayout, lane: Lane, colours: Colours) -> None:
    """The largest round voltage, up to 1 mV, that fits the lane."""
    scale, room = sheet.pixels_per_mv(lane), lane.baseline - lane.box.top() - sheet.row
    if lane.box.height() < 3 * sheet.row:  # the lead's name needs the room
        return
    millivolts = next((pulse for pulse in _PULSES_MV if pulse * scale <= room), _PULSES_MV[-1])
    xs = np.array([1.5, 3.5, 3.5, 8.5, 8.5, 10.5]) * sheet.ruler.left / GUTTER_MM
    ys = lane.baseline - np.array([0, 0, 1, 1, 0, 0]) * millivolts * scale
    draw_line(painter, xs, ys, QColor(colours.muted))
    painter.setPen(QColor(colours.muted))
    text = "1 mV" if millivolts == 1 else f"{millivolts * 1000:g} µV"
    Lettering(painter).centred(sheet.ruler.left / 2, lane.baseline + 0.7 * sheet.row, text)
