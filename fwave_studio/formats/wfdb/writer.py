"""WFDB export: a header, 16-bit samples and an annotation file."""

import re
import zlib
from pathlib import Path

import numpy as np

from fwave_studio.formats.core.bundle import ExportContent, task_checked, to_ascii
from fwave_studio.formats.wfdb.annotations import encode_annotations
from fwave_studio.model import Task
from fwave_studio.model.recording import UNKNOWN_DATE

_PEAK, _MISSING = 32767, -32768
_SMALLEST_RANGE_MV = 0.1


def wfdb_targets(header: Path) -> list[Path]:
    """The signal file, the annotation file and, last, the header that makes them a record."""
    return [header.with_name(_record_name(header) + ".dat"), header.with_suffix(".atr"), header.with_suffix(".hea")]


def write_wfdb(target: Path, files: list[Path], bundle: ExportContent, task: Task) -> None:
    """Writes the record that will be named `target` into `files`, which match `wfdb_targets`."""
    signal_file, annotation_file, header_file = files
    ranges = np.maximum(bundle.peaks(task.part(0, 0.2)), _SMALLEST_RANGE_MV)
    gains = np.array([float(f"{gain:.3g}") for gain in 0.99 * _PEAK / ranges])
    initial, checksums = np.zeros(len(gains), np.int64), np.zeros(len(gains), np.int64)
    with signal_file.open("wb") as file:
        for start, values in bundle.chunks(task.part(0.2, 0.95)):
            steps = np.nan_to_num(np.rint(values * gains[:, None]), nan=_MISSING).astype("<i2")
            if start == 0:
                initial[:] = steps[:, 0]
            checksums += steps.sum(axis=1, dtype=np.int64)
            file.write(steps.T.tobytes())
    samples = task_checked(map(int, bundle.beat_samples()), task)
    annotation_file.write_bytes(encode_annotations(samples, bundle.labels, bundle.fs))

    name = _record_name(target)
    lines = [f"{name} {len(gains)} {bundle.fs:.12g} {bundle.length}{_start(bundle)}"]
    for trace, gain, first, checksum in zip(bundle.traces, gains, initial, checksums.astype(np.int16), strict=True):
        scale = np.format_float_positional(gain, trim="-")
        lines.append(f"{name}.dat 16 {scale}(0)/mV 16 0 {first} {checksum} 0 {to_ascii(trace.name)}")
    # The WFDB library reads no line longer than 255 bytes.
    lines += [f"# {key}: {to_ascii(value)}"[:250] for key, value in bundle.notes.items()]
    header_file.write_bytes("".join(line + "\n" for line in lines).encode("ascii"))


def _record_name(header: Path) -> str:
    """WFDB tools need a plain name. A changed one gets a check value, so that it is not another record's."""
    plain = re.sub(r"[^-A-Za-z0-9_]", "_", to_ascii(header.stem))
    if plain == header.stem:
        return plain
    return f"{plain[:40]}_{zlib.crc32(header.stem.encode(errors='replace')):08x}"


def _start(bundle: ExportContent) -> str:
    if bundle.start is None:
        return ""
    clock = bundle.start.time().isoformat("milliseconds" if bundle.start.microsecond else "seconds")
    return f" {clock}" if bundle.start.date() == UNKNOWN_DATE else f" {clock} {bundle.start:%d/%m/%Y}"
