"""MATLAB (level 5) export."""

import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from fwave_studio.formats.core.bundle import ExportContent, make_distinct, to_ascii
from fwave_studio.model import ExportError, Task

_INT8, _INT32, _UINT32, _SINGLE, _MATRIX, _SINGLE_CLASS = 1, 5, 6, 7, 14, 7
_LARGEST_VARIABLE, _NAME_LETTERS = 2**31 - 256, 63


def write_mat(path: Path, bundle: ExportContent, task: Task) -> None:
    from scipy.io import savemat

    size = 4 * bundle.length
    if size > _LARGEST_VARIABLE:
        raise ExportError("A MAT variable holds at most 2 GiB. Export a shorter selection, or use EDF+ or WFDB.")
    variables = {
        "fs": float(bundle.fs),
        "unit": "mV",
        "beat_times": bundle.times,
        "beat_labels": bundle.labels,
        "info": {_identifier(key): value for key, value in bundle.notes.items()},
    }
    names = make_distinct((_identifier(trace.name) for trace in bundle.traces), _NAME_LETTERS, "_")
    with path.open("wb") as file:
        savemat(file, variables, long_field_names=True, oned_as="column")
        # The signals are appended in chunks: savemat would copy each whole, and could not be cancelled.
        for index, trace in enumerate(bundle.traces):
            head = (
                _element(_UINT32, struct.pack("<2I", _SINGLE_CLASS, 0))
                + _element(_INT32, struct.pack("<2i", bundle.length, 1))
                + _element(_INT8, names[index].encode())
                + struct.pack("<2I", _SINGLE, size)
            )
            file.write(struct.pack("<2I", _MATRIX, len(head) + size + -size % 8) + head)
            share = task.part(index / len(bundle.traces), (index + 1) / len(bundle.traces))
            for _, values in replace(bundle, traces=[trace]).chunks(share):
                file.write(values.astype(np.dtype("<f4")).tobytes())
            file.write(bytes(-size % 8))


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)


def _identifier(name: str) -> str:
    plain = re.sub(r"\W+", "_", to_ascii(name).replace("-", "")).strip("_")
    return (plain if plain[:1].isalpha() else f"x{plain}")[:_NAME_LETTERS]
