"""What the window remembers between runs. A missing or damaged value gives its default."""

from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtGui import QScreen

from fwave_studio.folders import locate_user_folder

_Value = TypeVar("_Value", bool, float, str, QByteArray)
_RECENT_FILES = 10
ANSWERS, VIEWS = "answers", "views"


def name_layout(screen: QScreen, setting: str) -> str:
    """Sizes that suit one screen and scale would squeeze the panels on another, so each has its own."""
    return f"{setting}/{screen.size().width()}x{screen.size().height()}"


class Preferences:
    def __init__(self) -> None:
        self._store = QSettings(str(locate_user_folder() / "settings.ini"), QSettings.Format.IniFormat)

    def get(self, key: str, default: _Value) -> _Value:
        stored = self._store.value(key, default)
        if isinstance(default, bool):
            return str(stored).lower() == "true"
        if isinstance(default, float):
            try:
                return float(str(stored))
            except ValueError:
                return default
        return stored if isinstance(stored, type(default)) else default

    def set(self, key: str, value: bool | float | str | QByteArray) -> None:
        self._store.setValue(key, value)

    @property
    def recent(self) -> list[Path]:
        """The latest first."""
        names = (self.get(f"recent/{place}", "") for place in range(_RECENT_FILES))
        return [Path(name) for name in names if name]

    def remember(self, path: Path) -> None:
        for place, each in enumerate([path, *(other for other in self.recent if other != path)][:_RECENT_FILES]):
            self.set(f"recent/{place}", str(each))

    def forget_recent(self) -> None:
        for key in ("recent", "folder", ANSWERS, VIEWS):
            self._store.remove(key)

    def save(self) -> None:
        self._store.sync()
