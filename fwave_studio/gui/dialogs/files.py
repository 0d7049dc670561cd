"""Asks for a file to read or to write."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QWidget


def ask_source(parent: QWidget, title: str, folder: Path, filters: list[str], done: Callable[[Path], object]) -> None:
    dialog = _dialog(parent, title, folder, done)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.setNameFilters([*filters, "All files (*)"])
    dialog.open()


def ask_target(parent: QWidget, title: str, proposal: Path, kind: str, done: Callable[[Path], object]) -> None:
    """A name typed without an ending gets that of the `proposal`."""
    dialog = _dialog(parent, title, proposal.parent, done)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilter(f"{kind} (*{proposal.suffix})")
    dialog.setDefaultSuffix(proposal.suffix)
    dialog.selectFile(proposal.name)
    dialog.open()


def _dialog(parent: QWidget, title: str, folder: Path, done: Callable[[Path], object]) -> QFileDialog:
    dialog = QFileDialog(parent, title, str(folder))
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.fileSelected.connect(lambda name: done(Path(name)))
    return dialog
