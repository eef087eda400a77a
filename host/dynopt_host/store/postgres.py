"""The shared store. Servers that use it have nothing else in common."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg_pool import ConnectionPool

from dynopt.errors import InvalidArgumentError, UnavailableError
from dynopt_host.store.rows import SCHEMA
from dynopt_host.store.sql import READ_VERSION, Statement, Store, check_version

Connection = psycopg.Connection[tuple[Any, ...]]

_TYPES = {
    "key": "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY",
    "name": 'TEXT COLLATE "C"',
    "blob": "BYTEA",
}
_DEFAULTS = {
    "application_name": "dynopt-server",
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 25_000,
}
_MAX_CONNECTIONS = 20
_LOCK = "SELECT pg_advisory_xact_lock(%s)"
_FIRST_LOCK = int.from_bytes(b"dyno") << 32
"""Advisory locks are numbers that all users of a database share. Ours start far from zero."""
_CLOCK = "SELECT extract(epoch FROM clock_timestamp())::float8"


class PostgresStore(Store):
    shared = True

    def __init__(self, url: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except psycopg.Error:
            # The cause would quote the URL, with its password.
            raise InvalidArgumentError("is not a valid postgresql:// URL", "--store") from None
        settings: dict[str, Any] = _DEFAULTS | given
        settings |= {"autocommit": True, "client_encoding": "UTF8"}
        self._local = threading.local()
        try:
            with psycopg.connect(**settings) as connection:
                info = connection.info
                description = f"postgresql {info.host}:{info.port}/{info.dbname}"
                _prepare(connection, description)
                self._set_clock(connection)
        except psycopg.Error as error:
            cause = " ".join(str(error).split())
            raise UnavailableError(f"cannot open PostgreSQL: {cause}", "--store") from None
        super().__init__(description)
        self._pool: ConnectionPool[Connection] = ConnectionPool(
            kwargs=settings,
            min_size=2,
            max_size=_MAX_CONNECTIONS,
            configure=_configure,
            timeout=3,
            # The pool's pauses between attempts double. Giving up soon keeps them short.
            reconnect_timeout=2,
            open=True,
        )

    def now(self) -> float:
        return time.monotonic() + self._clock_offset

    def _set_clock(self, connection: Connection) -> None:
        self._clock_offset: float = connection.execute(_CLOCK).fetchall()[0][0] - time.monotonic()

    @contextmanager
    def turn(self, key: int) -> Iterator[None]:
        with self._connection() as connection, connection.transaction():
            connection.execute(_LOCK, [_FIRST_LOCK + key])
            self._local.connection = connection
            try:
                yield
            finally:
                self._local.connection = None

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            if in_turn := getattr(self._local, "connection", None):
                yield in_turn
            else:
                with self._pool.connection() as connection:
                    yield connection
        except psycopg.Error as error:
            raise self._failed(error) from error

    def _read(self, query: str, *values: Any) -> list[Any]:
        with self._connection() as connection:
            return connection.execute(query.replace("?", "%s"), values, binary=True).fetchall()

    def _write(self, *statements: Statement) -> None:
        with self._connection() as connection, ExitStack() as stack:
            if len(statements) > 1:
                stack.enter_context(connection.transaction())
            for query, values in statements:
                connection.execute(query.replace("?", "%s"), values)

    def _ping(self) -> None:
        if self.failure:
            # After a restart of the database every idle connection is dead.
            self._pool.check()
        with self._connection() as connection:
            self._set_clock(connection)

    def close(self) -> None:
        self._pool.close(timeout=1)


def _prepare(connection: Connection, description: str) -> None:
    with connection.transaction():
        connection.execute(_LOCK, [_FIRST_LOCK])
        exists = """SELECT 1 FROM pg_tables
            WHERE tablename = 'dynopt_meta' AND schemaname = ANY (current_schemas(false))"""
        if not connection.execute(exists).fetchone():
            for statement in SCHEMA:
                connection.execute(statement.format(**_TYPES))
        (version,) = connection.execute(READ_VERSION).fetchone() or [None]
        check_version(version, description)


def _configure(connection: Connection) -> None:
    # A turn must see what the one before it wrote, and a frozen server must not keep its turn.
    connection.execute("SET default_transaction_isolation = 'read committed'")
    connection.execute("SET idle_in_transaction_session_timeout = '60s'")
    if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
        connection.execute("SET synchronous_commit = on")
