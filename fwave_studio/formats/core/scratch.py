"""Private temporary folders, for what must be unpacked or converted before it is read."""

import shutil
import tempfile
import time
import weakref
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Self

_PREFIX = "fwave-unpacked-"
_ABANDONED_AFTER_SECONDS = 7 * 86400


class ScratchFolder:
    """Only its user can read it. It is deleted after a `with`, once nothing refers to it, or at exit."""

    def __init__(self) -> None:
        _clear_abandoned()
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX))
        self.delete = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.delete()


@cache
def _clear_abandoned() -> None:
    """A crash leaves its folder, with a patient's data in it."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(folder)
