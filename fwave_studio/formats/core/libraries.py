"""Calling another library's parser on a file that may be damaged."""

import errno
import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fwave_studio.model import Cancelled, FWaveError, RecordingError

# Catching warnings changes the state of the whole process.
_LOCK = threading.RLock()


def is_disk_fault(error: Exception) -> bool:
    """Parsers raise OSError too: without a number, or for a seek to where a damaged file points."""
    return isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)


@contextmanager
def guard_parser(path: Path, kind: str, logger: str = "") -> Iterator[list[warnings.WarningMessage]]:
    """Collects the library's warnings, and turns any failure into a refusal.

    Its own messages may quote the patient's name, so they reach neither the user nor a log.
    """
    if logger:
        logging.getLogger(logger).disabled = True
    with _LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield caught
        except (FWaveError, Cancelled, ImportError):
            raise
        except MemoryError:
            raise RecordingError(
                f"{path.name} needs more memory than is free, or is damaged. Export it again, as EDF if it is long."
            ) from None
        except Exception as error:
            if is_disk_fault(error):
                raise
            raise RecordingError(
                f"{path.name} cannot be read as {kind}: it is damaged, incomplete, or of an unknown variety. "
                "Copy or export it again."
            ) from None
