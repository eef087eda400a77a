"""State files of format 1: a dump, and the history and events as JSON, in three tables."""

import json
import os
import shutil
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

from dynopt.errors import BusyError, FormatError
from dynopt.events import Event
from dynopt.plain import from_plain
from dynopt.records import Measurement
from dynopt_cli.state_file import FIRST_STORE, VERSION, default_name, locked, mark, version_of
from dynopt_cli.text import printable
from dynopt_host.adoption import adopt
from dynopt_host.local import local_service

RecordT = TypeVar("RecordT", Measurement, Event)


def migrate(path: Path) -> None:
    """Put the present format in its place, in one step. The old file is kept beside it."""
    path = path.resolve()
    try:
        # This is the lock that a command which writes format 1 holds.
        with locked(path, ".lock", "an older dynopt command is using this state file"):
            if version_of(path) < FIRST_STORE:
                _replace(path)
    except BusyError:
        # Another command may have migrated it meanwhile, and gone on to use it.
        if version_of(path) < FIRST_STORE:
            raise


def convert(source: Path, target: Path) -> None:
    """Write a new file with the session of an old one."""
    mark(target)
    with closing(sqlite3.connect(source, timeout=30)) as old, local_service(target) as service:
        # One transaction, so that the three tables are read in step.
        old.execute("BEGIN")
        for dump, options in old.execute("SELECT dump, given_options FROM session").fetchall():
            history, events = _records(old, Measurement, "history"), _records(old, Event, "events")
            adopt(service.host, default_name(source), dump, _parsed(options), history, events)


def _replace(path: Path) -> None:
    folder, backup = Path(f"{path}.partial"), Path(f"{path}.format-1")
    # A migration that was killed leaves it behind.
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        convert(path, folder / "new")
        shutil.copymode(path, folder / "new")
        shutil.copy2(path, folder / "old")
        with (folder / "old").open("rb+") as copy:
            os.fsync(copy.fileno())
        (folder / "old").replace(backup)
        (folder / "new").replace(path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    note = f"{path.name} now has format {VERSION}; the old file is kept as {backup.name}"
    print(f"dynopt: {printable(note)}", file=sys.stderr)


def _records(old: sqlite3.Connection, kind: type[RecordT], table: str) -> Iterator[RecordT]:
    for (text,) in old.execute(f"SELECT json FROM {table} ORDER BY sequence"):
        yield from_plain(kind, _parsed(text))


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise FormatError(f"the file is damaged: {error}") from error
