"""A state file: the server's SQLite store, with one session, and a mark in its header."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from dynopt.errors import BusyError, ConflictError, DynoptError, FormatError, UnknownSessionError
from dynopt_cli.text import printable
from dynopt_host.local import local_service
from dynopt_host.service import Service

APPLICATION_ID = int.from_bytes(b"dyns")
VERSION = 3
FIRST_STORE = 2
"""From this version on the file is a store, which upgrades itself when it is opened."""
SUFFIX = ".dynopt"
_LOCK_WAIT = 2.0
"""Seconds: enough for another short command to end."""


def is_state_file(path: Path) -> bool:
    """By the mark that SQLite keeps at a fixed place in its header."""
    try:
        with path.open("rb") as file:
            return int.from_bytes(file.read(72)[68:]) == APPLICATION_ID
    except (OSError, ValueError):
        return False


def default_name(path: Path) -> str:
    """The name of the file's session, which a server or the live page shows."""
    return printable(path.stem).strip()[:100] or "session"


@contextmanager
def serving(path: Path, *, write: bool, create: bool = False) -> Iterator[Service]:
    """The service on that file. Without `write`, an old or read-only file stays as it is."""
    from dynopt_cli import migration

    if not path.exists() or path.stat().st_size == 0:
        if not create:
            raise UnknownSessionError("there is no such state file", str(path))
        with _named(path):
            mark(path)
    if not is_state_file(path):
        raise FormatError("this is not a state file of dynopt", str(path))
    with ExitStack() as stack:
        with _named(path):
            version, place = version_of(path), path
            if write and version < VERSION:
                (migration.migrate if version < FIRST_STORE else mark)(path)
            elif not write and (version < VERSION or not _writable(path)):
                place = Path(stack.enter_context(TemporaryDirectory()), path.name)
                (migration.convert if version < FIRST_STORE else _copy)(path, place)
            service = stack.enter_context(local_service(place))
        yield service


def mark(path: Path) -> None:
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            f"""BEGIN IMMEDIATE; PRAGMA application_id = {APPLICATION_ID};
            PRAGMA user_version = {VERSION}; COMMIT;"""
        )


def version_of(path: Path) -> int:
    """From the header, since SQLite would write to a folder to read a file in WAL mode."""
    with path.open("rb") as file:
        version = int.from_bytes(file.read(64)[60:])
    if version > VERSION:
        raise FormatError(
            f"the file has format version {version} and this release reads up to version "
            f"{VERSION}; upgrade dynopt"
        )
    return version


@contextmanager
def locked(path: Path, suffix: str, refusal: str) -> Iterator[None]:
    """SQLite's own lock works on every system, and ends with the process however that ends."""
    with ExitStack() as stack:
        with _named(path):
            lock = sqlite3.connect(f"{path.resolve()}{suffix}", timeout=_LOCK_WAIT)
            stack.callback(lock.close)
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
                raise BusyError(refusal) from None
        yield


def _writable(path: Path) -> bool:
    return os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)


def _copy(path: Path, target: Path) -> None:
    for suffix in ("", "-wal"):
        if (source := Path(f"{path.resolve()}{suffix}")).exists():
            shutil.copyfile(source, f"{target}{suffix}")


@contextmanager
def _named(path: Path) -> Iterator[None]:
    """What goes wrong in opening it, as an error that names the file."""
    try:
        yield
    except ConflictError as error:
        # The store's word for a file that a server has.
        raise BusyError(error.message, str(path)) from error
    except (DynoptError, sqlite3.Error) as error:
        cause = error if isinstance(error, sqlite3.Error) else error.__cause__
        if type(cause) is sqlite3.DatabaseError:
            raise FormatError(f"the file is damaged: {cause}", str(path)) from error
        if isinstance(cause, sqlite3.Error) or not isinstance(error, DynoptError):
            raise DynoptError(str(cause), str(path)) from error
        raise type(error)(error.message, str(path)) from error
