"""Mouse gestures on charts and lists, and what a chart shows."""

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QToolTip

from tests.gui.user import LEFT, PLAIN


class Pointer:
    """Places on a chart are values of its axes."""

    def __init__(self, user):
        self._user = user

    def click(self, chart, place, keys=PLAIN):
        self._user.click(_pixel(chart, place), keys, chart.viewport())

    def double_click(self, chart):
        QTest.mouseDClick(chart.viewport(), LEFT)
        self._user.settle()

    def drag(self, chart, *places, keys=PLAIN, button=LEFT):
        first, *rest = (_pixel(chart, place) for place in places)
        QTest.mousePress(chart.viewport(), button, keys, first)
        for pixel in rest:
            QTest.mouseMove(chart.viewport(), pixel)
        QTest.mouseRelease(chart.viewport(), button, keys, rest[-1])
        self._user.settle()

    def lasso(self, chart, x, y, keys=PLAIN):
        """Around the box between the two values of `x` and those of `y`."""
        self.drag(chart, (x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1]), keys=keys)

    def wheel(self, chart, place, notches):
        at = chart.to_point(*place)
        turn = QWheelEvent(at, at, QPoint(), QPoint(0, 120 * notches), Qt.NoButton, PLAIN, Qt.NoScrollPhase, False)
        QApplication.sendEvent(chart.viewport(), turn)
        self._user.settle()

    def tooltip(self, chart, place):
        pixel = _pixel(chart, place)
        QApplication.sendEvent(chart.viewport(), QHelpEvent(QEvent.ToolTip, pixel, chart.mapToGlobal(pixel)))
        text = QToolTip.text()
        QToolTip.hideText()
        return text

    def click_row(self, items, row, keys=PLAIN):
        index = items.model().index(row, 0)
        items.scrollTo(index)
        self._user.click(items.visualRect(index).center(), keys, items.viewport())


def _pixel(chart, place):
    return chart.to_point(*place).toPoint()


def pixels_of(picture):
    """Rows of red, green and blue."""
    image = picture.convertToFormat(QImage.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)


def shows(widget, colour, near: QPointF | None = None):
    """Whether the colour is seen anywhere, or within two pixels of a point."""
    pixels = pixels_of(widget.grab().toImage())
    if near is not None:
        x, y = round(near.x()), round(near.y())
        pixels = pixels[y - 2 : y + 3, x - 2 : x + 3]
    return bool((np.abs(pixels - QColor(colour).getRgb()[:3]).max(axis=2) < 40).any())


def column(model, position):
    return [model.index(row, position).data() for row in range(model.rowCount())]
