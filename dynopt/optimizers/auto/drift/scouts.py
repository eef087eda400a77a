"""The search for a better hill: far points, a test for a valley between, and remembered hills.

It is paid for from a budget, counted in far points, that grows with what looking has gained.
"""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.auto.drift.job import Job, Kind, Sample
from dynopt.optimizers.auto.drift.rules import Rules
from dynopt.optimizers.contract import WORST, Point
from dynopt.plain import Generator

_HILLS_KEPT = 8
_DEFICITS_KEPT = 15
_FREE_SHARE, _FREE_SHARE_PAID = 0.06, 0.2
"""When not live: the share of the evaluations, and the further share once looking has paid."""
_LIVE_LEAST = 1 / 600
_OF_REGRET, _OF_GAIN, _OF_FALL = 0.1, 0.03, 4.0
"""When live: the shares of the present regret, of the gain from the last move, and of a fall."""
_GAIN_MEMORY = 1500
_SAVINGS = 10.0


@dataclass(slots=True)
class Hill:
    number: int
    top: Sample
    radius: float
    deficit: float
    """How far it was below the leader when it was last climbed."""
    proven: bool = False
    """A valley has been found between it and the leader."""


@dataclass(slots=True)
class Standing:
    """The leader, as the scouts need to know it."""

    point: Point
    level: float
    uncertainty: float = 0.0
    margin: float = 0.0
    """Smaller differences in value may be chance."""
    regret: float = 0.0


