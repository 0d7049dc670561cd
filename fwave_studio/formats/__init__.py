"""Files in and out. Importing this needs NumPy alone."""

from fwave_studio.formats.beat_files import Annotations, beat_sources, import_annotations, read_beats
from fwave_studio.formats.core.atomic import atomic_files
from fwave_studio.formats.core.provenance import provenance
from fwave_studio.formats.core.tables import write_table
from fwave_studio.formats.exporting import (
    EXPORT_FORMATS,
    ExportOptions,
    export,
    export_beat_table,
    export_episode_table,
    export_targets,
    write_signals,
)
from fwave_studio.formats.reading import Preview, PreviewChannel, preview, read_recording
from fwave_studio.formats.registry import FORMAT_NAMES, RECORDING_ENDINGS
from fwave_studio.model.recording import MissingOption

__all__ = [
    "EXPORT_FORMATS",
    "FORMAT_NAMES",
    "RECORDING_ENDINGS",
    "Annotations",
    "ExportOptions",
    "MissingOption",
    "Preview",
    "PreviewChannel",
    "atomic_files",
    "beat_sources",
    "export",
    "export_beat_table",
    "export_episode_table",
    "export_targets",
    "import_annotations",
    "preview",
    "provenance",
    "read_beats",
    "read_recording",
    "write_signals",
    "write_table",
]
