"""An unexpected exception gets a dialog, and a log entry that can be shared."""

import platform
import sys
import threading
import traceback
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QMessageBox, QWidget

from fwave_studio.folders import locate_user_folder
from fwave_studio.gui.kit.widgets import show_message
from fwave_studio.version import __version__

_LARGEST_LOG_BYTES = 1_000_000
_TITLE = "Unexpected error"


def log_path() -> Path:
    return locate_user_folder() / "errors.log"


def _entry(error: BaseException) -> str:
    """Types and places in the code alone: a message may quote a file name, and a path the user's account."""
    system = f"Python {platform.python_version()} on {platform.system()}"
    lines = [f"{datetime.now():%Y-%m-%d %H:%M:%S} F-Wave Studio {__version__}, {system}"]
    chain: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and link not in chain:
        chain.append(link)
        link = link.__cause__ or link.__context__
    for each in reversed(chain):
        for frame, line in traceback.walk_tb(each.__traceback__):
            lines.append(f"  {frame.f_globals.get('__name__')}, line {line}, in {frame.f_code.co_qualname}")
        lines.append(type(each).__qualname__)
    return "\n".join(lines) + "\n\n"


def _log(error: BaseException) -> None:
    path = log_path()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > _LARGEST_LOG_BYTES:
            path.replace(path.with_suffix(".old.log"))
        with path.open("a", encoding="utf-8") as file:
            file.write(_entry(error))


class CrashReporter(QObject):
    _caught = Signal(object)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        # Queued, because the exception may come from another thread or from the middle of painting.
        self._caught.connect(self._show, Qt.ConnectionType.QueuedConnection)

    def install(self) -> None:
        sys.excepthook = self._catch
        threading.excepthook = lambda caught: self._catch(caught.exc_type, caught.exc_value or caught.exc_type(), None)

    def _catch(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        _log(error)
        if sys.stderr is not None:
            traceback.print_exception(error)
        self._caught.emit(error)

    def _show(self, error: BaseException) -> None:
        if any(box.isVisible() and box.objectName() == _TITLE for box in self._window.findChildren(QMessageBox)):
            return
        text = (
            f"Something went wrong inside F-Wave Studio ({type(error).__name__}: {str(error)[:300]}).\n\n"
            "Your corrections are safe, since each is stored as it is made. If the window misbehaves, open the "
            f"recording again.\n\nA log without patient data, to send with a fault report, is in {log_path()}"
        )
        show_message(self._window, _TITLE, text, QMessageBox.Icon.Critical)
