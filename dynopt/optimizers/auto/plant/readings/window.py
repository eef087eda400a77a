"""The latest raw readings. Every model is built from them, and can be built from them again."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from dynopt.optimizers.contract import Domain
from dynopt.plain import Array

_PAUSE = 100.0
"""In ticks."""
SETTLED = 1e100
"""The seconds before a reading that cannot reflect the one before it."""

_MOST_ROWS, _LEAST_ROWS, _MOST_CELLS = 1000, 100, 100_000
_LABEL, _TIME, _SECONDS, _SEQUENCE, _ERROR, _POINT = range(6)


class Label(IntEnum):
    """What a reading has been judged to be. Models learn only from those that are good."""

    GOOD = 0
    IGNORED = 1
    """Wild, withdrawn, or waiting for a check. It only shows where the knobs were."""
    DROP = 2
    """Far below its neighbours: wild, or over a cliff."""
    FAILED = 3
    INFEASIBLE = 4


@dataclass(slots=True)
class Window:
    """Rows are numbered from the first reading ever, so a number outlives the rows before it."""

    dimension: int
    channels: int
    """The value, and then each constrained output."""
    table: Array
    first: int = 0
    """The number of the oldest row."""

    @classmethod
    def empty(cls, domain: Domain) -> Self:
        channels = 1 + len(domain.constraints)
        width = _POINT + domain.dimension + domain.conditions + channels
        return cls(domain.dimension, channels, np.empty((0, width)))

    @staticmethod
    def row(
        label: Label, time: float, seconds: float, sequence: int, error: float, *rest: float
    ) -> list[float]:
        """`rest` is the point, the conditions and the channels."""
        return [label, time, seconds, sequence, error, *rest]

    @property
    def capacity(self) -> int:
        return max(min(_MOST_ROWS, _MOST_CELLS // self.dimension), _LEAST_ROWS)

    @property
    def last(self) -> int:
        """The number of the newest row."""
        return self.first + len(self.table) - 1

    @property
    def labels(self) -> Array:
        return self.table[:, _LABEL]

    @property
    def times(self) -> Array:
        """In ticks of the `Clock`."""
        return self.table[:, _TIME]

    @property
    def seconds(self) -> Array:
        """Since the reading before. Without the plant's own time, a reading takes one."""
        return self.table[:, _SECONDS]

    @property
    def sequences(self) -> Array:
        return self.table[:, _SEQUENCE]

    @property
    def errors(self) -> Array:
        """The standard errors that the client stated; 0 where it did not."""
        return self.table[:, _ERROR]

    @property
    def points(self) -> Array:
        return self.table[:, _POINT : _POINT + self.dimension]

    @property
    def conditions(self) -> Array:
        return self.table[:, _POINT + self.dimension : -self.channels]

    @property
    def values(self) -> Array:
        """By row and channel."""
        return self.table[:, -self.channels :]

    def extend(self, rows: list[list[float]]) -> None:
        table = np.concatenate([self.table, rows])
        surplus = max(len(table) - self.capacity, 0)
        self.table, self.first = table[surplus:], self.first + surplus

    def take_over(self, other: Self, points: Array) -> None:
        """The rows of another window, at other points."""
        rest = other.table[:, _POINT + other.dimension :]
        points = points.reshape(len(rest), self.dimension)
        self.table, self.first = np.hstack([other.table[:, :_POINT], points, rest]), other.first

    def holds(self, number: int) -> bool:
        return self.first <= number <= self.last

    def point(self, number: int) -> Array:
        return np.array(self.points[number - self.first])

    def value(self, number: int, channel: int = 0) -> float:
        return float(self.values[number - self.first, channel])

    def time(self, number: int) -> float:
        return float(self.times[number - self.first])

    def label(self, number: int) -> Label:
        return Label(int(self.labels[number - self.first]))

    def relabel(self, number: int, label: Label) -> None:
        if self.holds(number):
            self.labels[number - self.first] = label

    def ages(self, rows: Array) -> Array:
        """In ticks before the last of these places, with the same length for every tick.

        The clock's own ticks follow the usual interval, and so would make a steady ramp crooked.
        """
        times = self.times[rows[0] : rows[-1] + 1]
        ticks, seconds = np.diff(times), self.seconds[rows[0] + 1 : rows[-1] + 1]
        usual = (seconds < SETTLED) & (ticks < _PAUSE)
        if usual.any() and np.ptp(seconds[usual]):
            ticks[usual] = seconds[usual] * (ticks[usual].sum() / seconds[usual].sum())
            times = np.append(0, ticks.cumsum())
        return np.asarray(times[-1] - times[rows - rows[0]])

    def good(self, since: int = 0) -> Array:
        """The places in the table of the good rows from that number on."""
        start = max(since - self.first, 0)
        return np.flatnonzero(self.labels[start:] == 0) + start

    def at(self, point: Array, since: int) -> list[int]:
        """The numbers of the good rows at a point."""
        rows = self.good(since)
        rows = rows[self.points[rows, 0] == point[0]]
        return [self.first + row for row in rows.tolist() if (self.points[row] == point).all()]
