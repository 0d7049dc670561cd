"""The time-stamped annotation lists of EDF+ and BDF+."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fwave_studio.formats.core.file_access import decode_field
from fwave_studio.formats.edf.header import EdfHeader
from fwave_studio.model.arrays import Floats

GAP, END = "gap", "Recording ends"

_SECONDS = rb"\d{1,12}(?:[.,]\d*)?"
_STAMP = re.compile(rb"[-+]?" + _SECONDS + rb"(?=[\x14\x15])")
_LIST = re.compile(rb"([-+]" + _SECONDS + rb")(?:\x15(" + _SECONDS + rb")?)?\x14([^\0]*)")


class Annotation(NamedTuple):
    onset: float
    duration: float
    text: str


def read_record_stamps(header: EdfHeader, first: int, last: int) -> Floats:
    """When each of those data records starts, in seconds after the header's start time; NaN where it does not say."""
    signal = next((signal for signal in header.signals if signal.holds_annotations), None)
    if signal is None:
        return np.full(last - first, np.nan)
    matches = (
        _STAMP.match(row.tobytes()) for block in header.read_blocks(signal, first, last) for row in block[:, :40]
    )
    return np.fromiter((_to_seconds(match[0]) if match else math.nan for match in matches), np.float64)


def read_first_stamp(header: EdfHeader) -> float:
    """The seconds from the header's start time to the first sample."""
    stamp = float(read_record_stamps(header, 0, 1)[0]) if header.records else 0.0
    return stamp if abs(stamp) < 1e9 else 0.0


def read_annotations(header: EdfHeader, containing: bytes = b"") -> Iterator[Annotation]:
    """Onsets count from the first sample. Records without the bytes `containing` are skipped, which is much faster."""
    origin = read_first_stamp(header)
    for signal in header.signals:
        if not (signal.holds_annotations and signal.samples):
            continue
        for block in header.read_blocks(signal, 0, header.records):
            for data in _find_rows(block.tobytes(), block.shape[1], containing):
                for onset, duration, texts in _LIST.findall(data):
                    for text in filter(None, texts.split(b"\x14")):
                        yield Annotation(_to_seconds(onset) - origin, _to_seconds(duration or b"0"), decode_field(text))


def _find_rows(data: bytes, width: int, wanted: bytes) -> Iterator[bytes]:
    found = data.find(wanted)
    while 0 <= found < len(data):
        start = found - found % width
        yield data[start : start + width]
        found = data.find(wanted, start + width)


def _to_seconds(text: bytes) -> float:
    return float(text.replace(b",", b"."))
