"""The embedded store: one file in WAL mode, owned by one server or shared by commands."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from dynopt.errors import ConflictError, FormatError, InvalidArgumentError, UnavailableError
from dynopt_host.store.group_commit import GroupCommit
from dynopt_host.store.rows import SCHEMA
from dynopt_host.store.sql import READ_VERSION, Statement, Store, check_version

_TYPES = {"key": "INTEGER PRIMARY KEY AUTOINCREMENT", "name": "TEXT", "blob": "BLOB"}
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
            _check_format(self._path)
            _claim(connect(f"{self._path}.lock", timeout=0.5), self._path, self.shared)
        self._writer = self._reader = connect(self._path or ":memory:")
        for setting in ("synchronous = FULL", "fullfsync = ON"):
            self._writer.execute(f"PRAGMA {setting}")
        with self._writer as writer:
            writer.execute("BEGIN IMMEDIATE")
            for statement in () if _tables(writer) else SCHEMA:
                writer.execute(statement.format(**_TYPES))
        self._writer.execute("PRAGMA journal_mode = WAL")
        if self._path:
            self._reader, self._read_lock = connect(self._path), threading.Lock()
            self._inode = self._path.stat().st_ino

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
        # A commit that hangs on the disk holds this lock, and so shows in the probe.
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


def back_up(path: str, target: str) -> None:
    """Write a consistent copy of a store, which a server may be using, to a new file."""
    source, copy = Path(path).expanduser().resolve(), Path(target).expanduser()
    if not source.is_file():
        raise InvalidArgumentError("is no SQLite file; for PostgreSQL use pg_dump", "--store")
    if copy.exists():
        raise ConflictError(f"{copy} exists already", "--backup")
    partial = copy.with_name(f"{copy.name}.partial")
    try:
        _check_format(source)
        partial.unlink(missing_ok=True)
        with _read_only(source) as reader, closing(sqlite3.connect(partial)) as writer:
            reader.backup(writer)
            writer.execute("PRAGMA journal_mode = DELETE")
        partial.replace(copy)
    except (sqlite3.Error, OSError) as error:
        raise UnavailableError(f"cannot write {copy}: {error}", "--backup") from error


def _read_only(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True))


def _tables(connection: sqlite3.Connection) -> list[str]:
    return [name for (name,) in connection.execute("SELECT name FROM sqlite_master")]


def _check_format(path: Path) -> None:
    if not path.exists():
        return
    with _read_only(path) as connection:
        tables = _tables(connection)
        if "dynopt_meta" in tables:
            (version,) = connection.execute(READ_VERSION).fetchone() or [None]
            check_version(version, str(path))
        elif tables:
            raise FormatError(f"{path} is another program's database", "--store")


def _claim(lock: sqlite3.Connection, path: Path, shared: bool) -> None:
    """SQLite's own lock works on every system, and ends with the process however that ends."""
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN" if shared else "BEGIN EXCLUSIVE")
        _tables(lock)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        if shared:
            message = f"a dynopt-server is using {path}; call that server instead"
        else:
            advice = "several servers need PostgreSQL"
            message = f"another dynopt-server is using {path}, or a dynopt command is; {advice}"
        raise ConflictError(message, "--store") from None
