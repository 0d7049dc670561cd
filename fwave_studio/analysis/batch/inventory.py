"""Which files of a folder are recordings, and what their results are called."""

import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from fwave_studio.formats import RECORDING_ENDINGS
from fwave_studio.formats.folder import select_recordings
from fwave_studio.model import UNWATCHED, RecordingError, Task

# In every output folder. It holds what a batch needs to resume, and marks the folder's files as results.
RECORDS_FOLDER = ".fwave-batch"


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
        found += select_recordings(files, [pattern.casefold() for pattern in patterns])
    return found


def name_results(paths: Sequence[Path], folder: Path) -> list[Path]:
    """For each recording, its place below the output folder and the start of its results' names."""
    stems = [_drop_endings(path.relative_to(folder)) for path in paths]
    uses = Counter(map(_fold_name, stems))
    names, taken = [], {key for key, number in uses.items() if number == 1}
    for path, name in zip(paths, stems, strict=True):
        if uses[_fold_name(name)] > 1:
            longer = f"{name.name}_{path.suffix[1:]}"
            choices = (name.parent / (f"{longer}_{number}" if number > 1 else longer) for number in count(1))
            name = next(choice for choice in choices if _fold_name(choice) not in taken)
            taken.add(_fold_name(name))
        names.append(name)
    return names


def _drop_endings(path: Path) -> Path:
    """ "holter.edf.gz" is "holter", as it would be unpacked."""
    stem = path.with_suffix("")
    return stem.with_suffix("") if path.suffix.lower() == ".gz" and stem.suffix.lower() in RECORDING_ENDINGS else stem


def _fold_name(name: Path) -> str:
    """Some file systems tell neither case nor the forms of an accent apart."""
    return unicodedata.normalize("NFC", name.as_posix()).casefold()
