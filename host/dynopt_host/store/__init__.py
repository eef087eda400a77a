"""Where sessions are kept: SQLite, in a file or in memory, or PostgreSQL."""

from dynopt.errors import InvalidArgumentError
from dynopt.extras import needs_extra
from dynopt_host.store.sql import Store
from dynopt_host.store.sqlite import SqliteStore

__all__ = ["Store", "open_store"]


def open_store(location: str) -> Store:
    """The store at a file's path, at a postgresql:// URL, or in "memory"."""
    if location.startswith(("postgresql://", "postgres://")):
        with needs_extra("postgres"):
            from dynopt_host.store.postgres import PostgresStore
        return PostgresStore(location)
    # The location is not repeated, since it may hold a password.
    if "://" in location or "password=" in location or not location.strip():
        raise InvalidArgumentError("must be a file's path, postgresql://... or memory", "--store")
    return SqliteStore(None if location in ("memory", ":memory:") else location)
