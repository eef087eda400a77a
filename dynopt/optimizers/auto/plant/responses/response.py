"""Response: which setpoints does a reading reflect?

A plant with memory reads a weighted sum of the settled values of its past setpoints. So the
models filter their terms through the response and leave the readings alone: noise then biases
nothing, and a model's top is the settled one.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dynopt.optimizers.auto.plant.readings.window import Window
from dynopt.optimizers.contract import Point
from dynopt.plain import Array

_TAIL = 8.0
"""After so many time constants a setpoint is forgotten."""
_MOST_ROWS = 300
_BACKLASH_ROWS = 30
_NEGLIGIBLE = 1e-5
TIME_SCALES = 3
"""Of a knob's own transient. The last is slower than the lag, in case that is too short."""


@dataclass(frozen=True, slots=True)
class Reflection:
    """What some readings reflect: reading i is `weights[i] @ f(points, conditions)`."""

    points: Array
    conditions: Array
    weights: Array | None
    """None if each reading reflects the point in its own row."""
    transients: Array
    """For each reading, how far each knob is from settled, on each time scale."""

    def mixed(self, rows: Array) -> Array:
        """From something with a row for each point, the same with a row for each reading."""
        return rows if self.weights is None else np.asarray(self.weights @ rows)


@dataclass(frozen=True, slots=True)
class Response:
    """A step shows as 1 - (1 - direct + rebound u) exp(-u), where u = (t - dead_time) / lag."""

    delay: int = 0
    """In readings, as behind a pipeline."""
    dead_time: float = 0.0
    """In seconds, as behind a pipe."""
    lag: float = 0.0
    """The time constant, in seconds."""
    creep: bool = False
    """It is the knobs that lag, and not the sensor."""
    direct: float = 0.0
    """The share that shows at once. Below 0 the response first goes the wrong way."""
    rebound: float = 0.0
    """1 makes a second-order lag; more first goes the wrong way, and below 0 it overshoots."""
    uneven: bool = False
    """Each knob has a transient of its own, which the common response does not describe."""
    backlash: Point = ()
    """Half of each knob's dead band, as a share of its range; empty if none has one."""
    paces: Point = ()
    """Of creeping knobs: the times of each, as a share of the slowest's; empty if all are alike."""

    @property
    def dynamic(self) -> bool:
        return bool(self.delay or self.dead_time or self.lag)

    @property
    def instant(self) -> bool:
        return not (self.dynamic or self.backlash)

    @property
    def family(self) -> tuple[bool, ...]:
        return self.dynamic, self.lag > 0, self.creep, self.uneven

    def near(self, other: Self, interval: float) -> bool:
        """So near that a model which was built on one serves for the other."""
        times = np.geomspace(1, 300, 20)
        steps = [each._steps(times, interval) for each in (self, other)]
        return (
            (self.creep, self.uneven) == (other.creep, other.uneven)
            and np.abs(steps[0] - steps[1]).max() < 0.08
            and math.isclose(sum(self.backlash), sum(other.backlash), rel_tol=0.2)
        )

    def waiting(self, interval: float) -> int:
        """The readings that show nothing of a new setpoint."""
        return self.delay + int(self.dead_time / interval)

    def settling(self, interval: float) -> float:
        """The readings after the first until 95% of a move shows."""
        excess = max(abs(1 - self.direct) + 4 * abs(self.rebound), 0.05)
        seconds = self.dead_time + self.lag * math.log(20 * excess) * (1 + self.uneven / 2)
        return self.delay + max(seconds / interval - 1, 0) if self.dynamic else 0.0

    def reflect(self, window: Window, rows: Array) -> Reflection:
        """For the readings at these places of the table, in rising order."""
        if self.instant:
            nothing = np.empty((len(rows), 0))
            return Reflection(window.points[rows], window.conditions[rows], None, nothing)
        span = slice(self._oldest(window, int(rows[0])), int(rows[-1]) + 1)
        rows = rows - span.start
        points, conditions = self._played(window.points[span]), window.conditions[span]
        if not self.dynamic:
            return Reflection(points[rows], conditions[rows], None, np.empty((len(rows), 0)))
        ages = self._ages(window.seconds[span], np.maximum(rows - self.delay, 0))
        transients = self._transients(ages, points) if self.uneven else np.empty((len(rows), 0))
        if self.creep:
            knobs, paces = points[rows], np.array(self.paces or (1.0,) * points.shape[1])
            for pace in set(paces.tolist()):
                knobs[:, paces == pace] = (
                    _weights(self._shown(ages / pace)) @ points[:, paces == pace]
                )
            return Reflection(knobs, conditions[rows], None, transients)
        weights = _weights(self._shown(ages))
        used = np.abs(weights).max(axis=0) > _NEGLIGIBLE
        weights = weights[:, used]
        weights /= weights.sum(axis=1, keepdims=True)
        return Reflection(points[used], conditions[used], weights, transients)

    def position(self, window: Window) -> Array:
        """Where the knobs stand behind their backlash."""
        return np.asarray(self._played(window.points[-_BACKLASH_ROWS:])[-1])

    def describe(self, interval: float, timed: bool) -> str:
        """For a person: a sentence without its subject."""

        def lasting(seconds: float) -> str:
            count = f"{round(seconds / interval, 1):g}"
            readings = f"{count} reading{'s' * (count != '1')}"
            return f"{seconds:.3g} s ({readings})" if timed else readings

        parts = []
        if self.delay or self.dead_time:
            parts.append(f"a dead time of {lasting(self.delay * interval + self.dead_time)}")
        if self.lag:
            what = "knobs that creep" if self.creep else "a lag"
            parts.append(f"{what} with a time constant of {lasting(self.lag)}")
        if self.direct < 0 or self.rebound > 1.5:
            parts.append("a response that first goes the wrong way")
        elif self.direct > 1 or self.rebound < -0.5:
            parts.append("an overshoot")
        if self.uneven or self.paces:
            parts.append("knobs that each settle in their own way")
        if self.backlash:
            parts.append(f"backlash of up to {200 * max(self.backlash):.2g}% of the range")
        return f"has {', and '.join(parts)}" if parts else "answers at once"

    def _steps(self, readings: Array, interval: float) -> Array:
        """The step response of each knob."""
        return self._shown((readings - self.delay) * interval / np.c_[list(self.paces or [1.0])])

    def _shown(self, ages: Array) -> Array:
        """The share of a step that shows after so many seconds."""
        begun = ages > self.dead_time
        if not self.lag:
            return np.asarray(1.0 * begun)
        u = np.maximum(ages - self.dead_time, 0) / self.lag
        return np.asarray(begun * (1 - (1 - self.direct + self.rebound * u) * np.exp(-u)))

    def _transients(self, ages: Array, points: Array) -> Array:
        u, begun = np.maximum(ages - self.dead_time, 0) / self.lag, ages > self.dead_time
        decay = np.exp(-u) * begun
        parts = decay, u * decay, np.exp(-u / 3) * begun
        return np.hstack([_weights(part, 0) @ points for part in parts])

    def _oldest(self, window: Window, row: int) -> int:
        """The first row that this one may reflect."""
        row = max(row - self.delay, 0)
        earlier = window.seconds[max(row - _MOST_ROWS, 0) : row + 1][::-1].cumsum()
        count = int(
            earlier.searchsorted(self.dead_time + _TAIL * self.lag * (1 + self.uneven), "right")
        )
        return max(row - count - (_BACKLASH_ROWS if self.backlash else 0), 0)

    def _ages(self, seconds: Array, rows: Array) -> Array:
        """By reading and setpoint: how long ago that was set, which is as its row begins."""
        seconds = np.minimum(seconds, 1 + 2 * self.dead_time + 5 * _TAIL * self.lag)
        ends = seconds.cumsum()
        ages = ends[rows, None] - (ends - seconds)
        return np.asarray(np.where(np.arange(len(ends)) <= rows[:, None], ages, 0))

    def _played(self, points: Array) -> Array:
        if not self.backlash:
            return points
        # Each step clips to an interval, and clips compose, so a scan by doubling does them all.
        low, high = points - self.backlash, points + self.backlash
        low[0] = high[0] = points[0]
        for shift in 2 ** np.arange(len(points).bit_length()):
            low[shift:], high[shift:] = [
                np.minimum(np.maximum(ends[:-shift], low[shift:]), high[shift:])
                for ends in (low, high)
            ]
        return low


def _weights(steps: Array, total: float = 1.0) -> Array:
    """Each setpoint's share, from the step responses. The first is taken to have settled."""
    steps[:, 0] = total
    steps[:, :-1] -= steps[:, 1:].copy()
    return steps
