"""The key to the mVR colours."""

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from fwave_studio.gui.kit.theme import MVR_HELP, MVR_SCALE, Theme

_TITLE = "mVR"
_STEP = 36
_BAR_HEIGHT = 5


class MvrLegend(QWidget):
    def __init__(self, theme: Theme, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._theme = theme
        self.setToolTip(f"{MVR_HELP} Grey is not scored.")
        self.setAccessibleName("mVR colour scale")
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        theme.changed.connect(self.update)

    def sizeHint(self) -> QSize:
        metrics = self.fontMetrics()
        return QSize(metrics.horizontalAdvance(_TITLE) + _STEP * len(MVR_SCALE), metrics.height() + _BAR_HEIGHT + 2)

    def paintEvent(self, event: QPaintEvent) -> None:
        left = self.fontMetrics().horizontalAdvance(_TITLE) + _STEP / 2
        bar = QRectF(left, 2, _STEP * (len(MVR_SCALE) - 1), _BAR_HEIGHT)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        with QPainter(self) as painter:
            painter.setPen(QColor(self._theme.colours.muted))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, _TITLE)
            for position, (value, colour) in enumerate(MVR_SCALE.items()):
                gradient.setColorAt(position / (len(MVR_SCALE) - 1), QColor(colour))
                box = QRectF(left + (position - 0.5) * _STEP, bar.bottom(), _STEP, self.height() - bar.bottom())
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, f"{value:g}")
            painter.fillRect(bar, gradient)
