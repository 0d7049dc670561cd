"""Asks for one line of text."""

from collections.abc import Callable

from PySide6.QtWidgets import QLineEdit, QWidget

from fwave_studio.gui.dialogs.base import Dialog
from fwave_studio.gui.kit.widgets import label


def ask_text(
    parent: QWidget,
    title: str,
    prompt: str,
    done: Callable[[str], object],
    *,
    text: str = "",
    valid: Callable[[str], bool] = lambda _: True,
) -> None:
    dialog = Dialog(parent, title, "OK")
    field = QLineEdit(text)
    field.setAccessibleName(prompt)
    field.setMinimumWidth(380)
    field.selectAll()
    dialog.body.addWidget(label(prompt))
    dialog.body.addWidget(field)
    dialog.default_button.setEnabled(valid(text))
    field.textChanged.connect(lambda typed: dialog.default_button.setEnabled(valid(typed)))
    dialog.accepted.connect(lambda: done(field.text().strip()))
    field.setFocus()
    dialog.open()
