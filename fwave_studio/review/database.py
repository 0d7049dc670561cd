"""Connections to a review file. None outlives one read or one edit, so nothing is locked in between."""

import glob
import os
import secrets
import shutil
import sqlite3
import stat
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from fwave_studio.model import ReviewError
from fwave_studio.review.records import APPLICATION_ID, FORMAT_VERSION, Damaged

_WAIT_SECONDS = 5.0
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class ReadOnly(ReviewError):
    """This account may not write there."""


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of the file. Nothing in its folder is created or changed."""
    with _explained(path, "The review cannot be read"), ExitStack() as stack:
        try:
            database = stack.enter_context(_transaction(path, "ro", "BEGIN"))
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
                raise
            # A crash interrupted an edit. Rolling it back is a write, so that is done on a copy.
            copy = Path(stack.enter_context(TemporaryDirectory(prefix="fwave-"))) / "review"
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path}-journal", f"{copy}-journal")
            shutil.copyfile(path, copy)
            database = stack.enter_context(_transaction(copy, "rw", "BEGIN"))
        yield database


@contextmanager
def writing(path: Path) -> Iterator[sqlite3.Connection]:
    """One transaction, which is on disk when the block has ended."""
    with _explained(path, "The edit was not made"):
        _check_writable(path, path.parent)
        with _transaction(path, "rw", "BEGIN IMMEDIATE") as database:
            yield database
            database.execute("COMMIT")


@contextmanager
def creating(path: Path) -> Iterator[sqlite3.Connection]:
    """A new file that appears whole or not at all. If another window gets there first, its file stays."""
    prefix = f".{path.name}."
    draft = path.with_name(f"{prefix}{secrets.token_hex(4)}.part")
    with _explained(path, "The edit was not made"):
        _check_writable(path.parent)
        try:
            draft.touch()  # with the account's usual permissions, so that colleagues who share the folder may edit
            with closing(_connect(draft, "rw")) as database:
                database.execute("PRAGMA journal_mode = OFF")
                yield database
            if not path.exists():
                # SQLite would play a journal that has lost its own file back into the new one.
                Path(f"{path}-journal").unlink(missing_ok=True)
            try:
                os.link(draft, path)
            except OSError:  # also where the file system has no links
                if not path.exists():
                    draft.rename(path)
            with suppress(OSError):  # drafts that a crash left behind
                for stale in path.parent.glob(f"{glob.escape(prefix)}*.part"):
                    stale.unlink()
        finally:
            with suppress(OSError):
                draft.unlink()


def is_writable(*paths: Path) -> bool:
    """A read-only flag is respected even where the account could override it."""
    return all(os.access(path, os.W_OK) and path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP) for path in paths)


def _check_writable(*paths: Path) -> None:
    for path in paths:
        path.stat()  # a file that has gone is not a read-only one
    if not is_writable(*paths):
        raise PermissionError("read-only")


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    # Path.as_uri would make a network share's server the URI's host, which SQLite refuses.
    name = quote(os.fsencode(path.absolute().as_posix()), safe="/:")
    uri = f"file://{'' if name.startswith('/') else '/'}{name}?mode={mode}"
    return sqlite3.connect(uri, _WAIT_SECONDS, isolation_level=None, uri=True)


@contextmanager
def _transaction(path: Path, mode: str, begin: str) -> Iterator[sqlite3.Connection]:
    with closing(_connect(path, mode)) as database:
        # The default rollback journal is kept: a write-ahead log does not work on network shares.
        for statement in ("PRAGMA synchronous = EXTRA", "PRAGMA fullfsync = ON", begin):
            database.execute(statement)
        kind, version = (
            database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
        )
        if kind != APPLICATION_ID or version < 1:
            raise Damaged
        if version > FORMAT_VERSION:
            raise ReviewError(
                f"The review {path} was written by a newer F-Wave Studio (format {version}), and was left as it is. "
                "Update the program to open it."
            )
        yield database


@contextmanager
def _explained(path: Path, failure: str) -> Iterator[None]:
    try:
        yield
    except (Damaged, UnicodeDecodeError, sqlite3.Error, OSError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        cause = getattr(error, "strerror", None) or error
        if code in _DAMAGE and not isinstance(error, OSError):
            raise ReviewError(
                f"The review {path} is damaged, and was left as it is. "
                "Restore it from a backup, or move it to another folder to begin a new review."
            ) from None
        if isinstance(error, PermissionError) or code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
            raise ReadOnly(
                f"{failure}: {path} is out of reach ({cause}). "
                "Check that its drive is connected, and that your account may use the file and its folder."
            ) from None
        remedy = "Check that the file is still there, that its drive is connected and that the disk is not full."
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            remedy = "Another program is using the file. Close it, or try again in a moment."
        raise ReviewError(f"{failure}: {path} gave an error ({cause}). {remedy}") from None
