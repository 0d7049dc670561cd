"""Small builders that keep text from a file or a user from being read as markup."""

import html
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QLabel,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QStyledItemDelegate,
    QWidget,
)

from fwave_studio.gui.kit.keys import ENTER_KEYS, OwnKeys

APPLICATION_NAME = "F-Wave Studio"


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """`role` is one that the style sheet knows."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setProperty("role", role)
    widget.setWordWrap(wrap)
    return widget


def button(text: str, clicked: Callable[[], object], role: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setProperty("role", role)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.clicked.connect(lambda: clicked())
    return widget


class _DropDown(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling past it must not change its value."""
        event.ignore()


def choice(name: str, options: Mapping[Any, str]) -> QComboBox:
    """A list of `options`, each a value with its text. A click leaves the keyboard where it was."""
    box = _DropDown()
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    box.setMaxVisibleItems(20)
    box.setItemDelegate(QStyledItemDelegate(box))
    box.setAccessibleName(name)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
    for value, text in options.items():
        box.addItem(text, value)
    return box


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setAccessibleName(content.accessibleName())
    for widget in (area, content):
        widget.setProperty("role", "plain")
    area.setWidgetResizable(True)
    area.setWidget(content)
    return area


def tooltip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def menu_text(text: str) -> str:
    return text.replace("&", "&&").replace("\t", " ")


def show_message(parent: QWidget, title: str, text: str, icon: QMessageBox.Icon = QMessageBox.Icon.Warning) -> None:
    """Returns at once: no dialog runs an event loop of its own, in which a result could arrive unexpectedly."""
    if any(box.isVisible() and box.text() == text for box in parent.findChildren(QMessageBox)):
        return
    box = QMessageBox(icon, title, "", QMessageBox.StandardButton.Ok, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setObjectName(title)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()


class ElidedLabel(QLabel):
    """One line of plain text that never widens the window; its tooltip has all of it."""

    def __init__(self, role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def setText(self, text: str) -> None:
        super().setText(" ".join(text.splitlines()))
        self.setToolTip(text and tooltip(text))

    def paintEvent(self, event: QPaintEvent) -> None:
        box = self.contentsRect()
        with QPainter(self) as painter:
            text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, box.width())
            painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, text)


class LinkLabel(QLabel):
    """Plain text that looks and acts as a link while it has a `target`: Tab reaches it, and Enter follows it."""

    def __init__(self, role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self._target: Callable[[], object] | None = None
        OwnKeys(self, commands=dict.fromkeys(ENTER_KEYS, self._follow))

    def set_target(self, target: Callable[[], object] | None) -> None:
        self._target = target
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus if target else Qt.FocusPolicy.NoFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor if target else Qt.CursorShape.ArrowCursor)
        if self.property("linked") != bool(target):
            self.setProperty("linked", bool(target))
            self.style().polish(self)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._follow()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.hasFocus():
            with QPainter(self) as painter:
                painter.drawRect(self.rect().adjusted(0, 0, -1, -1))

    def _follow(self) -> None:
        if self._target is not None:
            self._target()
