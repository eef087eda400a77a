"""A session on disk, without a server: its dump, history and events in one SQLite file.

One transaction writes all three, so that a kill at any moment leaves them in step.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from dynopt.errors import BusyError, DynoptError, FormatError, UnknownSessionError
from dynopt.events import Event
from dynopt.plain import from_plain
from dynopt.records import Measurement
from dynopt_cli.text import to_json

APPLICATION_ID = int.from_bytes(b"dyns")
VERSION = 1
SUFFIX = ".dynopt"
_LOCK_WAIT = 2.0
"""Seconds: enough for another short command to end."""
_PAGE = 1_000
_TABLES = {Measurement: "history", Event: "events"}
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE session (dump BLOB NOT NULL, given_options TEXT NOT NULL);
    CREATE TABLE history (sequence INTEGER PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE events (sequence INTEGER PRIMARY KEY, json TEXT NOT NULL);
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {VERSION};
    COMMIT;
"""

RecordT = TypeVar("RecordT", Measurement, Event)


def is_state_file(path: Path) -> bool:
    """By the mark that SQLite keeps at a fixed place in its header."""
    try:
        with path.open("rb") as file:
            return int.from_bytes(file.read(72)[68:]) == APPLICATION_ID
    except (OSError, ValueError):
        return False


class StateFile:
    """Any number may read it while one writes."""

    def __init__(self, path: Path, *, write: bool, create: bool = False) -> None:
        self.path = path
        fresh = not path.exists() or path.stat().st_size == 0
        if fresh and not create:
            raise UnknownSessionError("there is no such state file", str(path))
        if not (fresh or is_state_file(path)):
            raise FormatError("this is not a state file of dynopt", str(path))
        self._lock: sqlite3.Connection | None = None
        with self._errors():
            if write:
                self._lock = _locked(path)
            self._database = sqlite3.connect(path, timeout=30)
        try:
            self._prepare(create)
        except DynoptError:
            self.close()
            raise

    def load(self) -> tuple[bytes, object] | None:
        """The dump, and the options that its definition gave; None before `begin`."""
        with self._errors():
            rows = self._database.execute("SELECT dump, given_options FROM session").fetchall()
            return (rows[0][0], json.loads(rows[0][1])) if rows else None

    def begin(self, dump: bytes, given_options: object) -> None:
        with self._errors(), self._database:
            row = [dump, to_json(given_options)]
            self._database.execute("INSERT INTO session VALUES (?, ?)", row)

    def save(self, dump: bytes, records: Sequence[Measurement | Event]) -> None:
        with self._errors(), self._database:
            self._database.execute("UPDATE session SET dump = ?", [dump])
            for kind, table in _TABLES.items():
                rows = [(each.sequence, to_json(each)) for each in records if type(each) is kind]
                # A request that is repeated gives its old events again.
                self._database.executemany(f"INSERT OR IGNORE INTO {table} VALUES (?, ?)", rows)

    def read(self, kind: type[RecordT], after: int) -> Iterator[RecordT]:
        """In pages, so that a slow reader never holds up the writer."""
        query = f"SELECT * FROM {_TABLES[kind]} WHERE sequence > ? ORDER BY 1 LIMIT {_PAGE}"
        while True:
            with self._errors():
                rows = self._database.execute(query, [after]).fetchall()
                records = [from_plain(kind, json.loads(text)) for _, text in rows]
            yield from records
            if len(rows) < _PAGE:
                return
            after = rows[-1][0]

    def last(self, kind: type[RecordT]) -> int:
        """The highest sequence number; 0 before the first."""
        with self._errors():
            rows = self._database.execute(f"SELECT max(sequence) FROM {_TABLES[kind]}").fetchall()
        return rows[0][0] or 0

    def close(self) -> None:
        self._database.close()
        if self._lock:
            self._lock.close()

    def _prepare(self, create: bool) -> None:
        with self._errors():
            [(version,)] = self._database.execute("PRAGMA user_version").fetchall()
            if version == 0 and create:
                self._database.executescript(_SCHEMA)
            elif version != VERSION:
                raise FormatError(
                    f"the file has format version {version} and this release reads version "
                    f"{VERSION}; upgrade dynopt",
                    str(self.path),
                )

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise DynoptError(str(error), str(self.path)) from error
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            raise FormatError(f"the file is damaged: {error}", str(self.path)) from error


def _locked(path: Path) -> sqlite3.Connection:
    """SQLite's own lock works on every system, and ends with the process however that ends."""
    lock = sqlite3.connect(f"{path.resolve()}.lock", timeout=_LOCK_WAIT)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        message = (
            "another dynopt command is using this state file; to share a session, use a server"
        )
        raise BusyError(message, str(path)) from None
    return lock
