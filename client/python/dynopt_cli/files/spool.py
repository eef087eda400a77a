"""Rows of numbers in a temporary file, to be read back in order of time."""

import sqlite3
from array import array
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from dynopt.errors import DynoptError


class Spool:
    """SQLite sorts on disk, so memory stays bounded. Rows of one time keep their order."""

    def __init__(self, rows: Iterable[tuple[float, list[float]]]) -> None:
        # A client may fetch the batches from another thread.
        self._database = sqlite3.connect("", check_same_thread=False)
        try:
            self._database.execute("CREATE TABLE rows (time REAL, numbers BLOB)")
            packed = ((time, array("d", numbers)) for time, numbers in rows)
            self.count = self._database.executemany(
                "INSERT INTO rows VALUES (?, ?)", packed
            ).rowcount
            self._database.execute("CREATE INDEX by_time ON rows (time)")
        except BaseException as error:
            self.close()
            if isinstance(error, sqlite3.OperationalError):
                raise DynoptError(f"the temporary file for the rows failed: {error}") from error
            raise

    def batches(self, size: int, skip: int = 0) -> Iterator[NDArray[np.float64]]:
        query = "SELECT numbers FROM rows ORDER BY time, rowid LIMIT -1 OFFSET ?"
        cursor = self._database.execute(query, [skip])
        while rows := cursor.fetchmany(size):
            yield np.frombuffer(b"".join([row[0] for row in rows])).reshape(len(rows), -1)

    def close(self) -> None:
        self._database.close()
