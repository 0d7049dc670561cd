"""Matches the strips' millimetre to a real ruler."""

from PySide6.QtCore import QLineF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QSlider, QWidget

from fwave_studio.gui.dialogs.base import Dialog
from fwave_studio.gui.kit.drawing import Lettering
from fwave_studio.gui.kit.widgets import button, label
from fwave_studio.gui.strips.paper import Paper

CALIBRATION_LIMITS = (0.5, 2.0)
_LENGTH_MM = 80
_STEPS = 500


class _Scale(QWidget):
    def __init__(self, slider: QSlider, millimetre: float) -> None:
        super().__init__()
        self._slider, self._millimetre = slider, millimetre
        self.setMinimumSize(round(_LENGTH_MM * millimetre * CALIBRATION_LIMITS[1]) + 30, 50)
        slider.valueChanged.connect(lambda: self.update())

    def paintEvent(self, event: QPaintEvent) -> None:
        millimetre = self._millimetre * self._slider.value() / _STEPS
        with QPainter(self) as painter:
            for mark in range(_LENGTH_MM + 1):
                x = 10 + mark * millimetre
                painter.drawLine(QLineF(x, 4, x, 24 if mark % 10 == 0 else 18 if mark % 5 == 0 else 12))
                if mark % 10 == 0:
                    Lettering(painter).centred(x, 36, str(mark))


class CalibrationDialog(Dialog):
    def __init__(self, parent: QWidget, paper: Paper, claimed_millimetre: float) -> None:
        super().__init__(parent, "Calibrate screen", "Use this size")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Size of a millimetre")
        self.slider.setRange(*(round(limit * _STEPS) for limit in CALIBRATION_LIMITS))
        self.slider.setValue(round(paper.settings.calibration * _STEPS))
        self.body.addWidget(
            label(f"Hold a ruler to the screen, and move the slider until this is {_LENGTH_MM} mm long.")
        )
        self.body.addWidget(_Scale(self.slider, claimed_millimetre))
        self.body.addWidget(self.slider)
        reset = button("As the screen reports", lambda: self.slider.setValue(_STEPS))
        self.buttons.addButton(reset, self.buttons.ButtonRole.ResetRole)
        self.accepted.connect(lambda: paper.change(calibration=self.slider.value() / _STEPS))
        self.slider.setFocus()
