"""The usual ways to pack integer samples into bytes, named by their WFDB format numbers."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fwave_studio.formats.core.file_access import Bytes, read_bytes
from fwave_studio.model.arrays import Ints

_SAMPLES_AT_ONCE = 1 << 21


class Packing(NamedTuple):
    """`needs[k]` bytes hold k samples, up to a whole group. `missing` is the value that marks a gap."""

    needs: tuple[int, ...]
    unpack: Callable[[Bytes], Ints]
    missing: int | None

    def read(self, path: Path, offset: int, start: int, stop: int) -> Ints:
        """Samples `start` to `stop` of the stream that begins at byte `offset`."""
        group, size = len(self.needs) - 1, self.needs[-1]
        first, (last, rest) = start // group, divmod(stop, group)
        data = read_bytes(path, offset + first * size, (last - first) * size + self.needs[rest])
        if len(data) % size:
            data = np.pad(data, (0, -len(data) % size))
        return self.unpack(data)[start - first * group : stop - first * group]


class Interleaved(NamedTuple):
    """One signal of a file of frames: of each `frame` samples, `per_frame` from `first` on are its own."""

    path: Path
    offset: int
    packing: Packing
    frame: int
    first: int
    per_frame: int = 1

    def read(self, start: int, stop: int) -> Ints:
        if start == stop:
            return np.empty(0, np.int32)
        first, last = start // self.per_frame, -(-stop // self.per_frame)
        step = max(1, _SAMPLES_AT_ONCE // self.frame)
        parts = []
        for at in range(first, last, step):
            frames = self.packing.read(self.path, self.offset, at * self.frame, min(at + step, last) * self.frame)
            parts.append(frames.reshape(-1, self.frame)[:, self.first : self.first + self.per_frame].ravel())
        whole: Ints = np.concatenate(parts)
        return whole[start - first * self.per_frame :][: stop - start]


def count_samples(needs: tuple[int, ...], size: int) -> int:
    """The whole samples in `size` bytes, if `needs[k]` bytes hold k of them."""
    groups, rest = divmod(max(size, 0), needs[-1])
    return groups * (len(needs) - 1) + sum(need <= rest for need in needs[1:])


def unpack_24(data: Bytes) -> Ints:
    words = np.zeros((len(data) // 3, 4), np.uint8)
    words[:, 1:] = data.reshape(-1, 3)
    samples: Ints = words.view("<i4").ravel()
    return samples >> 8


def _unpack_212(data: Bytes) -> Ints:
    low, shared, high = (data[index::3].astype(np.int16) for index in range(3))
    return _extend_sign([low | shared << 8, high | (shared & 0xF0) << 4], 12)


def _extend_sign(columns: list[Ints], bits: int) -> Ints:
    """The low `bits` of each value as a two's complement number, with the columns interleaved."""
    return np.stack(columns, axis=1).astype(np.int16).ravel() << (16 - bits) >> (16 - bits)


PACKINGS = {
    8: Packing((0, 1), lambda data: data.view(np.int8), None),
    16: Packing((0, 2), lambda data: data.view("<i2"), -(2**15)),
    212: Packing((0, 2, 3), _unpack_212, -(2**11)),
}
