"""Recordings stored as text."""

from pathlib import Path

from fwave_studio.formats.contents import Contents
from fwave_studio.model import RecordingError, Task


def read_text(path: Path, task: Task, *, head_only: bool = False) -> Contents:
    raise RecordingError("Text recordings are not read. Export the ECG as EDF, WFDB or ISHNE.")
