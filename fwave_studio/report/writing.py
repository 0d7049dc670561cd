"""Write a report to a file."""

from pathlib import Path

from fwave_studio.formats import atomic_files
from fwave_studio.model import UNWATCHED, ExportError, Task
from fwave_studio.report.content import ReportContent


def write_report(path: Path | str, content: ReportContent, task: Task = UNWATCHED) -> None:
    """Needs no display, and may run in any thread. A failure or a cancel leaves no partial file."""
    try:
        from fwave_studio.report.document import render
    except ImportError as error:
        raise ExportError(
            f"A report needs Qt, which could not be loaded ({error}). Install the system library that it names."
        ) from None
    with atomic_files([Path(path)], content.recording.files) as (temporary,):
        temporary.write_bytes(render(content, task))
