"""The points of a session's charts. Each measurement is read once, and the newest first."""

import time
from collections import OrderedDict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.page import outline, series
from dynopt_host.page.outline import Floats, Outline
from dynopt_host.page.reader import Reader
from dynopt_host.page.series import EPOCH, GROUPS, Path

CHARTS_KEPT = 32
READ_SECONDS = 0.4
"""After reading this long, a request answers with what it has, and the page asks again."""
FIRST_READ = 500
"""Measurements. Later reads take about `BYTES_IN_A_READ`, by the size of those before."""
BYTES_IN_A_READ = 2**21


@dataclass(frozen=True)
class Window:
    """The measurements and the parameters that a page shows. A 0 leaves that end open."""

    first: int = 0
    last: int = 0
    latest: int = 0
    first_parameter: int = 0

    def ends(self, session: pb.Session) -> tuple[int, int]:
        newest = session.last_measurement
        kept = min(self.latest or newest, session.history_limit or newest)
        return max(self.first, newest - kept + 1, 1), min(self.last or newest, newest)


class Charts:
    """The charts that were looked at last. It is for one thread at a time."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._kept: OrderedDict[tuple[str, Window], _Chart] = OrderedDict()

    def view(self, name: str, window: Window) -> dict[str, Any]:
        session, withdrawn = self._reader.session(name), self._reader.withdrawn(name)
        key = (session.id, window)
        # An outline cannot give a point back, so a withdrawal means a new one.
        if key not in self._kept or len(self._kept[key].withdrawn) != len(withdrawn):
            paths = series.paths(session.definition, window.first_parameter)
            self._kept[key] = _Chart(paths, withdrawn)
        self._kept.move_to_end(key)
        if len(self._kept) > CHARTS_KEPT:
            self._kept.popitem(last=False)
        chart = self._kept[key]
        first, last = window.ends(session)
        chart.read(self._reader, name, first, last)
        return chart.view(first, last)


class _Chart:
    def __init__(self, paths: list[Path], withdrawn: Collection[int]) -> None:
        self.withdrawn = np.fromiter(withdrawn, np.int64)
        self._paths = paths
        self._outline = Outline(EPOCH + 1 + len(paths))
        # The outline holds the measurements above `_low`, up to `_high`.
        self._low = self._high = 0
        self._page = FIRST_READ

    def read(self, reader: Reader, name: str, first: int, last: int) -> None:
        self._outline.cover(first, last)
        if self._high < first:
            self._low = self._high = last
        end = time.monotonic() + READ_SECONDS
        while self._high < last or self._low >= first <= last:
            if self._high < last:
                low, high = self._high, min(self._high + self._page, last)
                unread = range(low + 1, last + 1)
            else:
                low, high = max(self._low - self._page, first - 1), self._low
                unread = range(first, high + 1)
            # The store gives whole steps, and what comes beyond the page need not come again.
            added = self._add(reader.stored_history(name, low, high), unread)
            self._low = min(self._low, low, added.start - 1 if added else low)
            self._high = max(self._high, high, added.stop - 1)
            if time.monotonic() >= end:
                break

    def _add(self, stored: bytes, unread: range) -> range:
        sequences, times, values = series.read(stored, self._paths, self.withdrawn)
        new = np.flatnonzero((sequences >= unread.start) & (sequences < unread.stop))
        if not len(new):
            return range(0)
        self._page = max(1, BYTES_IN_A_READ * len(sequences) // len(stored))
        run = slice(new[0], new[-1] + 1)
        self._outline.add(sequences[run], times[run], values[run])
        return range(sequences[new[0]], sequences[new[-1]] + 1)

    def view(self, first: int, last: int) -> dict[str, Any]:
        def points(column: int, *picks: int) -> Floats:
            rows = self._outline.points(column, picks)
            return rows[rows[:, outline.SEQUENCE] >= first]

        every = (outline.LOWEST, outline.HIGHEST, outline.SAMPLE)
        epochs = points(EPOCH, outline.LOWEST, outline.HIGHEST)
        # A late result bears an old epoch, so only a new record is a change.
        record = np.maximum.accumulate(epochs[:, outline.VALUE])
        view: dict[str, Any] = {
            "first": first,
            "last": last,
            "unread": max(last - self._high, 0) + max(min(self._low, last) - first + 1, 0),
            "width": self._outline.width,
            "values": {group: _columns(points(i, *every)) for i, group in enumerate(GROUPS)},
            "changes": _columns(epochs[1:][np.diff(record) > 0]),
            **{kind: [] for kind in series.KINDS},
        }
        for column, path in enumerate(self._paths, EPOCH + 1):
            view[path.kind].append(
                {
                    "name": path.name,
                    "lowest": _columns(points(column, outline.LOWEST)),
                    "highest": _columns(points(column, outline.HIGHEST)),
                    "sample": _columns(points(column, outline.SAMPLE)),
                }
            )
        return view


def _columns(rows: Floats) -> dict[str, list[float]]:
    return {
        "sequence": rows[:, outline.SEQUENCE].astype(np.int64).tolist(),
        "time": rows[:, outline.TIME].round(3).tolist(),
        "value": rows[:, outline.VALUE].tolist(),
    }
