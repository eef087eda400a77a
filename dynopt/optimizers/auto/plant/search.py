"""A search: a step along each axis, then a surrogate within a trust region.

It is the opening, and whatever else begins with few readings: a climb of another hill, or a new
start after a change. It is not told the budget, and ends when the top is lost in the noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dynopt.optimizers.auto.plant.changes import Check, Deviation
from dynopt.optimizers.auto.plant.edges import Edge, find_edge, over_a_cliff
from dynopt.optimizers.auto.plant.limits import BEST_MARGIN, Limits
from dynopt.optimizers.auto.plant.record import Record
from dynopt.optimizers.auto.plant.surrogate import Surrogate
from dynopt.optimizers.auto.plant.trials import Region, emptiest, newton_steps, next_trial
from dynopt.optimizers.auto.plant.window import Label
from dynopt.optimizers.contract import Point
from dynopt.plain import Array, Generator

MOST_DIMENSIONS = 24
"""With more, a surrogate costs more readings than it saves, and a few steps only set the scale."""
_SCALE_STEPS = 4
_GROW, _SHRINK = 1.6, 0.6
_WIDEN = 1.25
"""With each reading, while all is flat."""
_FINEST = 1e-6
_SIGNAL = 2.0
"""The region shrinks until its rim is only so many times the noise below the centre."""
_SURPRISE = 6.0
"""A reading this many standard deviations off the surrogate starts a check."""
_DIGITS = 1e-14
_YOUNG = 40
"""With fewer readings, a surprise more likely means that the response is wrong."""
_LONE = 10.0
"""A reading that tops the others by so many times their range is repeated."""
_FLAT = 6.0
"""Values that span no more than so many times the noise show no hill."""
_CAUTION = 0.5
"""The standard errors that are taken off a point's value before it can be the centre."""
_MOST_PENDING = 8
"""With more readings to come, a surrogate knows no better than chance."""


