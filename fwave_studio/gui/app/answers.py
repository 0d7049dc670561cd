"""The answers given in the import dialog, kept so that a file is asked about only once."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

from fwave_studio.gui.app.preferences import ANSWERS, Preferences


class Choices(NamedTuple):
    """What a file may not state. `lead` is the index of a channel."""

    lead: int | None = None
    fs: float | None = None
    unit: str | None = None


def keep_answers(preferences: Preferences, path: Path, choices: Choices) -> None:
    if key := _key(path):
        for name, value in choices._asdict().items():
            preferences.set(f"{key}/{name}", "" if value is None else str(value))


def kept_answers(preferences: Preferences, path: Path) -> Choices | None:
    if not (key := _key(path)):
        return None
    lead, fs, unit = (preferences.get(f"{key}/{name}", "") for name in Choices._fields)
    try:
        return Choices(int(lead), float(fs) if fs else None, unit or None)
    except ValueError:
        return None


def _key(path: Path) -> str | None:
    """Another file saved under the same name may have another rate or unit, so it gets another key."""
    try:
        status = path.stat()
    except OSError:
        return None
    digest = hashlib.sha256(os.fsencode(path.resolve()) + f"|{status.st_size}|{status.st_mtime_ns}".encode())
    return f"{ANSWERS}/{digest.hexdigest()[:24]}"
