"""WFDB annotation files in the MIT format: 16-bit words, each a 6-bit code and a 10-bit step in time."""

import re
import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fwave_studio.formats.core.beat_labels import SYMBOL_LABELS

_NOTE, _SKIP, _TEXT = 22, 59, 63
_LONGEST_STEP, _LONGEST_SKIP = 1023, 2**31 - 1
_SYMBOLS = dict(enumerate("NLRaVFJASEj/Q", 1)) | {16: "|", 25: "B", 30: "?", 34: "e", 35: "n", 38: "f", 41: "r"}
_CODES = {"N": 1, "V": 5, "S": 9, "P": 12, "X": 16}
_RESOLUTION = re.compile(rb"## time resolution: (\d+\.?\d*)")


class Marks(NamedTuple):
    """The beats of a file. `fs` is the file's own time resolution, if it has one."""

    samples: list[int]
    labels: list[str]
    fs: float | None


def decode_annotations(data: bytes) -> Marks | None:
    """None if the bytes are not an annotation file. Rhythm changes, waves and comments are left out."""
    words = np.frombuffer(data, "<u2", len(data) // 2).tolist()
    samples: list[int] = []
    labels: list[str] = []
    fs = None
    time = index = 0
    while index < len(words):
        code, step = divmod(words[index], 1024)
        index += 1
        if code == step == 0:
            # Anything but padding after the end mark means that these are other data.
            return None if any(words[index:]) else Marks(samples, labels, fs)
        if code == _SKIP and index + 2 <= len(words):
            time += ((words[index] << 16 | words[index + 1]) ^ 2**31) - 2**31
            index += 2
        elif code == _TEXT:
            size = step & 0xFF
            if time == 0 and (resolution := _RESOLUTION.match(data[2 * index : 2 * index + size])):
                fs = float(resolution[1]) or None
            index += (size + 1) // 2
        elif code < _SKIP:
            time += step
            if code in _SYMBOLS:
                samples.append(time)
                labels.append(SYMBOL_LABELS[_SYMBOLS[code]])
    return None


def encode_annotations(samples: Iterable[int], labels: Iterable[str], fs: float) -> bytes:
    note = f"## time resolution: {fs:.12g}".encode()
    data = bytearray(struct.pack("<2H", _NOTE << 10, _TEXT << 10 | len(note)) + note + bytes(len(note) % 2))
    previous = 0
    for sample, label in zip(samples, labels, strict=True):
        step, previous = sample - previous, sample
        while step > _LONGEST_STEP:
            skip = min(step, _LONGEST_SKIP)
            data += struct.pack("<3H", _SKIP << 10, skip >> 16, skip & 0xFFFF)
            step -= skip
        data += struct.pack("<H", _CODES[label] << 10 | step)
    return bytes(data) + bytes(2)
