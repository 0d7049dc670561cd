"""The line under the strips: what the mouse does now, the paper's scales, and the mVR legend."""

from PySide6.QtWidgets import QHBoxLayout, QWidget

from fwave_studio.gui.kit.legend import MvrLegend
from fwave_studio.gui.kit.widgets import ElidedLabel, choice
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.strips.paper import AUTOMATIC, FWAVE_GAINS, GAINS, SPEEDS
from fwave_studio.gui.strips.view import Strips

_BROWSING = "Drag to scroll, Ctrl+wheel to zoom, E to edit"
_EDITING = "Editing: click adds, drag moves, N V S P X label"
_MEASURING = "Calipers: drag to measure, M to march"


class PaperBar(QWidget):
    def __init__(self, session: Session, strips: Strips) -> None:
        super().__init__()
        self._session, self._strips = session, strips
        self.hint = ElidedLabel("muted")
        self.speed = choice("Paper speed", {speed: f"{speed:g} mm/s" for speed in SPEEDS})
        self.speed.setPlaceholderText("zoomed")
        self.gain = choice("ECG gain", {AUTOMATIC: "ECG: fit"} | {gain: f"{gain:g} mm/mV" for gain in GAINS})
        fwave_gains = {AUTOMATIC: "f-wave: fit"} | {gain: f"f-wave: {gain:g} mm/mV" for gain in FWAVE_GAINS}
        self.fwave_gain = choice("f-wave gain", fwave_gains)
        row = QHBoxLayout(self)
        row.setContentsMargins(4, 2, 0, 0)
        row.setSpacing(4)
        for box in (self.speed, self.gain, self.fwave_gain):
            box.setToolTip(box.accessibleName())
            row.addWidget(box)
        row.addSpacing(6)
        row.addWidget(self.hint, 1)
        row.addWidget(MvrLegend(session.theme))
        self.speed.activated.connect(lambda: strips.set_speed(self.speed.currentData()))
        self.gain.activated.connect(lambda: strips.paper.change(gain=self.gain.currentData()))
        self.fwave_gain.activated.connect(lambda: strips.paper.change(fwave_gain=self.fwave_gain.currentData()))
        for signal in (strips.paper.changed, strips.calipers_changed, session.editing_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        settings = self._strips.paper.settings
        for box, value in (
            (self.speed, settings.speed),
            (self.gain, settings.gain),
            (self.fwave_gain, settings.fwave_gain),
        ):
            box.setCurrentIndex(box.findData(value))
        self.hint.setText(_MEASURING if self._strips.calipers else _EDITING if self._session.editing else _BROWSING)
