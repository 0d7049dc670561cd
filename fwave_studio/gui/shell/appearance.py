"""The icon, the palette and the style sheet."""

from dataclasses import asdict
from pathlib import Path
from string import Template

from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from fwave_studio.gui.kit.theme import Colours

_PACKAGE = Path(__file__).parents[2]
# A wheel or a bundle has the folder inside the package, a checkout beside it.
_RESOURCES = _PACKAGE / "resources" if (_PACKAGE / "resources").is_dir() else _PACKAGE.parent / "resources"


def application_icon() -> QIcon:
    return QIcon(str(_RESOURCES / "icon.svg"))


def action_icon(name: str) -> QIcon:
    """A null icon for an action that has none."""
    path = _RESOURCES / "icons" / f"{name}.svg"
    return QIcon(str(path)) if path.exists() else QIcon()


def make_palette(colours: Colours) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(colours.window))
    for colour, roles in (
        (colours.panel, (role.Base, role.ToolTipBase, role.HighlightedText)),
        (colours.window, (role.Window, role.AlternateBase, role.Button)),
        (colours.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (colours.muted, (role.PlaceholderText,)),
        (colours.accent, (role.Highlight, role.Link, role.Accent)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(colours.excluded))
    return palette


def apply_colours(window: QWidget, colours: Colours) -> None:
    # Under a style sheet a widget takes its palette from the application, not from its parent.
    QApplication.setPalette(make_palette(colours))
    sheet = Template((_RESOURCES / "style.qss").read_text(encoding="utf-8"))
    window.setStyleSheet(sheet.substitute(asdict(colours), icons=(_RESOURCES / "icons").as_posix()))
