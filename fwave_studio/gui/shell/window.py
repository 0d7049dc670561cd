"""The frame of the application. It needs Qt alone, so that it can show before the numerical libraries load."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QByteArray, Qt, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QStackedWidget

from fwave_studio.gui.app.preferences import Preferences, name_layout
from fwave_studio.gui.kit.theme import DARK, LIGHT
from fwave_studio.gui.kit.widgets import APPLICATION_NAME
from fwave_studio.gui.shell.appearance import application_icon, apply_colours
from fwave_studio.gui.shell.welcome import Welcome

_LARGEST_FIRST_SIZE = (1900, 1100)


def system_is_dark() -> bool:
    return QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark


class MainWindow(QMainWindow):
    dropped = Signal(object)
    closing = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.may_close: Callable[[], bool] = lambda: True
        self._shut = False
        self.preferences = Preferences()
        self.starts_dark = self.preferences.get("dark", system_is_dark())
        apply_colours(self, DARK if self.starts_dark else LIGHT)
        self.welcome = Welcome()
        self.pages = QStackedWidget()
        self.pages.addWidget(self.welcome)
        self.setCentralWidget(self.pages)
        self.setWindowTitle(APPLICATION_NAME)
        self.setWindowIcon(application_icon())
        self.setAcceptDrops(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        if not self.restoreGeometry(self.preferences.get(name_layout(self.screen(), "geometry"), QByteArray())):
            room = self.screen().availableSize()
            self.resize(min(room.width(), _LARGEST_FIRST_SIZE[0]), min(room.height() - 30, _LARGEST_FIRST_SIZE[1]))

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if _local_file(event) is not None:
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        if (path := _local_file(event)) is not None:
            event.acceptProposedAction()
            self.dropped.emit(path)

    def closeEvent(self, event: QCloseEvent) -> None:
        event.setAccepted(self.may_close())
        if event.isAccepted():
            self.shut_down()

    def shut_down(self) -> None:
        if not self._shut:
            self._shut = True
            self.preferences.set(name_layout(self.screen(), "geometry"), self.saveGeometry())
            self.closing.emit()
            self.preferences.save()


def _local_file(event: QDropEvent) -> Path | None:
    return next((Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()), None)
