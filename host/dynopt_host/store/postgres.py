"""The shared store. Servers that use it have nothing else in common.

Nothing outlives a transaction, be it a setting, a lock or a prepared statement, so a pooler may
give each transaction to another connection.
"""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg_pool import ConnectionPool, PoolTimeout

from dynopt.errors import InvalidArgumentError, UnavailableError
from dynopt_host.store.rows import READ_VERSION, upgrade
from dynopt_host.store.sql import Statement, Store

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
"""One of them is the probe's own, so that a busy pool is not taken for a failed database."""
_MAX_WAITERS = 4
"""Connections that may wait for a lock. The rest stay free for the sessions that nobody holds."""
_WAIT_SECONDS = 5.0
"""How long a call waits for its session or for a connection, before its client must try again."""
_FIRST_LOCK = int.from_bytes(b"dyno") << 32
"""Advisory locks are numbers that all users of a database share. Ours start far from zero."""
_CLOCK = "SELECT extract(epoch FROM clock_timestamp())::float8"
# A frozen server must lose its turn, whether it has stopped sending or stopped reading.
_SETTINGS = """SELECT set_config('idle_in_transaction_session_timeout', '25s', true),
    set_config('tcp_user_timeout', '25s', true), set_config('lock_timeout', '{wait}', true),
    CASE WHEN current_setting('synchronous_commit') = 'off'
        THEN set_config('synchronous_commit', 'on', true) END"""
# A turn must see what the one before it wrote.
_BEGIN = f"BEGIN ISOLATION LEVEL READ COMMITTED; {_SETTINGS}"


class PostgresStore(Store):
    shared = True
    _joining = "string_agg({}, ''::bytea)"

    def __init__(self, url: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except psycopg.Error:
            # The cause would quote the URL, with its password.
            raise InvalidArgumentError("is not a valid postgresql:// URL", "--store") from None
        settings: dict[str, Any] = _DEFAULTS | given
        settings |= {"autocommit": True, "client_encoding": "UTF8", "prepare_threshold": None}
        self._local = threading.local()
        self._waiters = threading.Semaphore(_MAX_WAITERS)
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
        self._pool, self._probe_pool = _pool(settings, _MAX_CONNECTIONS - 1), _pool(settings, 1)

    def now(self) -> float:
        return time.monotonic() + self._clock_offset

    def _set_clock(self, connection: Connection) -> None:
        self._clock_offset: float = connection.execute(_CLOCK).fetchall()[0][0] - time.monotonic()

    @contextmanager
    def turn(self, key: int) -> Iterator[None]:
        end = time.monotonic() + _WAIT_SECONDS
        with ExitStack() as stack:
            locked = self._lock(key, stack, wait=False)
            while not locked:
                if (left := end - time.monotonic()) <= 0 or not self._waiters.acquire(timeout=left):
                    raise UnavailableError("another server holds it, and has not let go", "session")
                try:
                    locked = self._lock(key, stack, wait=True)
                finally:
                    self._waiters.release()
                # Otherwise this thread would take the place again before the next waiter wakes.
                time.sleep(0 if locked else 0.001)
            yield

    def _lock(self, key: int, turn: ExitStack, *, wait: bool) -> bool:
        """If the lock is had, its transaction is this thread's until `turn` commits it."""
        function = "pg_advisory_xact_lock" if wait else "pg_try_advisory_xact_lock"
        query = f"{_BEGIN.format(wait='250ms')}; SELECT {function}({_FIRST_LOCK + key})::text"
        with ExitStack() as attempt:
            connection = attempt.enter_context(self._connection())
            try:
                cursor = connection.execute(query)
                while cursor.nextset():
                    pass
                locked = cursor.fetchone() != ("false",)
            except psycopg.errors.LockNotAvailable:
                locked = False
            if locked:
                turn.push(attempt.pop_all())
            else:
                connection.rollback()
            return locked

    @contextmanager
    def _connection(self, pool: ConnectionPool[Connection] | None = None) -> Iterator[Connection]:
        """Within the block it serves all of this thread's queries. The end commits."""
        try:
            if held := getattr(self._local, "connection", None):
                yield held
                return
            with (pool or self._pool).connection() as connection:
                self._local.connection = connection
                try:
                    yield connection
                finally:
                    self._local.connection = None
        except (PoolTimeout, psycopg.errors.LockNotAvailable) as error:
            if pool or self.failure:
                raise self._failed(error) from error
            raise UnavailableError(f"the server's store is busy: {error}") from error
        except psycopg.Error as error:
            raise self._failed(error) from error

    def _read(self, query: str, *values: Any) -> list[Any]:
        with self._connection() as connection:
            return connection.execute(query.replace("?", "%s"), values, binary=True).fetchall()

    def _write(self, *statements: Statement) -> None:
        with self._connection() as connection:
            if connection.info.transaction_status:
                for query, values in statements:
                    connection.execute(query.replace("?", "%s"), values)
            else:
                connection.execute(_as_one(connection, statements))

    def probe(self) -> None:
        if self.failure:
            # After a restart of the database every idle connection is dead.
            self._pool.check()
        super().probe()

    def _probing(self) -> AbstractContextManager[object]:
        return self._connection(self._probe_pool)

    def _ping(self) -> None:
        with self._connection() as connection:
            self._set_clock(connection)

    def close(self) -> None:
        self._pool.close(timeout=1)
        self._probe_pool.close(timeout=1)


def _pool(settings: dict[str, Any], size: int) -> ConnectionPool[Connection]:
    return ConnectionPool(
        kwargs=settings,
        min_size=1,
        max_size=size,
        timeout=3,
        # The pool's pauses between attempts double. Giving up soon keeps them short.
        reconnect_timeout=2,
        open=True,
    )


def _as_one(connection: Connection, statements: Iterable[Statement]) -> str:
    """A whole transaction in one message, so that its sender cannot freeze while it holds rows."""
    bind = psycopg.ClientCursor(connection).mogrify
    bound = [bind(query.replace("?", "%s"), values) for query, values in statements]
    return "; ".join([_BEGIN.format(wait="3s"), *bound, "COMMIT"])


def _prepare(connection: Connection, description: str) -> None:
    connection.execute(f"{_BEGIN.format(wait='60s')}; SELECT pg_advisory_xact_lock({_FIRST_LOCK})")
    exists = """SELECT 1 FROM pg_tables
        WHERE tablename = 'dynopt_meta' AND schemaname = ANY (current_schemas(false))"""
    version: object = "0"
    if connection.execute(exists).fetchone():
        (version,) = connection.execute(READ_VERSION).fetchone() or [None]
    for statement in upgrade(version, description):
        connection.execute(statement.format(**_TYPES))
    connection.commit()
