"""Rows of numbers in a temporary file, to be read back in order of time."""

import math
from collections.abc import Iterator
from tempfile import TemporaryFile

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LINE, AT = range(2)
"""Each row begins with its line in the file and its time, which may be NaN."""
_ROWS_AT_ONCE = 1_000


class Spool:
    """Rows of one time keep their order, and a row with no time stays behind the one before it.

    Memory is needed only if they come out of order, and then only for their times and places.
    """

    def __init__(self) -> None:
        self._file = TemporaryFile(buffering=0)  # noqa: SIM115
        self.count = self._row_bytes = 0
        self.in_order = True
        self._latest = -math.inf
        self._order: NDArray[np.intp] | None = None

    def add(self, rows: Array) -> None:
        if len(rows):
            times = _filled(rows[:, AT], self._latest)
            self.in_order &= bool(self._latest <= times[0] and (times[:-1] <= times[1:]).all())
            self._latest, self._row_bytes = times[-1], rows[0].nbytes
            self.count += len(rows)
            rows.tofile(self._file)

    def batches(self, size: int, skip: int = 0) -> Iterator[Array]:
        for start in range(skip, self.count, size):
            count = min(size, self.count - start)
            if self.in_order:
                data = self._read(start, count)
            else:
                places = self._sorted()[start : start + count].tolist()
                data = b"".join([self._read(place, 1) for place in places])
            yield np.frombuffer(data).reshape(count, -1)

    def close(self) -> None:
        self._file.close()

    def _read(self, start: int, count: int) -> bytes:
        self._file.seek(start * self._row_bytes)
        return self._file.read(count * self._row_bytes)

    def _sorted(self) -> NDArray[np.intp]:
        if self._order is None:
            times, latest = np.empty(self.count), -math.inf
            for start in range(0, self.count, _ROWS_AT_ONCE):
                part = times[start : start + _ROWS_AT_ONCE]
                rows = np.frombuffer(self._read(start, len(part))).reshape(len(part), -1)
                part[:] = _filled(rows[:, AT], latest)
                latest = part[-1]
            self._order = times.argsort(kind="stable")
        return self._order


def _filled(times: Array, before: float) -> Array:
    """With the time before it in place of each NaN."""
    known = np.where(np.isnan(times), 0, np.arange(1, len(times) + 1))
    filled: Array = np.append(before, times)[np.maximum.accumulate(known)]
    return filled
