"""EDF+ export.

pyedflib writes the header and the signals. The annotations are then filled into the room that it leaves for them:
its own way keeps one per record, cuts texts short, and writes all in one call that cannot be cancelled.
"""

import errno
import math
import re
from collections.abc import Iterator
from datetime import datetime, time
from pathlib import Path

import numpy as np

from fwave_studio.formats.core.bundle import ExportContent, make_distinct, task_checked, to_ascii
from fwave_studio.formats.edf.annotations import END, GAP, Annotation
from fwave_studio.formats.edf.header import read_edf_header
from fwave_studio.formats.edf.reader import EQUIPMENT, SIMULATED_FLAG
from fwave_studio.model import ExportError, Task
from fwave_studio.model.arrays import Floats
from fwave_studio.model.recording import UNKNOWN_DATE

_DIGITAL_PEAK, _LARGEST_MICROVOLTS = 32767, 9_999_999
_LABEL_LETTERS = 16
_FILLER = re.compile(r" (?:e[ck]g|lead|channel|signal)[ _-]+(?=.)", re.IGNORECASE)
# pyedflib's fixed size of one annotation signal in one data record, and its most such signals.
_SLOT_BYTES, _MOST_SLOTS = 114, 64
_NOTE_BYTES = 90
_RECORDS_AT_ONCE = 600


def write_edf(path: Path, bundle: ExportContent, task: Task) -> None:
    if not float(bundle.fs).is_integer():
        raise ExportError(f"EDF+ cannot hold a rate of {bundle.fs:g} Hz exactly. Use a whole rate, or another format.")
    records = math.ceil(bundle.length / bundle.fs)
    start = _start(bundle.start)
    microvolts = np.maximum(np.ceil(bundle.peaks(task.part(0, 0.05)) * 1000), 1)
    if microvolts.max() > _LARGEST_MICROVOLTS:
        raise ExportError("The signal exceeds 10 V, which no ECG does. Check the recording's unit, or export as MAT.")
    annotations = [*_notes(bundle), *_gaps(bundle, task.part(0.05, 0.1))]
    slots, per_record = _packed(bundle, annotations, records, start.microsecond / 1e6, task)
    _write_signals(path, bundle, start, microvolts, per_record, task.part(0.15, 0.9))
    _fill_annotations(path, slots, per_record, records, task.part(0.9, 1))


def _start(start: datetime | None) -> datetime:
    if start is None or not UNKNOWN_DATE.year <= start.year < UNKNOWN_DATE.year + 100:
        return datetime.combine(UNKNOWN_DATE, start.time() if start else time())
    return start


def _labels(bundle: ExportContent) -> list[str]:
    return make_distinct((_shorten(to_ascii(trace.name)) for trace in bundle.traces), _LABEL_LETTERS, " #")


def _shorten(name: str) -> str:
    """Words that tell no lead from another go first: "f-wave ECG lead II" becomes "f-wave lead II"."""
    while len(name) > _LABEL_LETTERS and (fillers := list(_FILLER.finditer(name))):
        name = f"{name[: fillers[-1].start()]} {name[fillers[-1].end() :]}"
    return name


def _notes(bundle: ExportContent) -> Iterator[Annotation]:
    for key, value in bundle.notes.items():
        prefix = f"{key}: "
        while value:
            # A long note goes on in further annotations with the same key.
            part = value.encode()[: _NOTE_BYTES - len(prefix)].decode(errors="ignore")
            yield Annotation(0.0, 0.0, prefix + part)
            value = value[len(part) :]
    yield Annotation(bundle.length / bundle.fs, 0.0, END)


def _gaps(bundle: ExportContent, task: Task) -> Iterator[Annotation]:
    edges: list[list[int]] = [[] for _ in bundle.traces]
    for start, values in bundle.chunks(task):
        for found, missing in zip(edges, np.isnan(values), strict=True):
            found += (start + np.flatnonzero(np.diff(missing, prepend=len(found) % 2 == 1))).tolist()
    gaps = [set(zip(found[::2], [*found[1::2], bundle.length], strict=False)) for found in edges]
    shared = set.intersection(*gaps)
    own = [(f"{GAP} in {label}", found - shared) for label, found in zip(_labels(bundle), gaps, strict=True)]
    for text, found_gaps in [(GAP, shared), *own]:
        for first, last in found_gaps:
            yield Annotation(first / bundle.fs, (last - first) / bundle.fs, text)


