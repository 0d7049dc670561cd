"""What every dialog shares."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QVBoxLayout, QWidget

_Role = QDialogButtonBox.ButtonRole


class Dialog(QDialog):
    """Subclasses fill `body`. With no `verb` for its accepting button, the dialog can only be closed."""

    def __init__(self, parent: QWidget, title: str, verb: str | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.body = QVBoxLayout()
        self.body.setSpacing(8)
        self.buttons = QDialogButtonBox()
        self.default_button = self.buttons.addButton(verb or "Close", _Role.AcceptRole)
        if verb is not None:
            self.buttons.addButton("Cancel", _Role.RejectRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        column.setContentsMargins(16, 14, 16, 12)
        column.setSpacing(14)
        column.addLayout(self.body, 1)
        column.addWidget(self.buttons)
        self.default_button.setDefault(True)
