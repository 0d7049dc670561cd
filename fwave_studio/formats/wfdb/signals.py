"""The signals of a single-segment WFDB record."""

from collections.abc import Callable
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from fwave_studio.formats.core.contents import Piece, RawChannel, no_samples, stitch
from fwave_studio.formats.core.file_access import find_beside
from fwave_studio.formats.core.packing import PACKINGS, Interleaved
from fwave_studio.formats.wfdb.header import SignalLine, WfdbHeader
from fwave_studio.model import RecordingError
from fwave_studio.model.arrays import Floats, Ints

DEFAULT_HZ, _DEFAULT_GAIN = 250.0, 200.0
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_DIFFERENCES = 8
_CHECKPOINT = 1 << 16

_ReadDigital = Callable[[int, int], Ints]


class _Digital(NamedTuple):
    read: _ReadDigital
    frames: int
    missing: int | None


def signal_files(header: WfdbHeader) -> dict[str, Path]:
    """The files that the header's names stand for, where they exist."""
    found = {name: _find(header, name) for name in dict.fromkeys(line.file for line in header.signals)}
    return {name: path for name, path in found.items() if path}


def read_signals(header: WfdbHeader, files: dict[str, Path]) -> list[RawChannel]:
    return [_stored(header, index, files.get(line.file)) for index, line in enumerate(header.signals)]


def _find(header: WfdbHeader, name: str) -> Path | None:
    stated = PureWindowsPath(name)  # only the name counts: a header never leads out of its folder
    if name == "~":
        return None
    named = find_beside(header.path, stated.name)
    one_file = len({line.file for line in header.signals}) == 1
    if stated.stem == header.path.stem or not (stated.stem == header.name or (one_file and named is None)):
        return named
    # The pair was renamed. A file that still has the old name belongs to another record.
    return find_beside(header.path, header.path.stem + stated.suffix) or named


def _stored(header: WfdbHeader, index: int, path: Path | None) -> RawChannel:
    line = header.signals[index]
    assumed = {} if line.unit else {"unit": ""}  # leaving out mV is the rule in WFDB, and no defect
    if not header.fs:
        assumed["fs"] = f"The header states no sampling rate. The WFDB default of {DEFAULT_HZ:g} Hz is used."
    fs = (header.fs or DEFAULT_HZ) * line.per_frame
    stored = RawChannel(line.name, line.unit or "mV", fs, 0, no_samples, assumed=assumed)
    try:
        digital = _digital(header, index, path)
    except RecordingError as fault:
        stored.fault = str(fault)
        return stored
    name = line.name or f"signal {index + 1}"
    frames = min(header.frames or digital.frames, digital.frames)
    gain = line.gain if abs(line.gain) > 1e-30 else _DEFAULT_GAIN
    if gain != line.gain:
        stored.notices.append(
            f"{name} is not calibrated. The WFDB default of {gain:g} steps per mV is used: do not rely on amplitudes."
        )
    if line.has_comma:
        stored.notices.append(f"The gain of {name} has a decimal comma, and is read as {gain:g}.")
    if frames < header.frames:
        stored.notices.append(
            f"The signal file holds only {frames / header.frames:.1%} of the samples that the header declares. "
            "It may be an incomplete copy."
        )
    if path and path.name.casefold() != PureWindowsPath(line.file).name.casefold():
        stored.notices.append("The record was renamed. The signal file with the header's new name is read.")

    def read(start: int, stop: int) -> Floats:
        steps = digital.read(start, stop)
        values = np.subtract(steps, line.baseline, dtype=np.float64)
        values /= gain
        if digital.missing is not None:
            values[steps == digital.missing] = np.nan
        return values

    stored.length, stored.read = frames * line.per_frame, read
    if line.skew:
        held = max(0, min(frames, digital.frames - line.skew)) * line.per_frame
        stored.read = stitch([Piece(0, held, read, line.skew * line.per_frame)], stored.length)
    if not frames:
        stored.fault = f"The signal file {line.file} holds no samples. Copy it again."
    return stored


def _digital(header: WfdbHeader, index: int, path: Path | None) -> _Digital:
    line = header.signals[index]
    if line.file == "~" or line.format == 0:
        raise RecordingError("This header only lays out signals, and has no samples. Open the record's main header.")
    if path is None:
        raise RecordingError(
            f"The signal file {line.file} is missing. Put it in the same folder as the header {header.path.name}."
        )
    group = [other for other in header.signals if other.file == line.file]
    before = [other for other in header.signals[:index] if other.file == line.file]
    if any(other.format != line.format for other in group):
        raise RecordingError(f"The header gives {line.file} more than one storage format. Correct the header.")
    if line.format in _FLAC_BITS:
        return _flac(path, line, len(before), len(group))
    if line.format not in PACKINGS:
        known = ", ".join(map(str, [*PACKINGS, *_FLAC_BITS]))
        raise RecordingError(f"{line.format} is not a WFDB storage format ({known}). Correct the header.")
    packing, offset = PACKINGS[line.format], group[0].offset
    frame, first = sum(other.per_frame for other in group), sum(other.per_frame for other in before)
    frames = packing.samples_in(path.stat().st_size - offset) // frame
    read = Interleaved(path, offset, packing, frame, first, line.per_frame).read
    if line.format == _DIFFERENCES:
        return _Digital(_summed(read, line.initial), frames, None)
    return _Digital(read, frames, packing.missing)


def _summed(differences: _ReadDigital, initial: int) -> _ReadDigital:
    @cache
    def total(block: int) -> int:
        return int(differences(block * _CHECKPOINT, (block + 1) * _CHECKPOINT).sum(dtype=np.int64))

    def read(start: int, stop: int) -> Ints:
        blocks, skipped = divmod(start, _CHECKPOINT)
        level = initial + sum(map(total, range(blocks)))
        return level + np.cumsum(differences(start - skipped, stop), dtype=np.int64)[skipped:]

    return read


def _flac(path: Path, line: SignalLine, channel: int, channels: int) -> _Digital:
    import soundfile

    bits = _FLAC_BITS[line.format]
    damaged = RecordingError(f"The compressed signal file {path.name} is damaged or incomplete. Copy it again.")

    def read(start: int, stop: int) -> Ints:
        try:
            with soundfile.SoundFile(path) as file:
                file.seek(line.offset + start)
                steps: Ints = file.read(stop - start, "int32", always_2d=True)[:, channel]
        except soundfile.SoundFileError:
            raise damaged from None
        if len(steps) < stop - start:
            raise damaged
        return steps >> (32 - stored_bits)

    try:
        info = soundfile.info(path)
    except soundfile.SoundFileError:
        raise damaged from None
    stored_bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}.get(info.subtype, 32)
    if info.format != "FLAC" or info.channels != channels or stored_bits > bits:
        raise damaged
    length = max(0, info.frames - line.offset)
    if length:
        read(length - 1, length)  # the length is only a claim until its last sample has been read
    return _Digital(read, length // line.per_frame, -(2 ** (bits - 1)))
