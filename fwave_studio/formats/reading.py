"""Recognise a file by its content and read it."""

import os
from dataclasses import dataclass
from pathlib import Path

from fwave_studio.formats import ishne
from fwave_studio.formats.core.assembly import assemble, check_options, mark_leads, missing_options
from fwave_studio.formats.core.contents import Contents
from fwave_studio.formats.core.file_access import decode, find_beside, is_text, plain_errors, read_head
from fwave_studio.formats.edf.header import is_edf
from fwave_studio.formats.edf.reader import read_edf
from fwave_studio.formats.text.reader import read_text
from fwave_studio.formats.wfdb.header import is_wfdb_header
from fwave_studio.formats.wfdb.reader import header_of, read_wfdb
from fwave_studio.model import UNWATCHED, RecordingError, Task
from fwave_studio.model.arrays import Floats
from fwave_studio.model.recording import Recording
from fwave_studio.model.task import Cancel, Progress

_EXPORT = "Export the ECG as EDF, WFDB, ISHNE or CSV."
_FOREIGN = (
    (0, ishne.BEATS_MAGIC, "ISHNE annotations, with no signal. Open the .ecg file, then import its beats."),
    (0, b"PK\x03\x04", "a ZIP archive or a workbook. Unpack it, or save the sheet as CSV."),
    (0, b"\xd0\xcf\x11\xe0", "an Excel or Word document. Save the sheet as CSV."),
    (0, b"\x1f\x8b\x08", "compressed with gzip. Unpack it first."),
    (0, b"%PDF", f"a PDF, which holds only a picture of the signal. {_EXPORT}"),
    (0, b"\x89PNG", f"a picture. {_EXPORT}"),
    (0, b"\xff\xd8\xff", f"a picture. {_EXPORT}"),
    (0, b"MATLAB", f"a MATLAB file without a WFDB header (.hea) beside it. {_EXPORT}"),
    (0, b"SQLite format", "a database, such as a review file. Open the recording that it belongs to."),
    (0, b"<?xml", f"XML, which is not read. {_EXPORT}"),
    (0, b"version https://git-lfs", "only a Git LFS pointer. Download the file that it stands for."),
    (128, b"DICM", f"DICOM, which is not read. {_EXPORT}"),
    (16, b"SCPECG", f"SCP-ECG, which is not read. {_EXPORT}"),
)
_PREVIEW_LINES, _PREVIEW_SAMPLES = 30, 5000


@dataclass(frozen=True)
class PreviewChannel:
    """The first `values` as stored, in `unit`. An `fs` of None and an empty `unit` are not stated."""

    name: str
    unit: str
    fs: float | None
    is_ecg: bool
    values: Floats


@dataclass(frozen=True)
class Preview:
    """`lines` are the first lines of a text file. `missing` holds the options to ask for: "fs", "unit", "lead"."""

    format: str
    lines: tuple[str, ...]
    channels: tuple[PreviewChannel, ...]
    missing: tuple[str, ...]


def read_recording(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    unit: str | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Recording:
    """Open a WFDB, EDF, BDF, ISHNE or text recording. Its samples are read by `Recording.lead`.

    `fs` (Hz) and `unit` ("mV", "uV", "V", or one step's size such as "4.88uV") are for a file that does not state
    them. Raises `RecordingError`, whose message names the cause and the remedy.
    """
    check_options(fs, unit)
    contents = _contents(Path(path), Task(progress, cancel))
    return assemble(contents.files[0], contents, fs, unit)


def preview(path: str | os.PathLike[str]) -> Preview:
    """The beginning of a file, for choosing the options that it lacks."""
    contents = _contents(Path(path), UNWATCHED, head_only=True)
    head = read_head(Path(path))
    lines = decode(head).splitlines()[:_PREVIEW_LINES] if is_text(head) and not is_edf(head) else []
    channels = tuple(
        PreviewChannel(s.name, s.unit, s.fs, s.is_ecg, s.read(0, min(s.length, _PREVIEW_SAMPLES)))
        for s in contents.signals
    )
    return Preview(contents.format, tuple(line[:200] for line in lines), channels, tuple(missing_options(contents)))


def _contents(path: Path, task: Task, *, head_only: bool = False) -> Contents:
    with plain_errors(path):
        if not path.exists() and (header := find_beside(path, path.name + ".hea")):
            path = header  # WFDB tools name a record without an ending
        if path.is_dir():
            raise RecordingError(f"{path.name} is a folder. Choose a recording inside it.")
        if not path.is_file():
            raise RecordingError(f"The file {path.name} does not exist. Check its name and folder.")
        contents = _recognised(path.absolute(), task, head_only)
    mark_leads(contents)
    return contents


def _recognised(path: Path, task: Task, head_only: bool) -> Contents:
    head = read_head(path)
    if not head:
        raise RecordingError(f"{path.name} is empty. Copy or export the recording again.")
    if head.startswith(ishne.SIGNAL_MAGIC):
        return ishne.read_ishne(path)
    if is_edf(head):
        return read_edf(path)
    textual = is_text(head)
    if textual and (is_wfdb_header(head) or path.suffix.lower() == ".hea"):
        return read_wfdb(path)
    if header := header_of(path, search=not textual or path.suffix.lower() == ".dat"):
        return read_wfdb(header)
    for position, magic, what in _FOREIGN:
        if head.startswith(magic, position):
            raise RecordingError(f"{path.name} is {what}")
    if path.suffix.lower() in (".edf", ".bdf") and head[:8].strip(b" \0") == b"0" and b"\n" not in head[:256]:
        return read_edf(path)  # its header is damaged, and the reader says where
    if textual:
        return read_text(path, task, head_only=head_only)
    if header := find_beside(path, path.stem + ".hea"):
        return read_wfdb(header)
    raise RecordingError(
        f"{path.name} is in no known format: not EDF, BDF, ISHNE or text. If it is a WFDB signal or annotation "
        f"file, put its header ({path.stem}.hea) in the same folder. Otherwise, e{_EXPORT[1:]}"
    )