@dataclass(slots=True)
class Search:
    centre: Array
    """The best point so far."""
    step: float
    """Along each axis at first."""
    radius: float
    axes: list[int]
    """Those that are still to be stepped along."""
    rows: list[int] = field(default_factory=list)
    """The numbers of its readings."""
    surrogate: Surrogate | None = None
    trials: int = 0
    held: int = 0
    """Further readings of its trials, while the plant settled."""
    checked: int = 0
    """The trials at the latest check."""
    misses: int = 0
    """Trials in a row that did not move the centre."""
    stalls: float = 0
    """How often the region has been too small, for the noise, to shrink."""
    conditions: Array = field(default_factory=lambda: np.empty(0))
    """For which the centre was chosen."""
    threshold: float = _SURPRISE
    """It rises with each false alarm, since a rugged hill is full of surprises."""
    wins: int = 0
    """Of a challenger: its readings that were higher than the leader."""

    @classmethod
    def around(cls, centre: Array, step: float, rows: Sequence[int] = ()) -> Self:
        """With enough readings at hand, no steps along the axes are needed."""
        size = len(centre)
        count = size if size <= MOST_DIMENSIONS else _SCALE_STEPS
        axes = list(range(count)) if len(rows) <= 2 * count else []
        return cls(np.array(centre), step, step * math.sqrt(size), axes, list(rows))

    def places(self, record: Record) -> Array:
        """Of its readings in the window's table."""
        rows = np.array(self.rows, int) - record.window.first
        return np.asarray(rows[rows >= 0])

    def good(self, record: Record) -> Array:
        rows = self.places(record)
        return np.asarray(rows[record.window.labels[rows] == Label.GOOD])

    def finished(self, record: Record, limits: Limits) -> bool:
        size = len(self.centre)
        if size > MOST_DIMENSIONS:
            return self.trials >= _SCALE_STEPS + 2
        budget = (30 if record.diagnosis.exact and not len(record.conditions) else 15) * size + 30
        finest = max(_FINEST, limits.cube.finest_cell / 2)
        if self.wins and limits.live:
            budget = 4 * size + 4
        spent = self.trials + self.held >= budget + 4 * size * record.settling
        return self.surrogate is not None and (self.stalls >= 1 or self.radius < finest or spent)

    def propose(
        self,
        record: Record,
        position: Array,
        pending: Sequence[Point],
        limits: Limits,
        rng: Generator,
    ) -> Array:
        """`pending` are the points whose readings are still to come."""
        size = len(self.centre)
        if self.axes:
            return self._step_along(self.axes.pop(0), limits)
        region = self._region(position, limits)
        if self.surrogate is None or len(pending) > _MOST_PENDING:
            return np.asarray(region.points(rng.standard_normal((1, size)) / math.sqrt(size))[0])
        rows, edge = self.places(record), self.edge(record, limits)
        if self._flat(self.surrogate, record) and not limits.bounds:
            return emptiest(region, record.window.points[rows], rng)
        return next_trial(self.surrogate, region, record, rows, pending, edge, limits, rng)

    def hear(self, record: Record, limits: Limits) -> None:
        """The newest row is a trial. Move the centre, and grow or shrink the region."""
        before, modelled = self.centre, self.surrogate is not None
        self.rows = [*self.rows[-record.window.capacity :], record.window.last]
        self.trials += 1
        self.refit(record, limits)
        if not (modelled and self.surrogate):
            return
        moved = math.hypot(*((self.centre - before) / self.surrogate.shape)) / self.radius
        patience = 1 + min(record.settling / 2, 2 if record.uneven else 6)
        if self._flat(self.surrogate, record) and not limits.bounds:
            self.radius, self.misses = min(self.radius * _WIDEN, 2 * self._widest), 0
        elif moved * patience > 0.6 and self._gained(self.surrogate, before, record):
            self.radius *= _GROW ** (1 / patience)
            self.radius, self.misses = min(self.radius, self._widest), 0
        elif (moved and record.diagnosis.exact) and not self._lost_in_noise(self.surrogate, record):
            self.radius, self.misses = self.radius * min(max(3 * moved, _SHRINK), 1), 0
        else:
            self.misses += 1
        if self.misses >= (2 + len(before) / 4) * (1 if record.uneven else patience**0.5):
            self.misses = 0
            if self._lost_in_noise(self.surrogate, record):
                self.stalls += 1 / (3 if self.surrogate.drifting else 1)
            elif record.diagnosis.regime or self.radius > self.step or record.lag:
                # Until the noise is known, smaller steps might be lost in it.
                self.radius *= _SHRINK

    def overhear(self, record: Record, limits: Limits) -> None:
        """The newest row is no trial. One that holds the point before it can wait for the next."""
        window = record.window
        self.rows = [*self.rows[-window.capacity :], window.last]
        held = len(self.rows) > 8 and (window.points[-2:] == window.points[-1]).all()
        if not held or window.last % 5 == 0:
            self.refit(record, limits)

    def refit(self, record: Record, limits: Limits) -> None:
        self._mark_cliffs(record)
        rows, size = self.good(record), len(self.centre)
        if len(rows) > max(size, 2) and size <= MOST_DIMENSIONS and not self.axes:
            self.surrogate = Surrogate.fit(record, rows, self.centre, self.radius, self.surrogate)
        if len(rows):
            self.centre = self._incumbent(record, rows, limits)
            self.conditions = record.conditions

    def warm_up(self, record: Record, limits: Limits) -> None:
        """From many readings at once. The centre and the readings near it depend on each other."""
        if len(rows := self.good(record)):
            self.centre = self._incumbent(record, rows, limits)
        for _ in range(3):
            self.refit(record, limits)

    def reconsider(self, record: Record, limits: Limits, afresh: bool) -> None:
        """The response is now another. If there was none, nothing that was concluded holds."""
        if afresh:
            rows = self.places(record)
            record.window.labels[rows[record.window.labels[rows] == Label.DROP]] = Label.GOOD
            self.radius = max(self.radius, self.step * math.sqrt(len(self.centre)))
            self.surrogate, self.misses, self.stalls = None, 0, 0
        self.refit(record, limits)

    def follow_conditions(self, record: Record, limits: Limits) -> None:
        if len(self.conditions):
            way = math.dist(self.conditions, record.conditions)
            self.radius = max(self.radius, min(way / 2, self.step * math.sqrt(len(self.centre))))
        self.centre = self.top_under(record, record.conditions, limits)
        self.conditions = record.conditions

    def row_at(self, record: Record, point: Array) -> int | None:
        rows = record.window.at(point, self.rows[0]) if self.rows else []
        return rows[-1] if rows else None

    def reference(self, record: Record) -> int | None:
        """The row to repeat in a check: the best under the conditions of now."""
        if len(record.conditions):
            return self.runner_up(record, None)
        return self.row_at(record, self.centre)

    def runner_up(self, record: Record, first: int | None) -> int | None:
        """The row of the best reading under the conditions of now, away from the first's point."""
        window, rows = record.window, self.good(record)
        rows = rows[(window.conditions[rows] == record.conditions).all(axis=1)]
        if first is not None and window.holds(first):
            rows = rows[(window.points[rows] != window.point(first)).any(axis=1)]
        return int(rows[window.values[rows, 0].argmax()]) + window.first if len(rows) else None

    def infeasible(self, record: Record, limits: Limits) -> bool:
        surrogate = self.surrogate
        return surrogate is not None and surrogate.breaks(self.centre, record.conditions, limits, 0)

    def check_due(self, record: Record) -> bool:
        """The first repeat waits until the steepest part of the climb is over."""
        size, waited = len(self.centre), self.trials - self.checked
        if record.lag or waited < 4:
            return False
        if record.diagnosis.regime is None:
            first = 2 * size + 8 if size <= MOST_DIMENSIONS else _SCALE_STEPS + 1
            if self.trials >= first:
                return True
        values = np.sort(record.window.values[self.good(record), 0])
        lone = len(values) > 3 and values[-1] - values[-2] > _LONE * (values[-2] - values[0])
        return bool(lone) or waited >= 3 * size + 12

    def surprised(self, record: Record) -> bool:
        """By the newest row, which is not yet one of its own."""
        if self.surrogate is None or len(self.surrogate.rows) < len(self.centre) + 6:
            return False
        if not (
            record.same_conditions(record.window.last - 1)
            and (record.instant or len(self.rows) > _YOUNG)
        ):
            return False
        error, deviation = self.surrogate.surprise(record)
        return abs(error) > self.threshold * deviation

    def deviation(self, check: Check, record: Record) -> Deviation:
        """Of the newest row, which repeats the check's point."""
        window, reference = record.window, check.reference
        value = window.value(window.last)
        error, spread = self.surrogate.surprise(record) if self.surrogate else (0.0, 0.0)
        unmoved = error
        if (
            reference is not None
            and window.holds(reference)
            and record.same_conditions(reference)
            and record.instant
        ):
            unmoved = value - window.value(reference)
            if self.literal(record):
                first = not (record.diagnosis.exact or check.deviations)
                error, spread = unmoved, max(_DIGITS * abs(value), first * spread / 2)
        if check.deviations:
            # The noise is not yet well known, and the repeats themselves show it.
            errors = [each.from_model for each in check.deviations[-2:]]
            spread = max(spread, 2 * min(abs(error - other) for other in errors))
        return Deviation(window.last, window.time(window.last), error, error, unmoved, spread)

    def pass_check(self, check: Check, record: Record, limits: Limits) -> Point | None:
        """Nothing has changed. Return the point of a reading that is too good to believe."""
        window, doubted = record.window, None
        if check.disproved is not None:
            window.relabel(check.disproved, Label.IGNORED)
        for each in check.deviations[:-1]:
            if abs(each.from_model) > _SURPRISE * check.deviations[-1].spread:
                window.relabel(each.row, Label.IGNORED)
        if check.suspect and window.holds(check.first) and check.disproved is None:
            self.threshold *= 1.3
            if window.value(check.first) > window.value(window.last):
                window.relabel(check.first, Label.IGNORED)
                doubted = tuple(window.point(check.first).tolist())
            elif not record.diagnosis.exact and record.instant:
                window.relabel(check.first, Label.DROP)
        self.rows += range(check.first, window.last + 1)
        self.checked = self.trials = self.trials + 1
        self.refit(record, limits)
        return doubted

    def edge(self, record: Record, limits: Limits) -> Edge | None:
        since = self.rows[0] if self.rows else 0
        radius = self.radius / 2
        return find_edge(record.window, since, slice(None), self.centre, radius, limits.live)

    def literal(self, record: Record) -> bool:
        """The readings are taken at their word, with no model between."""
        plain = record.instant and not len(record.conditions)
        unknown = record.diagnosis.regime is None and len(self.rows) <= 4 * len(self.centre) + 8
        # A reading just inside a constraint may owe that to its noise.
        unknown &= record.window.channels == 1
        return self.surrogate is None or (plain and (record.diagnosis.exact or unknown))

    def top_under(self, record: Record, conditions: Array, limits: Limits) -> Array:
        """The best point that the surrogate can vouch for under some conditions."""
        surrogate, point = self.surrogate, self.centre
        if surrogate is None:
            return point
        rows = surrogate.rows[surrogate.rows >= record.window.first] - record.window.first
        points = np.vstack([point, record.window.points[rows]])
        point = _safest_best(surrogate, points, conditions, limits)
        region = Region(point, max(self.radius, self.step) * surrogate.shape, point, limits)
        steps = newton_steps(surrogate, region, conditions, self.edge(record, limits), limits)
        points = np.vstack([point, region.points(steps), region.points(steps / 2)])
        return _safest_best(surrogate, points, conditions, limits)

    @property
    def _widest(self) -> float:
        return 0.4 * math.sqrt(len(self.centre))

    def _region(self, position: Array, limits: Limits) -> Region:
        shape = self.surrogate.shape if self.surrogate else np.ones(len(self.centre))
        axes = np.maximum(self.radius * shape, np.array(limits.cube.cells))
        return Region(self.centre, axes, position, limits)

    def _step_along(self, axis: int, limits: Limits) -> Array:
        """Toward the middle, where there is room, and where a top more often is."""
        point = self.centre.copy()
        length = max(min(self.step, limits.steps[axis] * (1 - 1e-9)), limits.cube.cells[axis])
        point[axis] += math.copysign(length, 0.5 - point[axis])
        return point

    def _incumbent(self, record: Record, rows: Array, limits: Limits) -> Array:
        window, surrogate = record.window, self.surrogate
        if surrogate is None or self.literal(record):
            values = window.values[rows]
            units = np.array([np.ptp(values[:, channel]) or 1 for channel, _, _ in limits.bounds])
            violations = np.maximum(-limits.slack(values) / units, 0).sum(axis=1)
            return np.array(window.points[rows[np.lexsort((-values[:, 0], violations))[0]]])
        if len(record.conditions):
            return self.top_under(record, record.conditions, limits)
        rows = surrogate.rows - window.first
        points = window.points[rows]
        if not record.instant:
            response = record.responses[0]
            shown = response.reflect(window, rows).points
            points = np.vstack([points, shown]) if response.creep else shown
            return _safest_best(surrogate, points, record.conditions, limits)
        # Beside a cliff the surrogate is too smooth, so a point's own reading must back it.
        ceilings = surrogate.value.scale.apply(window.values[rows, 0]) + 2 * surrogate.noise
        return _safest_best(surrogate, points, record.conditions, limits, ceilings)

    def _mark_cliffs(self, record: Record) -> None:
        window, rows = record.window, self.good(record)
        if record.instant and not len(record.conditions) and len(rows) > len(self.centre) + 3:
            distances = ((window.points[rows] - self.centre) ** 2).sum(axis=1)
            rows = rows[np.argsort(distances)[: 6 * len(self.centre) + 6]]
            over = over_a_cliff(window.points[rows], window.values[rows, 0])
            window.labels[rows[over]] = Label.DROP

    def _gained(self, surrogate: Surrogate, before: Array, record: Record) -> bool:
        """The centre is better than it was by more than chance."""
        means, errors = surrogate.value.predict(np.array([before, self.centre]), record.conditions)
        return self.literal(record) or bool(means[1] - means[0] > 0.7 * errors.min())

    def _rim(self, surrogate: Surrogate, record: Record) -> float:
        """How far the value on the region's rim differs from the centre's, on the scale."""
        offsets = np.diag(self.radius * surrogate.shape)
        points = np.vstack([self.centre, self.centre + offsets, self.centre - offsets])
        means, _ = surrogate.value.predict(np.clip(points, 0, 1), record.conditions)
        return float(np.abs(means[1:] - means[0]).mean())

    def _lost_in_noise(self, surrogate: Surrogate, record: Record) -> bool:
        noise = surrogate.noise
        if record.lag:
            # Behind a lag, a reading tells much less of its own point.
            [_], [error] = surrogate.value.predict(self.centre[None], record.conditions)
            noise = max(noise, 2 * float(error))
        noisy = record.diagnosis.regime and not record.diagnosis.exact
        return bool(noisy) and self._rim(surrogate, record) < _SIGNAL * noise

    def _flat(self, surrogate: Surrogate, record: Record) -> bool:
        """No reading so far stands out from the noise."""
        values = record.window.values[self.good(record), 0]
        if not len(values) or record.lag or len(record.conditions) or self.wins:
            return False
        noise = 0.0
        if record.diagnosis.regime and not record.diagnosis.exact:
            noise = surrogate.noise / float(surrogate.value.scale.slope(values.mean()))
        return bool(np.ptp(values) <= _FLAT * noise)


def _safest_best(
    surrogate: Surrogate,
    points: Array,
    conditions: Array,
    limits: Limits,
    ceilings: Array | float = math.inf,
) -> Array:
    means, errors = surrogate.value.predict(points, conditions)
    violations = surrogate.violations(points, conditions, limits, BEST_MARGIN)
    merits = np.minimum(means - _CAUTION * errors, ceilings)
    return np.array(points[np.lexsort((-merits, *violations))[0]])
