"""The points of a session's charts. Each measurement is read once, and the newest first."""

import math
import time
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynopt import Measurement, Purpose, Status
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.page import outline
from dynopt_host.page.outline import Floats, Outline
from dynopt_host.page.reader import Reader

GROUPS = [*Purpose, "observed", Status.INFEASIBLE, Status.FAILED]
"""The series of values. The epoch and the parameters follow them in an outline."""
EPOCH = len(GROUPS)
PARAMETERS_SHOWN = 12
CHARTS_KEPT = 32
READ_SECONDS = 0.4
"""After reading this long, a request answers with what it has, and the page asks again."""
NUMBERS_IN_A_READ = 10_000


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
        session = self._reader.session(name)
        key = (session.id, window)
        if key not in self._kept:
            shown = session.definition.space[window.first_parameter :][:PARAMETERS_SHOWN]
            self._kept[key] = _Chart([parameter.name for parameter in shown])
        self._kept.move_to_end(key)
        if len(self._kept) > CHARTS_KEPT:
            self._kept.popitem(last=False)
        chart = self._kept[key]
        first, last = window.ends(session)
        chart.read(self._reader, session, first, last)
        return chart.view(first, last)


class _Chart:
    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._outline = Outline(EPOCH + 1 + len(names))
        # The outline holds the measurements above `_low`, up to `_high`.
        self._low = self._high = 0

    def read(self, reader: Reader, session: pb.Session, first: int, last: int) -> None:
        self._outline.cover(first, last)
        if self._high < first:
            self._low = self._high = last
        page = NUMBERS_IN_A_READ // max(len(session.definition.space), 5)
        end = time.monotonic() + READ_SECONDS
        while self._high < last or self._low >= first <= last:
            if self._high < last:
                low, high = self._high, min(self._high + page, last)
            else:
                low, high = max(self._low - page, first - 1), self._low
            self._add(reader, session.name, low, high)
            self._low, self._high = min(self._low, low), max(self._high, high)
            if time.monotonic() >= end:
                break

    def view(self, first: int, last: int) -> dict[str, Any]:
        def points(series: int, *picks: int) -> Floats:
            rows = self._outline.points(series, picks)
            return rows[rows[:, outline.SEQUENCE] >= first]

        every = (outline.LOWEST, outline.HIGHEST, outline.SAMPLE)
        epochs = points(EPOCH, outline.LOWEST, outline.HIGHEST)
        # A late result bears an old epoch, so only a new record is a change.
        record = np.maximum.accumulate(epochs[:, outline.VALUE])
        return {
            "first": first,
            "last": last,
            "unread": max(last - self._high, 0) + max(min(self._low, last) - first + 1, 0),
            "width": self._outline.width,
            "values": {group: _columns(points(i, *every)) for i, group in enumerate(GROUPS)},
            "changes": _columns(epochs[1:][np.diff(record) > 0]),
            "parameters": [
                {
                    "name": name,
                    "lowest": _columns(points(series, outline.LOWEST)),
                    "highest": _columns(points(series, outline.HIGHEST)),
                    "sample": _columns(points(series, outline.SAMPLE)),
                }
                for series, name in enumerate(self._names, EPOCH + 1)
            ],
        }

    def _add(self, reader: Reader, name: str, low: int, high: int) -> None:
        # Where old lines have been dropped, the page reaches past `high`.
        lines = [line for line in reader.history(name, low, high - low) if line.sequence <= high]
        values = np.full((len(lines), EPOCH + 1 + len(self._names)), np.nan)
        groups = np.array([_group(line) for line in lines], dtype=np.intp)
        values[np.arange(len(lines)), groups] = [line.value or 0.0 for line in lines]
        values[:, EPOCH] = [line.epoch for line in lines]
        stood = [line.applied or line.params for line in lines]
        for series, parameter in enumerate(self._names, EPOCH + 1):
            values[:, series] = [params.get(parameter, math.nan) for params in stood]
        sequences = np.array([line.sequence for line in lines], dtype=np.int64)
        self._outline.add(sequences, np.array([line.recorded_at or 0.0 for line in lines]), values)


_COLUMN = {group: column for column, group in enumerate(GROUPS)}


def _group(line: Measurement) -> int:
    return _COLUMN[(line.purpose or "observed") if line.status == Status.OK else line.status]


def _columns(rows: Floats) -> dict[str, list[float]]:
    return {
        "sequence": rows[:, outline.SEQUENCE].astype(np.int64).tolist(),
        "time": rows[:, outline.TIME].round(3).tolist(),
        "value": rows[:, outline.VALUE].tolist(),
    }
