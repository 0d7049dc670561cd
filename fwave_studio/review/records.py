"""The tables of a review file, and values as their rows. docs/review-file.md describes the format."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from fwave_studio.model import Stretch
from fwave_studio.review.beat_sets import ALL_LEADS, BeatSet, BeatSetHeader, BeatSource, LeadFaults, LeadKey
from fwave_studio.review.history import Edit, Entry
from fwave_studio.review.marks import BEAT, MARK

Record = tuple[Any, ...]

APPLICATION_ID = int.from_bytes(b"FWAV")
# The format that is written, and the newest that is read.
FORMAT_VERSION = 2
_FORMAT_1_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE recording (
    fingerprint TEXT NOT NULL, rate REAL NOT NULL, software TEXT NOT NULL, checksum INTEGER NOT NULL
);
CREATE TABLE beat_sets (
    id INTEGER PRIMARY KEY, kind TEXT NOT NULL, lead TEXT NOT NULL, spread REAL NOT NULL, parent INTEGER,
    checksum INTEGER NOT NULL
);
CREATE TABLE beat_data (
    id INTEGER PRIMARY KEY, unusable TEXT NOT NULL, beats BLOB NOT NULL, checksum INTEGER NOT NULL
);
CREATE TABLE history (
    id INTEGER PRIMARY KEY, made TEXT NOT NULL, account TEXT NOT NULL, lead TEXT NOT NULL, action TEXT NOT NULL,
    description TEXT NOT NULL, time REAL, data TEXT NOT NULL, dropped BLOB NOT NULL, added BLOB NOT NULL,
    checksum INTEGER NOT NULL
);
"""
# Rows are read by position and checksummed, so a later format adds tables and never columns.
FORMAT_2_STATEMENTS = (
    """CREATE TABLE beat_sources (
        id INTEGER PRIMARY KEY, detector TEXT NOT NULL, leads TEXT NOT NULL, settings TEXT NOT NULL,
        lead_faults TEXT NOT NULL, checksum INTEGER NOT NULL
    )""",
    "CREATE TABLE format_1_lead (lead TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "PRAGMA user_version = 2",
)
SCHEMA = f"{_FORMAT_1_SCHEMA}{'; '.join(FORMAT_2_STATEMENTS)};"


class Damaged(Exception):
    """The file's rows are not the ones that were written."""


def add_checksum(*values: object) -> Record:
    """SQLite checks the structure of its pages but not their content, so each row ends with its checksum."""
    row = tuple(value.encode(errors="replace").decode() if isinstance(value, str) else value for value in values)
    return (*row, _checksum(row))


def verify_checksum(record: Record | None) -> Record:
    if record is None or _checksum(record[:-1]) != record[-1]:
        raise Damaged
    return record[:-1]


def _checksum(values: Sequence[object]) -> int:
    crc = 0
    for value in values:
        if isinstance(value, float):
            value = np.array(value + 0.0, "<f8").tobytes()  # SQLite drops the sign of a zero
        crc = zlib.crc32(value if isinstance(value, bytes) else b"" if value is None else str(value).encode(), crc)
    return crc


def entry_record(number: int, entry: Entry) -> Record:
    edit = entry.edit
    return add_checksum(
        *(number, entry.when.isoformat(), entry.account, entry.lead, edit.action, edit.description),
        *(None if edit.time is None else float(edit.time), json.dumps(edit.data)),
        *(edit.dropped.tobytes(), edit.added.tobytes()),
    )


def entry_of(record: Record) -> Entry:
    _, made, account, lead, action, description, time, data, dropped, added = verify_checksum(record)
    edit = Edit(action, description, time, json.loads(data), np.frombuffer(dropped, MARK), np.frombuffer(added, MARK))
    return Entry(datetime.fromisoformat(made), account, lead, edit)


def heading_record(heading: BeatSetHeader) -> Record:
    return add_checksum(heading.id, heading.kind, *heading.lead, heading.parent)


def heading_of(record: Record) -> BeatSetHeader:
    number, kind, name, spread, parent = verify_checksum(record)
    return BeatSetHeader(number, kind, LeadKey(name, spread), parent)


def beat_record(beats: BeatSet) -> Record:
    return add_checksum(beats.heading.id, json.dumps([stretch[:3] for stretch in beats.unusable]), beats.rows.tobytes())


def source_record(beats: BeatSet) -> Record:
    detector, leads, settings = beats.source or BeatSource("", (), {})
    return add_checksum(
        beats.heading.id, detector, *map(json.dumps, (leads, settings)), dump_faults(beats.lead_faults or {})
    )


def beat_set_of(heading: BeatSetHeader, data: Record | None, source: Record | None) -> BeatSet:
    _, unusable, rows = verify_checksum(data)
    beats = BeatSet(heading, np.frombuffer(rows, BEAT), tuple(Stretch(*stretch) for stretch in json.loads(unusable)))
    if source is None and not heading.lead.name.startswith(ALL_LEADS):
        return beats
    _, detector, leads, settings, faults = verify_checksum(source)
    made_by = BeatSource(detector, tuple(json.loads(leads)), json.loads(settings))
    return replace(beats, source=made_by, lead_faults=load_faults(faults))


def dump_faults(faults: LeadFaults) -> str:
    return json.dumps(
        {name: [(float(each.start), float(each.end), each.kind) for each in own] for name, own in faults.items()}
    )


def load_faults(text: str) -> LeadFaults:
    return {name: tuple(Stretch(*stretch) for stretch in own) for name, own in json.loads(text).items()}
