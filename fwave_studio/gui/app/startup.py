"""Finds out, before Qt aborts the process, whether this system can show a window. Loads no Qt at import."""

import ctypes
import os
import sys
from importlib import import_module
from pathlib import Path

# Each library, with the package that holds it on Debian and on Fedora.
_BASE_LIBRARIES = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl"),
    "libGL.so.1": ("libgl1", "libglvnd-glx"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
}
_X11_LIBRARIES = {
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
}
_FONT = {"a font": ("fonts-dejavu-core", "dejavu-sans-fonts")}
DISPLAY_REMEDY = (
    "Start it from a desktop session, or connect with `ssh -X`. "
    "The `fwave` command extracts f-waves and writes reports without a display."
)


def qt_problem(platform: str | None = None) -> str | None:
    """What keeps Qt from starting on `platform` (by default the one it would choose) and what to do, or None."""
    linux = sys.platform.startswith("linux")
    platform = (
        platform or os.environ.get("QT_QPA_PLATFORM") or ("wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb")
    )
    x11 = linux and platform == "xcb"
    if x11 and not os.environ.get("DISPLAY"):
        return f"F-Wave Studio found no display: neither DISPLAY nor WAYLAND_DISPLAY is set.\n{DISPLAY_REMEDY}"
    try:
        import_module("PySide6.QtWidgets")
        if x11:
            _load_x11_plugin()
    except (ImportError, OSError) as error:
        needed = (_BASE_LIBRARIES if linux else {}) | (_X11_LIBRARIES if x11 else {})
        missing = {name: packages for name, packages in needed.items() if not _loads(name)}
        if missing:
            return _install_advice(missing)
        return f"F-Wave Studio cannot load Qt: {error}\nInstall what that names, or install F-Wave Studio again."
    return _install_advice(_FONT) if linux and not _has_font() else None


def _load_x11_plugin() -> None:
    from PySide6.QtCore import QLibraryInfo

    plugin = Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath), "platforms", "libqxcb.so")
    if plugin.exists():
        ctypes.CDLL(str(plugin))


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _has_font() -> bool:
    font_set = ctypes.CDLL("libfontconfig.so.1").FcConfigGetFonts
    # An FcFontSet starts with its count.
    font_set.restype = ctypes.POINTER(ctypes.c_int)
    fonts = font_set(None, 0)
    return bool(fonts) and fonts[0] > 0


def _install_advice(missing: dict[str, tuple[str, str]]) -> str:
    debian, fedora = (" ".join(dict.fromkeys(packages)) for packages in zip(*missing.values(), strict=True))
    return (
        f"F-Wave Studio needs {', '.join(missing)}, which this system lacks. Install with\n"
        f"  sudo apt install {debian}    (Debian, Ubuntu)\n"
        f"  sudo dnf install {fedora}    (Fedora, Red Hat)"
    )
