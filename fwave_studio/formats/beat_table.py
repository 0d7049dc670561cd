"""Beats listed in a text file."""

from pathlib import Path

from fwave_studio.model import RecordingError
from fwave_studio.model.recording import Recording


def is_beat_table(path: Path) -> bool:
    return False


def read_beat_table(path: Path, recording: Recording, fs: float) -> tuple[list[float], list[str]]:
    raise RecordingError("Beats in text files are not read. Choose WFDB, EDF+ or ISHNE annotations.")
