"""Many waveforms on top of each other."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QPainter, QPen

from fwave_studio.gui.kit.theme import tint
from fwave_studio.model.arrays import Floats


def paint_superimposed(painter: QPainter, x: Floats, rows: Floats, colour: str, opacity: float) -> None:
    """Faint lines through the pixels `x` and each of `rows`, which add up where they agree. NaN breaks a line."""
    if not len(rows):
        return
    y = np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan)
    path = pg.arrayToQPath(np.tile(np.append(x, 0), len(rows)), y.ravel(), connect="finite")
    # The pen is one device pixel wide, which is the only width that Qt draws quickly.
    weight = min(opacity * painter.device().devicePixelRatioF(), 1)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.strokePath(path, QPen(tint(colour, weight), 0))
