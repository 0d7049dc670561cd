"""Shows the window at once, and furnishes it when the numerical libraries have loaded."""

import gc
import os
import signal
import sys
from importlib import import_module
from pathlib import Path

from PySide6.QtCore import QMessageLogContext, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from fwave_studio.gui.app.crash import CrashReporter
from fwave_studio.gui.app.startup import DISPLAY_REMEDY, show_problem
from fwave_studio.gui.kit.widgets import APPLICATION_NAME
from fwave_studio.gui.shell.window import MainWindow
from fwave_studio.gui.state.worker import Worker
from fwave_studio.version import __version__

# Each time the window's thread wants the interpreter back from a worker, it waits this long: 5 ms by default.
_SWITCH_SECONDS = 0.0001


def run(file: Path | None, demo: bool, *, check: bool = False) -> int:
    """With `check`, it ends as soon as the window is ready."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    # Every edit is already on disk, so Ctrl+C in the terminal may end the process at once.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    application = _application()
    window = MainWindow()
    CrashReporter(window).install()
    window.welcome.setEnabled(False)
    window.setAcceptDrops(False)
    window.statusBar().showMessage("Starting…")
    window.show()

    def furnish(_: object) -> None:
        from fwave_studio.gui.app.studio import Studio

        window.statusBar().clearMessage()
        window.welcome.setEnabled(True)
        window.setAcceptDrops(True)
        opener = Studio(window).opener
        # Otherwise every full collection would walk all that the imports made, and stall the window.
        gc.freeze()
        if check:
            application.exit(0 if window.close() else 1)
        elif demo:
            opener.open_demo()
        elif file is not None:
            opener.open(file)

    loader = Worker(window)
    loader.submit("load", lambda _: import_module("fwave_studio.analysis"), furnish)
    window.closing.connect(loader.close)
    # Also for a quit that closes no window first, as at the end of a desktop session.
    application.aboutToQuit.connect(window.shut_down)
    return application.exec()


def _application() -> QApplication:
    reasons: list[str] = []

    def explain(kind: QtMsgType, context: QMessageLogContext, message: str) -> None:
        if kind != QtMsgType.QtFatalMsg:
            reasons.append(message)
            return
        reason = next(iter(reasons), message).strip()
        show_problem(f"F-Wave Studio cannot use the display: {reason}\n{DISPLAY_REMEDY}")
        # Qt would abort with a core dump next.
        os._exit(1)

    qInstallMessageHandler(explain)
    application = QApplication(sys.argv[:1])
    qInstallMessageHandler(None)
    application.setApplicationName(APPLICATION_NAME)
    application.setApplicationVersion(__version__)
    application.setDesktopFileName("fwave-studio")
    application.setStyle("Fusion")
    return application