def _packed(
    bundle: ExportContent, others: list[Annotation], records: int, origin: float, task: Task
) -> tuple[list[bytes], int]:
    """The bytes of every annotation signal of every record, and how many such signals a record needs."""
    onsets = np.concatenate([[note.onset for note in others], bundle.times])
    order = np.argsort(onsets, kind="stable")

    def lists() -> Iterator[tuple[float, bytes]]:
        for index in task_checked(map(int, order), task):
            onset = float(onsets[index])
            _, duration, text = others[index] if index < len(others) else (0, 0, bundle.labels[index - len(others)])
            length = f"\x15{_decimal(duration)}" if duration else ""
            yield onset, f"+{_decimal(onset + origin)}{length}\x14{text}\x14\0".encode()

    for per_record in (1, 2, 4, 8, 16, 32, _MOST_SLOTS):
        slots = [b""] * (records * per_record)
        for record in task_checked(range(records), task):
            slots[record * per_record] = f"+{_decimal(record + origin)}\x14\x14\0".encode()
        slot = 0
        for onset, data in lists():
            # Each goes in its own record or a later one; those of the last records may go a little earlier.
            slot = max(slot, min(int(onset), records - 3) * per_record)
            while slot < len(slots) and len(slots[slot]) + len(data) > _SLOT_BYTES:
                slot += 1
            if slot == len(slots):
                break
            slots[slot] += data
        else:
            return slots, per_record
    raise ExportError("There are more beats and gaps per second than EDF+ can hold. Export as WFDB, CSV or MAT.")


def _decimal(seconds: float) -> str:
    return f"{seconds:.6f}".rstrip("0").rstrip(".")


def _write_signals(
    path: Path, bundle: ExportContent, start: datetime, microvolts: Floats, slots: int, task: Task
) -> None:
    import pyedflib

    fs = int(bundle.fs)
    headers: list[dict[str, str | int | float | None]] = [
        {
            "label": label,
            "dimension": "uV",
            "sample_frequency": fs,
            "physical_min": -int(peak),
            "physical_max": int(peak),
            "digital_min": -_DIGITAL_PEAK,
            "digital_max": _DIGITAL_PEAK,
            "transducer": "",
            "prefilter": "",
        }
        for label, peak in zip(_labels(bundle), microvolts, strict=True)
    ]
    writer = pyedflib.EdfWriter(str(path), len(headers), pyedflib.FILETYPE_EDFPLUS)
    try:
        writer.setSignalHeaders(headers)
        writer.set_number_of_annotation_signals(slots)
        writer.setStartdatetime(start.replace(microsecond=0))
        writer.setEquipment(EQUIPMENT)
        writer.setRecordingAdditional(SIMULATED_FLAG if bundle.simulated else "")
        writer.setPatientName(to_ascii(bundle.identity.get("name", "")).replace(" ", "_")[:36])
        writer.setPatientCode(to_ascii(bundle.identity.get("id", "")).replace(" ", "_")[:20])
        for _, values in bundle.chunks(task, _RECORDS_AT_ONCE * fs):
            steps = np.rint(np.nan_to_num(values) * (1000 * _DIGITAL_PEAK / microvolts[:, None])).astype(np.int16)
            steps = np.pad(steps, ((0, 0), (0, -steps.shape[1] % fs)))
            for record in steps.reshape(len(headers), -1, fs).swapaxes(0, 1).reshape(-1, len(headers) * fs):
                if writer.blockWriteDigitalShortSamples(record) < 0:
                    raise OSError(errno.ENOSPC, "the disk took only part of it")
    finally:
        writer.close()


def _fill_annotations(path: Path, slots: list[bytes], per_record: int, records: int, task: Task) -> None:
    # pyedflib does not report every failed write.
    header = read_edf_header(path) if path.stat().st_size > 256 * (per_record + 2) else None
    if header is None or header.records != records:
        raise OSError(errno.ENOSPC, "the disk took only part of it")
    room = next(signal.offset for signal in header.signals if signal.holds_annotations)
    with path.open("r+b") as file:
        for first in range(0, records, _RECORDS_AT_ONCE):
            task.report(first / records)
            count, position = min(_RECORDS_AT_ONCE, records - first), header.data_offset + first * header.record_bytes
            file.seek(position)
            data = np.frombuffer(file.read(count * header.record_bytes), np.uint8).reshape(count, -1).copy()
            lists = np.array(slots[first * per_record : (first + count) * per_record], f"S{_SLOT_BYTES}")
            data[:, room:] = lists.view(np.uint8).reshape(count, -1)
            file.seek(position)
            file.write(data.tobytes())
