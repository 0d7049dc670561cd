"""Lets a widget that has the keyboard keep some keys from the window's shortcuts."""

from collections.abc import Callable, Iterable, Mapping

from PySide6.QtCore import QEvent, QKeyCombination, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QWidget

Keys = Qt.Key | QKeyCombination
ENTER_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_IGNORED = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.KeypadModifier


class OwnKeys(QObject):
    """The widget handles `keys` itself. Each of `commands` is carried out for it. Shift makes no difference."""

    def __init__(
        self, widget: QWidget, keys: Iterable[Keys] = (), commands: Mapping[Qt.Key, Callable[[], object]] | None = None
    ) -> None:
        super().__init__(widget)
        self._commands = {_code(key): command for key, command in (commands or {}).items()}
        self._codes = {*map(_code, keys), *self._commands}
        widget.installEventFilter(self)

    def keeps(self, event: QKeyEvent) -> bool:
        return _code_pressed(event) in self._codes

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent):
            return False
        code = _code_pressed(event)
        if event.type() == QEvent.Type.ShortcutOverride and code in self._codes:
            event.accept()
            return True
        if event.type() == QEvent.Type.KeyPress and code in self._commands:
            self._commands[code]()
            return True
        return False


def keeps_key(widget: QWidget, event: QKeyEvent) -> bool:
    return any(isinstance(child, OwnKeys) and child.keeps(event) for child in widget.children())


def _code_pressed(event: QKeyEvent) -> int:
    return int((event.modifiers() & ~_IGNORED).value | event.key())


def _code(keys: Keys) -> int:
    return keys.toCombined() if isinstance(keys, QKeyCombination) else int(keys)
