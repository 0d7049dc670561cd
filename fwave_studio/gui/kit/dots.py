"""Draws up to millions of symbols in one image, many times faster than a scatter item, and without OpenGL."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPolygonF

from fwave_studio.model.arrays import Bools, Floats, Ints

Rgba = NDArray[np.uint8]
_CROWD = 3000
_FAINTEST = 0.45


class Dots(NamedTuple):
    """Symbols `size` pixels across at the pixels `x`, `y`, later ones on top. `colour` is one for all, in which case
    a crowd is shaded by its density, or has a row of red, green, blue and alpha for each."""

    x: Floats
    y: Floats
    colour: str | Rgba
    symbol: str = "o"
    size: float = 4.0


def to_rgba(colour: str) -> Rgba:
    return np.array(QColor(colour).getRgb(), np.uint8)


def blank_image(size: QSize, ratio: float) -> QImage:
    """Transparent, with `ratio` device pixels to each pixel of `size`."""
    image = QImage(size * ratio, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(ratio)
    image.fill(0)
    return image


def paint_dots(painter: QPainter, dots: Dots) -> None:
    """`painter` paints on an image."""
    device = painter.device()
    width, height, ratio = device.width(), device.height(), device.devicePixelRatioF()
    x, y = dots.x * ratio, dots.y * ratio
    inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
    if not inside.any():
        return
    margin = round(dots.size * ratio)
    stride = width + 2 * margin
    places: Ints = y[inside].astype(np.intp) * stride + x[inside].astype(np.intp) + margin * (stride + 1)
    places, colours = _shaded(places, dots.colour) if isinstance(dots.colour, str) else (places, dots.colour[inside])
    canvas = np.zeros((height + 2 * margin) * stride, np.uint32)
    # The half-covered rim goes first, so that it never cuts into a neighbour.
    for (rows, columns), opacity in zip(_stamp(dots.symbol, dots.size * ratio), (0.45, 1.0), strict=True):
        canvas[places[:, None] + (rows * stride + columns)] = _premultiplied(colours, opacity)[:, None]
    image = QImage(canvas.data, stride, height + 2 * margin, QImage.Format.Format_ARGB32_Premultiplied)
    painter.drawImage(QRectF(0, 0, width / ratio, height / ratio), image, QRectF(margin, margin, width, height))


def paint_symbol(painter: QPainter, centre: QPointF, symbol: str, size: float, colour: str) -> None:
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.translate(centre)
    painter.scale(size, size)
    painter.fillPath(pg.graphicsItems.ScatterPlotItem.Symbols[symbol], QColor(colour))
    painter.restore()


def find_enclosed(outline: QPolygonF, x: Floats, y: Floats) -> Bools:
    """Which of the pixels `x`, `y` lie inside the outline."""
    box = outline.boundingRect().toAlignedRect().adjusted(0, 0, 1, 1)
    mask = _mask(box.width(), box.height())
    with QPainter(mask) as painter:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(Qt.GlobalColor.black)
        painter.drawPolygon(outline.translated(-box.left(), -box.top()), Qt.FillRule.WindingFill)
    x, y = x - box.left(), y - box.top()
    inside = (x >= 0) & (x < box.width()) & (y >= 0) & (y < box.height())
    inside[inside] = _coverage(mask)[y[inside].astype(np.intp), x[inside].astype(np.intp)] > 0
    return inside


def _shaded(places: Ints, colour: str) -> tuple[Ints, Rgba]:
    opacity = np.ones(len(places))
    if len(places) > _CROWD:
        counts = np.bincount(places)
        places = np.flatnonzero(counts)
        places = places[np.argsort(np.minimum(counts[places], 255).astype(np.uint8), kind="stable")]
        opacity = _FAINTEST + (1 - _FAINTEST) * np.log(counts[places]) / np.log(max(counts.max(), 2))
    colours = np.full((len(places), 4), QColor(colour).getRgb(), np.uint8)
    colours[:, 3] = 255 * opacity
    return places, colours


def _premultiplied(colours: Rgba, opacity: float) -> NDArray[np.uint32]:
    alpha = (colours[:, 3] * np.float32(opacity)).astype(np.uint32)
    red, green, blue = (colours[:, channel] * alpha // 255 for channel in range(3))
    return np.asarray(alpha << 24 | red << 16 | green << 8 | blue, np.uint32)


@cache
def _stamp(symbol: str, size: float) -> list[tuple[Ints, Ints]]:
    """The rows and columns, from its centre, of a symbol's rim and of its core."""
    reach = int(size / 2) + 1
    image = _mask(2 * reach + 1, 2 * reach + 1)
    with QPainter(image) as painter:
        paint_symbol(painter, QRectF(image.rect()).center(), symbol, size, "black")
    coverage = _coverage(image)
    parts = (np.nonzero((coverage > 50) & (coverage <= 160)), np.nonzero(coverage > 160))
    return [(rows - reach, columns - reach) for rows, columns in parts]


def _mask(width: int, height: int) -> QImage:
    image = QImage(width, height, QImage.Format.Format_Alpha8)
    image.fill(0)
    return image


def _coverage(image: QImage) -> NDArray[np.uint8]:
    return np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1)[:, : image.width()].copy()
