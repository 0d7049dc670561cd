"""What the empty window says."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QHBoxLayout, QLabel, QVBoxLayout, QWidget

from fwave_studio.formats import FORMAT_NAMES
from fwave_studio.gui.kit.widgets import APPLICATION_NAME, button, label, menu_text, tooltip
from fwave_studio.gui.shell.appearance import application_icon
from fwave_studio.version import RESEARCH_NOTICE

_RECENT_SHOWN = 5
_CENTRE = Qt.AlignmentFlag.AlignHCenter


class Welcome(QWidget):
    file_asked = Signal()
    demo_asked = Signal()
    recent_asked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        icon = QLabel()
        icon.setPixmap(application_icon().pixmap(88, 88))
        self.open_button = button("Open a recording…", self.file_asked.emit, "primary")
        self.demo_button = button("Try the simulated demo", self.demo_asked.emit)
        buttons = QHBoxLayout()
        buttons.addStretch()
        buttons.addWidget(self.open_button)
        buttons.addWidget(self.demo_button)
        buttons.addStretch()
        self._recent = QVBoxLayout()
        self._recent.setSpacing(0)
        column = QVBoxLayout(self)
        column.setSpacing(10)
        column.addStretch(3)
        for widget in (
            icon,
            label(APPLICATION_NAME, "title"),
            label("Open a Holter ECG, or drop it here, to see its atrial f-wave."),
            label(f"{FORMAT_NAMES}.\nThe recording itself is never changed.", "muted"),
        ):
            column.addWidget(widget, 0, _CENTRE)
        column.addSpacing(8)
        column.addLayout(buttons)
        column.addSpacing(8)
        column.addLayout(self._recent)
        column.addStretch(4)
        column.addWidget(label(RESEARCH_NOTICE, "muted"), 0, _CENTRE)

    def show_recent(self, paths: list[Path]) -> None:
        while (item := self._recent.takeAt(0)) is not None:
            if (widget := item.widget()) is not None:
                widget.hide()
                widget.deleteLater()
        if paths:
            self._recent.addWidget(label("Recent", "muted"), 0, _CENTRE)
        for path in paths[:_RECENT_SHOWN]:
            name = self.fontMetrics().elidedText(path.name, Qt.TextElideMode.ElideMiddle, 480)
            link = button(menu_text(name), partial(self.recent_asked.emit, path), "link")
            link.setToolTip(tooltip(str(path)))
            self._recent.addWidget(link, 0, _CENTRE)
