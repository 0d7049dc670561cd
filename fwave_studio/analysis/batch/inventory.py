"""Which files of a folder are recordings, and what their results are called."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path, PureWindowsPath

from fwave_studio.formats import ishne
from fwave_studio.formats.core.file_access import read_head
from fwave_studio.formats.core.own_exports import is_result
from fwave_studio.formats.edf.header import is_edf
from fwave_studio.formats.text.beat_table import is_beat_table
from fwave_studio.formats.wfdb.header import read_wfdb_header
from fwave_studio.formats.wfdb.signals import signal_files
from fwave_studio.model import UNWATCHED, RecordingError, Task

# In every output folder. It holds what a batch needs to resume, and marks the folder's files as results.
RECORDS_FOLDER = ".fwave-batch"
_TEXT_ENDINGS = (".csv", ".tsv", ".txt")
_BINARY_ENDINGS = (".hea", ".edf", ".bdf", ".rec")
# Beside a header of the same name, these are its signals or annotations.
_WFDB_PARTS = (".dat", ".ecg")
_PAPERWORK = re.compile(r"(readme|licen[cs]e|changes|changelog|records|annotators|(sha|md)\d+sums)(?![a-z0-9])", re.I)


def find_recordings(folder: Path, patterns: Sequence[str] = (), task: Task = UNWATCHED) -> list[Path]:
    """One file for each recording in `folder` and below. A file that is named like one is listed even if it is
    broken, so that it is reported. With `patterns`, only files whose names match one of them count."""

    def refuse(error: OSError) -> None:
        raise RecordingError(
            f"The folder {error.filename} cannot be listed ({error.strerror}). "
            "Check its name, and that you may read it."
        )

    found, seen = [], set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        task.check()
        here = Path(parent)
        if here.resolve() in seen or (RECORDS_FOLDER in folders and here != folder):
            folders.clear()
            continue
        seen.add(here.resolve())
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files = [here / name for name in sorted(names) if not name.startswith(".")]
        found += _recordings_among(files, [pattern.casefold() for pattern in patterns])
    return found


def result_names(paths: Sequence[Path], folder: Path) -> list[Path]:
    """For each recording, its place below the output folder and the start of its results' names."""
    stems = [path.relative_to(folder).with_suffix("") for path in paths]
    uses = Counter(map(_as_stored, stems))
    names, taken = [], {key for key, number in uses.items() if number == 1}
    for path, name in zip(paths, stems, strict=True):
        if uses[_as_stored(name)] > 1:
            longer = f"{name.name}_{path.suffix[1:]}"
            choices = (name.parent / (f"{longer}_{number}" if number > 1 else longer) for number in count(1))
            name = next(choice for choice in choices if _as_stored(choice) not in taken)
            taken.add(_as_stored(name))
        names.append(name)
    return names


def _as_stored(name: Path) -> str:
    """Some file systems tell neither case nor the forms of an accent apart."""
    return unicodedata.normalize("NFC", name.as_posix()).casefold()


def _recordings_among(files: list[Path], patterns: list[str]) -> list[Path]:
    headers = [file for file in files if file.suffix.lower() == ".hea"]
    parts = {header: _parts_of(header) for header in headers}
    claimed = set().union(*parts.values())
    records = {header.stem.casefold() for header in headers}
    stems = Counter(file.stem.casefold() for file in files)

    def is_wanted(file: Path) -> bool:
        names = (file.name.casefold(), *parts.get(file, ()))
        return any(fnmatchcase(name, pattern) for name in names for pattern in patterns)

    return [
        file
        for file in files
        if file.name.casefold() not in claimed
        and (is_wanted(file) if patterns else True)
        and _is_recording(file, stems, has_header=file.stem.casefold() in records, any_ending=bool(patterns))
        and not (file.is_file() and is_result(file))
    ]


def _parts_of(path: Path) -> set[str]:
    """The names of the signal files and segment headers that a WFDB header refers to."""
    with suppress(RecordingError):
        header = read_wfdb_header(path)
        segments = [f"{PureWindowsPath(name).name}.hea" for name, _ in header.segments]
        names = (*segments, *(file.name for file in signal_files(header).values()))
        return {name.casefold() for name in names} - {path.name.casefold()}
    return set()


def _is_namesake(path: Path, stems: Counter[str]) -> bool:
    stem = path.stem.casefold()
    return stems[stem] > 1 or "beats" in stem or ("." in stem and stem.rpartition(".")[0] in stems)


def _is_recording(path: Path, stems: Counter[str], *, has_header: bool, any_ending: bool) -> bool:
    ending = path.suffix.lower()
    if ending in _BINARY_ENDINGS:
        return True
    with suppress(RecordingError):
        head = read_head(path, 1024) if path.is_file() else b""
        if head.startswith(ishne.SIGNAL_MAGIC) or is_edf(head):
            return True
        if head.startswith((ishne.BEATS_MAGIC, b"SQLite format")):
            return False
        if head and ending in _TEXT_ENDINGS and _PAPERWORK.match(path.name):
            return False
        # Only a table that is named after another file, since a bare signal can look like one of beats.
        if head and ending in _TEXT_ENDINGS and _is_namesake(path, stems) and is_beat_table(path):
            return False
    return ending in _TEXT_ENDINGS or ((any_ending or ending in _WFDB_PARTS) and not has_header)