@dataclass(slots=True)
class Scouts:
    budget: float = 0.0
    hills: list[Hill] = field(default_factory=list)
    deficits: list[float] = field(default_factory=list)
    """Of the latest far points, against the leader."""
    depth: float = 0.0
    """Their usual size."""
    gain: float = 0.0
    """What the latest moves to another hill have gained."""
    faith: float = 1.0
    """How often a fall in the leader's value has meant a better hill."""
    high: float = WORST
    """The leader's recent level."""
    queue: list[Job] = field(default_factory=list)
    lead: Sample | None = None
    """The best far point since the last climb."""
    unclimbed: int = 0
    sent: int = 0
    phase: Point = ()

    def earn(self, leader: Standing, live: bool) -> None:
        """One evaluation has passed."""
        self.gain *= 1 - 1 / _GAIN_MEMORY
        depth = max(self.depth or 30 * leader.regret, leader.margin, 1e-300)
        fall = max(self.high - leader.level - 0.1 * depth - leader.margin, 0) / 20
        self.high = max(leader.level, self.high - fall - 0.1 * depth / 20)
        fall = min(fall / depth, 0.1)
        self.faith *= 1 - fall / 2
        income = _OF_FALL * self.faith * fall
        if live:
            income += _LIVE_LEAST + (_OF_REGRET * leader.regret + _OF_GAIN * self.gain) / depth
        else:
            income += _FREE_SHARE + _FREE_SHARE_PAID * min(5 * self.gain / depth, 1)
        self.budget = min(self.budget + min(income, 0.5), _SAVINGS)

    def pay(self, value: float, leader: Standing, live: bool) -> None:
        """For one evaluation away from the leader. Where all is as good, that costs little."""
        deficit = leader.level - value
        if deficit <= leader.margin:
            self.budget -= 0.05
        elif live and self.depth and value > WORST:
            self.budget -= min(max(deficit / self.depth, 0.05), 3)
        else:
            self.budget -= 1

    def ask(self, rng: Generator, rules: Rules) -> Job:
        if self.queue:
            return self.queue.pop(0)
        self.sent += 1
        if self.hills and self.sent % 3:
            hill = self.hills.pop(0)
            self.hills.append(hill)
            return Job(Kind.FAR, hill.top.point, hill.number)
        return Job(Kind.FAR, rules.cube.place(self._far_point(rng, rules.cube.dimension)))

    def hear(self, job: Job, sample: Sample, leader: Standing, rules: Rules) -> Hill | None:
        """Return a place that deserves a climb, if this reading shows one."""
        hill = next((hill for hill in self.hills if hill.number == job.owner), None)
        if job.earlier:
            return self._hear_valley(job.earlier, sample, hill, leader)
        deficit = leader.level - sample.value
        if hill:
            return self._hear_visit(hill, sample, leader, rules)
        if sample.value == WORST:
            return None
        usual = statistics.median(self.deficits) if self.deficits else math.inf
        self.deficits = [*self.deficits[1 - _DEFICITS_KEPT :], deficit]
        self.depth = max(statistics.median(self.deficits), 0)
        self.unclimbed += 1
        if self.lead is None or sample.value > self.lead.value:
            self.lead = sample
        if deficit < -leader.margin:
            return self._place(sample, leader)
        if not rules.live and self.unclimbed >= 10 + 5 * len(sample.point):
            return self._place(self.lead, leader)
        if deficit < usual - leader.margin / 2:
            self._test_valley(sample, 0, leader, rules)
        return None

    def note_change(self) -> None:
        self.queue, self.lead = [], None

    def note_move(self, gain: float) -> None:
        """Another hill has taken the lead, by so much."""
        self.queue, self.lead, self.budget = [], None, min(max(self.budget, 0), 2)
        if gain > 0:
            self.gain, self.faith = max(self.gain, gain, 0.2 * self.depth), 1.0

    def remember(self, hill: Hill) -> None:
        apart = [
            other
            for other in self.hills
            if math.dist(other.top.point, hill.top.point) > max(hill.radius, other.radius)
        ]
        if len(apart) >= _HILLS_KEPT:
            apart.remove(max(apart, key=lambda other: other.deficit))
        self.hills = [*apart, hill]

    def _far_point(self, rng: Generator, dimension: int) -> list[float]:
        """The next of a Kronecker sequence, which leaves smaller gaps than chance does."""
        if not self.phase:
            self.phase = tuple(rng.random(dimension).tolist())
        ratio = 2.0
        for _ in range(20):
            ratio = (1 + ratio) ** (1 / (dimension + 1))
        strides = ratio ** -np.arange(1.0, dimension + 1)
        point = (self.phase + strides) % 1 if dimension <= 6 else rng.random(dimension)
        self.phase = tuple(point.tolist())
        return list(self.phase)

    def _hear_visit(
        self, hill: Hill, sample: Sample, leader: Standing, rules: Rules
    ) -> Hill | None:
        deficit = leader.level - sample.value
        self.unclimbed += 1
        overdue = not rules.live and self.unclimbed >= 10 + 5 * len(sample.point)
        if sample.value == WORST or math.dist(sample.point, leader.point) < hill.radius:
            self.hills.remove(hill)
        elif deficit < 0.3 * hill.deficit - leader.margin or (overdue and self.sent % 2):
            self.hills.remove(hill)
            self.unclimbed = 0
            return Hill(0, sample, hill.radius, deficit, hill.proven)
        elif not hill.proven or self.sent % 16 == 1:
            self._test_valley(sample, hill.number, leader, rules)
        return None

    def _test_valley(self, sample: Sample, owner: int, leader: Standing, rules: Rules) -> None:
        between = [0.6 * a + 0.4 * b for a, b in zip(sample.point, leader.point, strict=True)]
        self.queue.append(Job(Kind.VALLEY, rules.cube.place(between), owner, earlier=sample))

    def _hear_valley(
        self, far: Sample, between: Sample, hill: Hill | None, leader: Standing
    ) -> Hill | None:
        if hill is None:
            lower = between.value < far.value - leader.margin
            return self._place(far, leader) if lower else None
        hill.proven = between.value < far.value + leader.margin
        if not hill.proven:
            self.hills.remove(hill)
        return None

    def _place(self, sample: Sample, leader: Standing) -> Hill | None:
        deficit, distance = leader.level - sample.value, math.dist(sample.point, leader.point)
        if deficit > 0 and self.unclimbed < 10 + 5 * len(sample.point):
            for hill in self.hills:
                if math.dist(hill.top.point, sample.point) < 0.6 * distance:
                    return None
        self.lead, self.unclimbed = None, 0
        return Hill(0, sample, min(0.1, distance / 4), deficit)
