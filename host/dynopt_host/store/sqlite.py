"""The embedded store: one file in WAL mode, owned by one server or shared by commands."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from dynopt.errors import FormatError, UnavailableError
from dynopt_host.store import files
from dynopt_host.store.group_commit import GroupCommit
from dynopt_host.store.sql import Statement, Store

log = logging.getLogger(__name__)

_TYPES = {"key": "INTEGER PRIMARY KEY AUTOINCREMENT", "name": "TEXT", "blob": "BLOB"}
_JOINING = "CAST(group_concat({}, '') AS BLOB)"
_BUSY_SECONDS = 120
"""How long another process's turn is waited for. The longest turns are large imports."""


class SqliteStore(Store):
    """With no path it lives in memory."""

    def __init__(self, path: str | None) -> None:
        self._path = None if path is None else Path(path).expanduser().resolve()
        super().__init__(f"sqlite {self._path}" if self._path else "memory")
        self._group = GroupCommit(self._commit)
        self._write_lock = self._read_lock = threading.Lock()
        try:
            with ExitStack() as opened:
                self._open(opened)
                self._opened = opened.pop_all()
        except (sqlite3.Error, OSError) as error:
            raise UnavailableError(f"cannot open {self._path}: {error}", "--store") from error

    def _open(self, opened: ExitStack) -> None:
        def connect(path: Path | str, timeout: float = _BUSY_SECONDS) -> sqlite3.Connection:
            made = sqlite3.connect(path, timeout, isolation_level=None, check_same_thread=False)
            return opened.enter_context(closing(made))

        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            files.check_format(self._path)
            files.claim(connect(f"{self._path}.lock", 0.5), self._path, shared=self.shared)
        self._writer = self._reader = connect(self._path or ":memory:")
        self._set_journal_mode()
        for setting in ("synchronous = EXTRA", "fullfsync = ON"):
            self._writer.execute(f"PRAGMA {setting}")
        if files.missing_statements(self._writer, self._path):
            with self._writer as writer:
                writer.execute("BEGIN IMMEDIATE")
                # Another process may have been quicker.
                for statement in files.missing_statements(writer, self._path):
                    writer.execute(statement.format(**_TYPES))
        # It joins text, which an old SQLite may cut at a NUL.
        if self._writer.execute(f"SELECT {_JOINING.format('?')}", [b"\0a"]).fetchone() == (b"\0a",):
            self._joining = _JOINING
        if self._path:
            self._reader, self._read_lock = connect(self._path), threading.Lock()
            self._inode = self._path.stat().st_ino

    def _set_journal_mode(self) -> None:
        mode = "WAL"
        if self._path and files.on_a_share(self._path):
            mode = "DELETE"
            log.warning(
                "the store is on a network share, where WAL does not work: commits are slower, "
                "and only as safe as the share's locks",
                extra={"store": str(self._path)},
            )
        # Of two processes that change the mode at once, one is refused without the usual wait.
        for attempts_left in reversed(range(20)):
            try:
                self._writer.execute(f"PRAGMA journal_mode = {mode}")
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not attempts_left:
                    raise
                time.sleep(0.05)

    def _read(self, query: str, *values: Any) -> list[Any]:
        with self._read_lock:
            return self._fetch(self._reader, query, values)

    def _fetch(self, connection: sqlite3.Connection, query: str, values: Any) -> list[Any]:
        try:
            return connection.execute(query, values).fetchall()
        except sqlite3.Error as error:
            # Damage to some pages concerns only the sessions that are on them.
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_CORRUPT"):
                raise FormatError(f"the store is damaged: {error}", "session") from error
            raise self._failed(error) from error

    def _write(self, *statements: Statement) -> None:
        # What goes into a file that has been deleted would be lost at the next start.
        if self.failure:
            self._ping()
        try:
            self._group.write(statements)
        except sqlite3.Error as error:
            raise self._failed(error) from error

    def _commit(self, statements: list[Statement]) -> None:
        with self._write_lock, self._writer as writer:
            if len(statements) > 1:
                writer.execute("BEGIN IMMEDIATE")
            for statement in statements:
                writer.execute(*statement)

    def _ping(self) -> None:
        # A commit that hangs on the disk holds this lock, and so shows in a server's probe.
        if not self.shared:
            with self._write_lock:
                pass
        try:
            if self._path and self._path.stat().st_ino != self._inode:
                raise OSError(f"{self._path} has been replaced")
        except OSError as error:
            raise self._failed(error) from error

    def close(self) -> None:
        with self._write_lock:
            self._opened.close()


class SharedSqliteStore(SqliteStore):
    """For the commands of one machine. A turn holds the whole file, so none may last long."""

    shared = True

    def __init__(self, path: str) -> None:
        self._turn_of: int | None = None
        super().__init__(path)
        # It needs no server, so it was never down, and no lease begins again with this process.
        self.working_since = -math.inf

    @contextmanager
    def turn(self, key: int) -> Iterator[None]:
        if self.failure:
            self._ping()
        try:
            with self._write_lock, self._writer as writer:
                writer.execute("BEGIN IMMEDIATE")
                try:
                    self._turn_of = threading.get_ident()
                    yield
                finally:
                    self._turn_of = None
        except sqlite3.Error as error:
            raise self._failed(error) from error

    def _read(self, query: str, *values: Any) -> list[Any]:
        if self._turn_of == threading.get_ident():
            return self._fetch(self._writer, query, values)
        return super()._read(query, *values)

    def _write(self, *statements: Statement) -> None:
        if self._turn_of != threading.get_ident():
            return super()._write(*statements)
        for statement in statements:
            self._fetch(self._writer, *statement)
        return None
