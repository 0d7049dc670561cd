"""The measures of each window as a CSV file."""

from pathlib import Path

from fwave_studio.formats import ExportOptions, write_table
from fwave_studio.formats.core.provenance import provenance
from fwave_studio.measures import Trends, trend_table
from fwave_studio.model import Extraction, Task
from fwave_studio.model.recording import Recording


def export_trends(
    path: Path,
    trends: Trends,
    recording: Recording,
    lead_name: str,
    extraction: Extraction,
    options: ExportOptions,
    task: Task,
) -> None:
    """Times count from the start of the recording, also for a selection."""
    windows = trends.during(options.span) if options.span else trends
    notes = provenance(recording, [lead_name], extraction.parameters, identity=options.identity)
    write_table(path, *trend_table(windows, recording.start), notes=notes, protect=recording.files, task=task)
