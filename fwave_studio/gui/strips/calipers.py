"""Calipers: an interval and a voltage, which can be marched along the strip."""

import math
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from fwave_studio.gui.kit.drawing import Lettering, draw_bars, draw_tag
from fwave_studio.gui.kit.theme import Colours, tint
from fwave_studio.gui.strips.sheet import StripLayout

_LEAST_MARCH_PIXELS = 4


@dataclass
class Calipers:
    """Two points in the lane numbered `lane`, each a time in seconds and a height in mV above its baseline."""

    times: list[float]
    heights: list[float]
    lane: int = 0
    marching: bool = False

    @property
    def seconds(self) -> float:
        return abs(self.times[1] - self.times[0])

    @property
    def reading(self) -> str:
        rate = f"{60 / self.seconds:.0f} /min" if self.seconds >= 0.01 else "– /min"
        return f"{self.seconds * 1000:.0f} ms · {rate} · {abs(self.heights[1] - self.heights[0]):.3f} mV"

    def shift(self, seconds: float) -> None:
        self.times = [time + seconds for time in self.times]

    def draw(self, painter: QPainter, sheet: StripLayout, colours: Colours) -> None:
        ruler, lane = sheet.ruler, sheet.lanes[min(self.lane, len(sheet.lanes) - 1)]
        if self.marching and self.seconds * ruler.per_second >= _LEAST_MARCH_PIXELS:
            first, last = ((edge - self.times[0]) / self.seconds for edge in (ruler.start, ruler.end))
            times = self.times[0] + np.arange(math.ceil(first), math.floor(last) + 1) * self.seconds
            draw_bars(painter, ruler, times, sheet.top, sheet.bottom, tint(colours.calipers, 0.6))
        if max(self.times) < ruler.start or min(self.times) > ruler.end:
            return
        xs = [min(max(ruler.x(time), -1.0), ruler.left + ruler.width + 1) for time in self.times]
        ys = [lane.baseline - height * sheet.pixels_per_mv(lane) for height in self.heights]
        painter.setPen(QPen(QColor(colours.calipers), 2))
        painter.drawLines([QLineF(x, lane.box.top(), x, lane.box.bottom()) for x in xs])
        painter.setPen(QPen(QColor(colours.calipers), 1, Qt.PenStyle.DashLine))
        painter.drawLines([QLineF(xs[0], y, xs[1], y) for y in ys])
        width = Lettering(painter).width(self.reading) + 8
        left = min(max((xs[0] + xs[1] - width) / 2, ruler.left), ruler.left + ruler.width - width)
        draw_tag(painter, left, lane.box.bottom() - sheet.row - 1, self.reading, colours.panel, colours.calipers)
