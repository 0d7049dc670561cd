"""Knows a recording by its bytes. Stored reviews depend on every detail here, so none may change."""

import hashlib
from pathlib import Path

from fwave_studio.model import RecordingError
from fwave_studio.model.recording import Recording

_BLOCK, _BLOCKS = 1 << 16, 256
# The fixed headers that hold the patient's identity, so that a review survives their anonymisation.
_HEADERS = {b"0       ": 256, b"\xffBIOSEMI": 256, b"ISHNE1.0": 522}


def make_fingerprint(recording: Recording) -> str:
    """WFDB headers are left out, since they hold file names."""
    files = set(recording.files)
    if recording.format == "WFDB":
        files = {file for file in files if file != recording.path and file.suffix.lower() != ".hea"}
    try:
        return hashlib.sha256(b"".join(sorted(map(_digest, files)))).hexdigest()
    except OSError as error:
        raise RecordingError(
            f"{recording.path.name} can no longer be read ({error.strerror or error}). Open it again."
        ) from None


def _digest(path: Path) -> bytes:
    """Of the whole of a file up to 16 MiB, and of that much, evenly spread, of a larger one."""
    with path.open("rb") as file:
        first = _HEADERS.get(file.read(8), 0)
        size = path.stat().st_size - first
        digest = hashlib.sha256(str(size).encode())
        spread = size > _BLOCK * _BLOCKS
        for block in range(_BLOCKS):
            file.seek(first + (block * (size - _BLOCK) // (_BLOCKS - 1) if spread else block * _BLOCK))
            digest.update(file.read(_BLOCK))
    return digest.digest()
