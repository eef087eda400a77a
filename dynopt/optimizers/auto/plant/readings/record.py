"""What every stage reads: the readings, and what is known of the plant as a whole."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dynopt.optimizers.auto.plant.changes import Check
from dynopt.optimizers.auto.plant.readings.clock import Clock
from dynopt.optimizers.auto.plant.readings.readback import Readback
from dynopt.optimizers.auto.plant.readings.regime import Diagnosis
from dynopt.optimizers.auto.plant.readings.rounding import coarse_step, find_ceiling, find_quantum
from dynopt.optimizers.auto.plant.readings.window import SETTLED, Label, Window
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.responses.response import Response
from dynopt.optimizers.contract import Domain, Point, Reading, Status
from dynopt.plain import Array

_REPEAT_REACH = 200
_SOON = 60
"""In readings, from the start or the change before."""
_ROUNDING = 1e-14
"""A smaller share of a value may come from the conversion of its point."""


@dataclass(slots=True)
class Record:
    window: Window
    responses: list[Response]
    """Of each channel."""
    conditions: Array
    """Those of now."""
    gridded: bool
    """On a grid, a plain formula gives a lattice of values too."""
    quantum: float = 0.0
    """The step of the value's sensor, where it is coarse."""
    noise: float | None = None
    """Of the value, as the latest tracker found it."""
    clock: Clock = field(default_factory=Clock)
    diagnosis: Diagnosis = field(default_factory=Diagnosis)
    changes: list[int] = field(default_factory=list)
    """The first row after each change that the window still holds, and after the latest."""
    edges_since: int = 0
    """The first row since the plant was last found again, after it was lost."""
    readback: Readback = field(default_factory=Readback)
    historical: bool = False
    """The latest reading was old data."""
    ceiling: float | None = None
    """The most that the value's sensor can show, once it has been seen to saturate."""
    doubted: int = 0
    """How many of the latest changes came so soon that they may all be the plant's memory."""

    @classmethod
    def empty(cls, domain: Domain) -> Self:
        window = Window.empty(domain)
        conditions, gridded = np.full(domain.conditions, 0.5), domain.resolution is not None
        return cls(window, [Response()] * window.channels, conditions, gridded)

    @property
    def since(self) -> int:
        """The first row after the latest change."""
        return self.changes[-1] if self.changes else 0

    @property
    def surely_since(self) -> int:
        """The first row after the latest change that is not doubted."""
        return self.changes[-1 - self.doubted] if len(self.changes) > self.doubted else 0

    @property
    def instant(self) -> bool:
        return all(response.instant for response in self.responses)

    @property
    def settling(self) -> float:
        """In readings, of the slowest channel."""
        return max(response.settling(self.clock.usual) for response in self.responses)

    @property
    def lag(self) -> float:
        """The longest time constant, in readings."""
        return max(response.lag for response in self.responses) / self.clock.usual

    @property
    def uneven(self) -> bool:
        return any(response.uneven for response in self.responses)

    def errors(self, rows: Array, channel: int) -> Array:
        """The standard errors that are known beforehand: those stated, and that of rounding."""
        if channel:
            return np.zeros(len(rows))
        errors = np.hypot(self.window.errors[rows], self.quantum / math.sqrt(12))
        if self.ceiling is not None:
            # A saturated reading may be short by as much as the others usually are below it.
            gaps = self.ceiling - self.window.values[rows, 0]
            errors[gaps == 0] = np.median(gaps[gaps > 0]) if (gaps > 0).any() else 0.0
        return np.asarray(errors)

    def may_bend(self, channel: int, response: Response) -> bool:
        """A lagging sensor averages the raw values, and a ceiling would pass for a sharp top."""
        return not channel and (response.creep or not response.lag) and self.ceiling is None

    def resolution(self, channel: int, known: float) -> float:
        """The step of a sensor that rounds, or how much one that saturates may hide."""
        if channel or self.ceiling is None:
            return find_quantum(self.window, channel, known)
        gaps = self.ceiling - self.window.values[self.window.good(), 0]
        return float(np.quantile(gaps[gaps > 0], 0.3)) if (gaps > 0).any() else known

    def hear_value(self) -> None:
        """Let the newest row show or disprove a ceiling."""
        window = self.window
        tied = (window.values[-_REPEAT_REACH:, 0] == window.values[-1, 0]).sum() > 1
        if self.gridded or not (tied or self.ceiling is not None):
            return
        self.ceiling = find_ceiling(window, self.ceiling)
        if self.ceiling is not None:
            # Equal readings from a saturated sensor do not make a system exact.
            self.diagnosis.hear_repeat(equal=False, telling=False)

    def same_conditions(self, row: int) -> bool:
        """That row was taken under the conditions of now."""
        window = self.window
        if not len(self.conditions) or not window.holds(row):
            return not len(self.conditions)
        return bool((window.conditions[row - window.first] == self.conditions).all())

    def saturated(self, row: int) -> bool:
        """Its value is the highest or lowest of late, and other points gave the very same."""
        window, value = self.window, self.window.value(row)
        if value == self.ceiling:
            return True
        rows = window.good(window.last - _REPEAT_REACH)
        values = window.values[rows, 0]
        if self.quantum or values.min() < value < values.max() or len(np.unique(values)) < 8:
            return False
        return bool(
            (window.points[rows[values == value]] != window.point(row)).any()
        ) and not coarse_step(window)

    def setpoint_for(self, point: Point, moving: bool) -> Sequence[float]:
        """Make up for the knobs' steady offset and, if they are `moving`, for their backlash."""
        response, offset = self.responses[0], self.readback.offset
        if not (offset or (moving and response.backlash)):
            return point
        setpoint = np.array(point) - (offset or 0)
        if moving and response.backlash:
            way = point - response.position(self.window)
            setpoint += np.array(response.backlash) * np.sign(way.round(9))
        return list(setpoint.tolist())

    def note_change(self, row: int, detected: bool = False) -> None:
        # A plant that has run calmly for long would have shown its memory by now.
        soon = row < self.since + _SOON and self.since < 2 * _SOON
        self.doubted = self.doubted + 1 if detected and soon else 0
        self.changes = [*(each for each in self.changes if self.window.first <= each < row), row]

    def repeat_of(self, request: Request) -> int | None:
        """The latest good row that the newest repeats."""
        window = self.window
        if request.role in (Role.PROBE, Role.SETTLE):
            return None
        rows = window.at(window.points[-1], max(self.since, window.last - _REPEAT_REACH))[:-1]
        if (
            request.role is Role.REPEAT
            and not rows
            and (self.readback.misses or len(self.conditions))
        ):
            # With jitter or moving conditions no point comes twice, and the model makes up for it.
            rows = (window.good(window.last - 1) + window.first).tolist()[:-1]
        return rows[-1] if rows else None

    def hear_repeat(self, earlier: int | None, row: int, revisit: bool | None = None) -> None:
        """Let two readings of one point tell the regime."""
        window = self.window
        if earlier is None or not window.holds(earlier):
            return
        ends = [earlier - window.first, row - window.first]
        if np.ptp(window.conditions[ends], axis=0).any():
            return
        values = window.values[ends, 0]
        equal = abs(values[0] - values[1]) <= _ROUNDING * np.abs(values).max()
        if equal and self.saturated(row):
            return
        telling = equal and (row > earlier + 1 if revisit is None else revisit)
        if telling and not self.diagnosis.exact:
            step = 0.0 if self.gridded else coarse_step(window)
            first = self.diagnosis.regime is None
            telling = step == 0 and (first or self.gridded or not find_quantum(window, 0, 0.0))
            if step or (step is None and first and len(window.table) > 4 * window.dimension + 20):
                self.quantum, equal = step or find_quantum(window, 0, 0.0), False
        self.diagnosis.hear_repeat(bool(equal), bool(telling))

    def hear_check(self, check: Check, changed: bool) -> None:
        rows = [deviation.row for deviation in check.deviations]
        if rows and not changed:
            self.hear_repeat(check.reference, rows[-1])
            if self.diagnosis.regime is None and not self.same_conditions(check.first - 1):
                # Under conditions that never hold still, no reading can be shown to be exact.
                self.diagnosis.hear_repeat(equal=False, telling=False)
        if len(rows) > 1 and (changed or self.diagnosis.mismatches >= 1):
            self.hear_repeat(rows[-2], rows[-1], revisit=self.diagnosis.regime is None)

    def disprove_feasibility(self) -> None:
        """The newest row is infeasible. Earlier readings of its point no longer count."""
        window = self.window
        for row in window.at(window.points[-1], self.since):
            window.relabel(row, Label.IGNORED)

    def row(self, reading: Reading, in_order: bool = True) -> list[float]:
        """A reading as a row of the window. Unless `in_order`, it reflects no earlier one."""
        seconds = self.clock.tick(reading.at)
        if not in_order or reading.historical != self.historical:
            seconds = SETTLED
        self.historical = reading.historical
        value = reading.value if reading.measured is None else reading.measured
        values = [value, *reading.outputs]
        label = Label.GOOD
        if not math.isfinite(value) or len(values) != self.window.channels:
            label = Label.INFEASIBLE if reading.status is Status.INFEASIBLE else Label.FAILED
            values = [0.0] * self.window.channels
        error = reading.uncertainty or 0.0
        conditions = reading.conditions or self.conditions.tolist()
        return Window.row(
            label,
            self.clock.now,
            seconds,
            reading.sequence,
            error,
            *reading.point,
            *(min(max(each, -1e3), 1e3) for each in conditions),
            *values,
        )
