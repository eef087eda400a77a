"""A search: a step along each axis, then a surrogate within a trust region.

It is the opening, and whatever else begins with few readings: a climb of another hill, or a new
start after a change. It is not told the budget, and ends when the top is lost in the noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dynopt.optimizers.auto.plant.edges import Edge, find_edge
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.searching import incumbent, screening
from dynopt.optimizers.auto.plant.searching.surrogate import Surrogate
from dynopt.optimizers.auto.plant.searching.trials import Region, emptiest, newton_steps, next_trial
from dynopt.optimizers.contract import Point
from dynopt.plain import Array, Generator

MOST_DIMENSIONS = 24
"""With more, a surrogate costs more readings than it saves, and a few steps only set the scale."""
SCALE_STEPS = 4
_GROW, _SHRINK = 1.6, 0.6
_WIDEN = 1.25
"""With each reading, while all is flat."""
_SLUGGISH = 4.0
_FINEST = 1e-6
_FINEST_ON_A_LIMIT = 1e-3
"""Closer trials line up along the limit, and leave the tracker no curvature to start from."""
_SIGNAL = 2.0
"""The region shrinks until its rim is only so many times the noise below the centre."""
SURPRISE = 6.0
"""A reading this many standard deviations off the surrogate starts a check."""
_IGNORANT = 0.05
"""An error of this share of the values' range is no noise, but a lack of readings."""
_FLAT = 6.0
"""Values that span no more than so many times the noise show no hill."""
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
    gross: list[int] = field(default_factory=list)
    """Those that are left out for now, as far too low."""
    surrogate: Surrogate | None = None
    trials: int = 0
    held: int = 0
    """Further readings of its trials, while the plant settled."""
    blind: int = 0
    """Trials while all was flat. They hardly count toward its length."""
    checked: int = 0
    """The trials at the latest check."""
    misses: int = 0
    """Trials in a row that did not move the centre."""
    stalls: float = 0
    """How often the region has been too small, for the noise, to shrink."""
    conditions: Array = field(default_factory=lambda: np.empty(0))
    """For which the centre was chosen."""
    threshold: float = SURPRISE
    """It rises with each false alarm, since a rugged hill is full of surprises."""
    wins: int = 0
    """Of a challenger: the readings of one point that were higher than the leader."""

    @classmethod
    def around(cls, centre: Array, step: float, rows: Sequence[int] = ()) -> Self:
        """With enough readings at hand, no steps along the axes are needed."""
        size = len(centre)
        count = size if size <= MOST_DIMENSIONS else SCALE_STEPS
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
            return self.trials >= SCALE_STEPS + 2
        budget = (30 if record.diagnosis.exact and not len(record.conditions) else 15) * size + 30
        finest = max(_FINEST_ON_A_LIMIT if limits.bounds else _FINEST, limits.cube.finest_cell / 2)
        if self.wins and limits.live:
            budget = 4 * size + 4
        spent = self.trials - 0.75 * self.blind + self.held >= budget + 4 * size * record.settling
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
        if self._flat(record, limits):
            return emptiest(region, record.window.points[rows], rng)
        return next_trial(self.surrogate, region, record, rows, pending, edge, limits, rng)

    def hear(self, record: Record, limits: Limits) -> None:
        """The newest row is a trial. Move the centre, and grow or shrink the region."""
        before, modelled = self.centre, self.surrogate is not None
        was_flat = self._flat(record, limits)
        self.rows = [*self.rows[-record.window.capacity :], record.window.last]
        self.trials += 1
        self.refit(record, limits)
        if not (modelled and self.surrogate):
            return
        moved = math.hypot(*((self.centre - before) / self.surrogate.shape)) / self.radius
        patience = 1 + min(record.settling / 2, 2 if record.uneven else 6)
        if self._flat(record, limits):
            self.radius, self.misses = min(self.radius * _WIDEN, 2 * self._widest), 0
            self.blind += 1
        elif was_flat and self.blind > 2:
            self._close_in(record, limits)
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
                self.stalls += 1 / (3 if self.surrogate.value.drifting else 1)
            elif record.lag and self.radius < self.step * min(record.lag, _SLUGGISH) / 2:
                # The plant would hardly follow a smaller step.
                self.stalls += 1 / (1 + record.lag / 2)
            elif record.diagnosis.regime or self.radius > self.step or record.lag:
                # Until the noise is known, smaller steps might be lost in it.
                self.radius *= _SHRINK

    def _close_in(self, record: Record, limits: Limits) -> None:
        """On a reading that stands out from a floor. Among all the others it passes for noise."""
        rows = self.good(record)
        self.centre = incumbent.by_readings(record, rows, limits)
        self.radius, self.misses = self.step * math.sqrt(len(self.centre)), 0
        away = np.linalg.norm(record.window.points[rows] - self.centre, axis=1)
        self.rows = (rows[away < 2 * self.radius] + record.window.first).tolist()
        self.surrogate, self.blind, self.trials, self.checked = None, 0, len(self.rows), 0
        self.refit(record, limits)

    def hold(self, record: Record) -> None:
        """The newest row was taken while a trial was held."""
        self.rows.append(record.window.last)
        self.held += 1

    def overhear(self, record: Record, limits: Limits) -> None:
        """The newest row is no trial. One that holds the point before it can wait for the next."""
        window = record.window
        self.rows = [*self.rows[-window.capacity :], window.last]
        held = len(self.rows) > 8 and (window.points[-2:] == window.points[-1]).all()
        if not held or window.last % 5 == 0:
            self.refit(record, limits)

    def refit(self, record: Record, limits: Limits) -> None:
        gross = screening.mark_gross(record.window, self.good(record), self.gross)
        if gross != self.gross:
            self.gross, self.surrogate = gross, None
        if record.instant and not len(record.conditions):
            screening.mark_cliffs(record.window, self.good(record), self.centre)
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
        """The response is now another. If a memory has come or gone, no conclusion holds."""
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

    def centre_row(self, record: Record) -> int | None:
        """Its latest good reading at the centre."""
        rows = record.window.at(self.centre, self.rows[0]) if self.rows else []
        return rows[-1] if rows else None

    def infeasible(self, record: Record, limits: Limits) -> bool:
        surrogate = self.surrogate
        return surrogate is not None and surrogate.breaks(self.centre, record.conditions, limits, 0)

    def edge(self, record: Record, limits: Limits) -> Edge | None:
        since = self.rows[0] if self.rows else 0
        radius = self.radius / 2
        return find_edge(record.window, since, slice(None), self.centre, radius, limits.live)

    def literal(self, record: Record) -> bool:
        """The readings are taken at their word, with no model between."""
        plain = record.instant and not len(record.conditions)
        if record.instant and record.diagnosis.exact:
            # Conditions that have never moved leave nothing for a model to explain.
            plain = bool((record.window.conditions == record.conditions).all())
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
        point = incumbent.safest_best(surrogate, points, conditions, limits)
        region = Region(point, max(self.radius, self.step) * surrogate.shape, point, limits)
        steps = newton_steps(surrogate, region, conditions, self.edge(record, limits), limits)
        points = np.vstack([point, region.points(steps), region.points(steps / 2)])
        return incumbent.safest_best(surrogate, points, conditions, limits)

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
        if self.surrogate is None or self.literal(record):
            return incumbent.by_readings(record, rows, limits)
        if len(record.conditions):
            return self.top_under(record, record.conditions, limits)
        return incumbent.by_surrogate(self.surrogate, record, limits)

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
            if error > _IGNORANT * np.ptp(surrogate.value.scale.apply(self._values(record))):
                return False
            noise = max(noise, 2 * float(error))
        noisy = record.diagnosis.regime and not record.diagnosis.exact
        return bool(noisy) and self._rim(surrogate, record) < _SIGNAL * noise

    def _values(self, record: Record) -> Array:
        return np.asarray(record.window.values[self.good(record), 0])

    def _flat(self, record: Record, limits: Limits) -> bool:
        """No reading so far stands out from the noise."""
        surrogate = self.surrogate
        if surrogate is None or limits.bounds or record.lag or len(record.conditions) or self.wins:
            return False
        if not len(values := self._values(record)):
            return False
        noise = 0.0
        if record.diagnosis.regime and not record.diagnosis.exact:
            noise = surrogate.noise / float(surrogate.value.scale.slope(values.mean()))
        # One low reading among many flat ones shows no hill.
        return bool(values.max() - np.sort(values)[len(values) // 12] <= _FLAT * noise)
