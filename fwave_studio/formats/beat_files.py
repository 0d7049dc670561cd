"""Existing beats, from the annotations that come with a recording."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fwave_studio.formats import ishne
from fwave_studio.formats.core.beat_labels import beat_label
from fwave_studio.formats.core.dates import later, seconds_between
from fwave_studio.formats.core.file_access import is_text, plain_errors, read_head
from fwave_studio.formats.core.own_exports import shift_onto
from fwave_studio.formats.edf.annotations import first_stamp, read_annotations
from fwave_studio.formats.edf.header import EdfHeader, is_edf, read_edf_header
from fwave_studio.formats.text.beat_table import ecg_rate, is_beat_table, read_beat_table
from fwave_studio.formats.wfdb.annotations import decode_annotations
from fwave_studio.formats.wfdb.header import read_wfdb_header
from fwave_studio.model import Beats, Origin, RecordingError
from fwave_studio.model.recording import Recording

_LARGEST_ANNOTATION_FILE = 1 << 26
_FEWEST_EDF_BEATS, _EDF_RECORDS_SEARCHED = 3, 1800
_REFERENCE_ENDINGS = (".atr", ".ann")


def beat_sources(recording: Recording) -> list[Path]:
    """The recording's own file and those of the same name beside it that hold beats, reference annotations first."""
    if not recording.files:
        return []
    stem = recording.path.stem.casefold()
    found = []
    try:
        neighbours = sorted(recording.path.parent.iterdir())
    except OSError:
        neighbours = [recording.path]
    for path in neighbours:
        named = path.stem.casefold() in (stem, recording.path.name.casefold(), *(f"{stem}{m}beats" for m in "-_."))
        try:
            if named and path.is_file() and _may_hold_beats(recording, path):
                found.append(path)
        except (RecordingError, OSError):
            continue
    return sorted(found, key=lambda path: path.suffix.lower() not in _REFERENCE_ENDINGS)


def read_beats(recording: Recording, path: str | os.PathLike[str]) -> Beats:
    """The beats in WFDB, EDF+ or ISHNE annotations, or in a CSV file."""
    path = Path(path)
    with plain_errors(path):
        # Where its provenance places an export, the clock times need not.
        shift = shift_onto(recording, path)
        times, labels = _marks(recording if shift is None else replace(recording, start=None), path)
    seconds, first = np.unique(np.asarray(times, np.float64) + (shift or 0.0), return_index=True)
    if not len(seconds):
        raise RecordingError(f"{path.name} holds no beats. Choose another file, or detect the beats.")
    inside = (seconds >= 0) & (seconds <= recording.duration)
    # Annotations may outlast a recording that was cut short; those of another recording, or in another unit, miss it.
    covered = np.ptp(seconds[inside]) / recording.duration if inside.any() else 0.0
    if inside.mean() < 0.9 and (covered < 0.5 or inside.sum() < recording.duration / 6):
        raise RecordingError(
            f"The beats in {path.name} run from {seconds[0]:,.1f} to {seconds[-1]:,.1f} s, but the recording lasts "
            f"{recording.duration:,.1f} s. Check that they belong to it, and the unit of their times."
        )
    return Beats(seconds[inside], np.asarray(labels, "U1")[first][inside], origins=Origin.IMPORTED)


def _may_hold_beats(recording: Recording, path: Path) -> bool:
    """Looks only at the beginning of a large file."""
    head = read_head(path)
    if is_edf(head):
        header = read_edf_header(path)
        return len(_edf_beats(replace(header, records=min(header.records, _EDF_RECORDS_SEARCHED)))) >= _FEWEST_EDF_BEATS
    if is_text(head) and not head.startswith(ishne.BEATS_MAGIC) and not head.endswith(b"\0\0"):
        return is_beat_table(path, needs_labels=path in recording.files)
    return path not in recording.files and len(read_beats(recording, path)) > 0


def _marks(recording: Recording, path: Path) -> tuple[ArrayLike, ArrayLike]:
    head = read_head(path)
    if head.startswith(ishne.BEATS_MAGIC):
        return ishne.read_ishne_beats(path)
    if is_edf(head):
        return _edf_marks(recording, path)
    if path.stat().st_size <= _LARGEST_ANNOTATION_FILE and (marks := decode_annotations(path.read_bytes())):
        return np.array(marks.samples) / (marks.fs or _frame_rate(recording)), marks.labels
    if is_text(head):
        return read_beat_table(path, recording)
    raise RecordingError(
        f"{path.name} is not a whole file of beats. Choose WFDB, EDF+ or ISHNE annotations, or a CSV of beat times."
    )


def _edf_marks(recording: Recording, path: Path) -> tuple[ArrayLike, ArrayLike]:
    header = read_edf_header(path)
    beats = _edf_beats(header)
    # A separate file, such as the export of a selection, may start later than the recording.
    shift = seconds_between(recording.start, later(header.start, first_stamp(header)))
    return [onset + shift for onset, _ in beats], [label for _, label in beats]


def _edf_beats(header: EdfHeader) -> list[tuple[float, str]]:
    # An "R" that lasts is a sleep stage.
    notes = (note for note in read_annotations(header) if note.duration < 1)
    return [(note.onset, label) for note in notes if (label := beat_label(note.text))]


def _frame_rate(recording: Recording) -> float:
    """The rate at which sample numbers count. In a multi-rate WFDB record it is lower than the ECG's."""
    if recording.format == "WFDB":
        return read_wfdb_header(recording.path).fs or recording.channels[0].fs
    return ecg_rate(recording)
