"""The search for a better hill: far points, a test for a valley between, and remembered hills."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.auto.drift.job import Job, Kind, Sample
from dynopt.optimizers.auto.drift.purse import Purse
from dynopt.optimizers.auto.drift.rules import USUAL_WAY, Rules
from dynopt.optimizers.auto.drift.standing import Standing
from dynopt.optimizers.contract import WORST, Point
from dynopt.plain import Generator

_HILLS_KEPT, _HAUNTS_KEPT, _DEFICITS_KEPT = 8, 3, 7
_APART = 0.15
"""Two places that are nearer than this are one haunt."""
_RECALL_EVERY = 10
"""Evaluations between tours of the haunts, while the leader's level moves fast."""
_FIRST_WAYS = 0.01
_FIRST_WAY = 0.25
"""When live, the longest first way in each coordinate."""
_NEARLY = 0.15
"""A remembered hill is climbed again once only this share of its deficit is left."""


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
class Scouts:
    purse: Purse = field(default_factory=Purse)
    hills: list[Hill] = field(default_factory=list)
    haunts: list[Point] = field(default_factory=list)
    """Where hills have stood, even if they are gone now: a plant tends to repeat itself."""
    deficits: list[float] = field(default_factory=list)
    """Of the latest far points, against the leader."""
    depth: float = 0.0
    """Their usual size."""
    room: float = 1.0
    """For other hills: from 0, if the way to far points falls as one bowl, to 1 on a flat floor."""
    ways: float = _FIRST_WAYS
    """The evidence for `room`: a fading sum of the squared lengths of those ways."""
    queue: list[Job] = field(default_factory=list)
    lead: Sample | None = None
    """The best far point since the last climb."""
    unclimbed: int = 0
    phase: Point = ()

    def wait(self, leader: Standing, rules: Rules) -> None:
        """One evaluation has passed."""
        purse, was_upset = self.purse, self.purse.upset
        purse.earn(leader, self.depth, 1.0 if self.hills else self.room, bool(self.hills), rules)
        if (
            not self.queue
            and rules.fare == 1
            and (purse.upset % _RECALL_EVERY == 3 or was_upset > 3 > purse.upset)
        ):
            away = [haunt for haunt in self.haunts if math.dist(haunt, leader.point) > _APART]
            self.queue = [Job(Kind.HAUNT, haunt) for haunt in reversed(away)]

    def pay(self, value: float, leader: Standing, live: bool) -> None:
        self.purse.pay(value, leader, self.depth, live)

    def ask(self, leader: Standing | None, rng: Generator, rules: Rules) -> Job:
        if self.queue:
            return self.queue.pop(0)
        self.purse.spend()
        if self.hills and self.purse.spent % 3:
            hill = self.hills.pop(0)
            self.hills.append(hill)
            return Job(Kind.FAR, hill.top.point, hill.number)
        point = self._far_point(rng, rules.cube.dimension)
        if rules.live and leader and not self.deficits:
            # Nothing is known yet of how bad a far point can be.
            share = _FIRST_WAY * math.sqrt(len(point)) / (math.dist(point, leader.point) + 1e-9)
            point = _toward(leader.point, point, min(share, 1))
        return Job(Kind.FAR, rules.cube.place(point))

    def hear(self, job: Job, sample: Sample, leader: Standing, rules: Rules) -> Hill | None:
        """Return a place that deserves a climb, if this reading shows one."""
        hill = next((hill for hill in self.hills if hill.number == job.owner), None)
        higher = sample.value > leader.level + leader.margin
        if job.kind is not Kind.FAR and higher:
            return self._place(sample, leader)
        if job.earlier:
            return self._hear_valley(job.earlier, sample, hill, leader)
        if hill:
            return self._hear_visit(hill, sample, leader, rules)
        if job.kind is Kind.FAR and sample.value > WORST:
            return self._hear_far(sample, leader, rules)
        return None

    def note_change(self) -> None:
        self.queue, self.lead = [job for job in self.queue if job.kind is Kind.HAUNT], None
        for hill in self.hills:
            hill.proven = False

    def note_move(self, gain: float, point: Point) -> None:
        """The hill at this point has taken the lead, by so much."""
        self.queue, self.lead = [], None
        self.purse.note_move(max(gain, 0.2 * self.depth) if gain > 0 else 0.0)
        if gain > 0:
            self._haunt(point)

    def remember(self, hill: Hill) -> None:
        apart = [
            other
            for other in self.hills
            if math.dist(other.top.point, hill.top.point) > max(hill.radius, other.radius)
        ]
        if len(apart) >= _HILLS_KEPT:
            apart.remove(max(apart, key=lambda other: other.deficit))
        self.hills = [*apart, hill]
        self._haunt(hill.top.point)

    def _haunt(self, point: Point) -> None:
        others = [haunt for haunt in self.haunts if math.dist(haunt, point) > _APART]
        self.haunts = [*others, point][-_HAUNTS_KEPT:]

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

    def _hear_far(self, sample: Sample, leader: Standing, rules: Rules) -> Hill | None:
        deficit = leader.level - sample.value
        usual = statistics.median(self.deficits) if self.deficits else math.inf
        # A point that happens to be near must not make the whole plant seem shallow.
        way = math.dist(sample.point, leader.point) / math.sqrt(len(sample.point)) / USUAL_WAY
        self.deficits = [*self.deficits[1 - _DEFICITS_KEPT :], deficit / min(max(way, 0.2), 1)]
        self.depth = max(statistics.median(self.deficits), 0)
        self.unclimbed += 1
        if self.lead is None or sample.value > self.lead.value:
            self.lead = sample
        if deficit < -leader.margin:
            return self._place(sample, leader)
        if not rules.live and self.unclimbed * self.room >= _patience(sample):
            return self._place(self.lead, leader)
        if deficit < usual - leader.margin / 2:
            self._test_valley(sample, 0, leader, rules)
        return None

    def _hear_visit(
        self, hill: Hill, sample: Sample, leader: Standing, rules: Rules
    ) -> Hill | None:
        deficit, spent = leader.level - sample.value, self.purse.spent
        self.unclimbed += 1
        overdue = not rules.live and self.unclimbed >= _patience(sample)
        near = math.dist(sample.point, leader.point) < max(hill.radius, leader.radius)
        if sample.value == WORST or near:
            self.hills.remove(hill)
        elif deficit < _NEARLY * hill.deficit - leader.margin or (overdue and spent % 2):
            self.hills.remove(hill)
            self.unclimbed = 0
            return Hill(0, sample, hill.radius, deficit, hill.proven)
        elif not hill.proven or spent % 8 == 1:
            self._test_valley(sample, hill.number, leader, rules)
        return None

    def _test_valley(self, sample: Sample, owner: int, leader: Standing, rules: Rules) -> None:
        between = _toward(leader.point, sample.point, 0.6)
        self.queue.append(Job(Kind.VALLEY, rules.cube.place(between), owner, earlier=sample))

    def _hear_valley(
        self, far: Sample, between: Sample, hill: Hill | None, leader: Standing
    ) -> Hill | None:
        if hill is None:
            self._hear_way(far, between, leader)
            lower = between.value < far.value - leader.margin
            return self._place(far, leader) if lower else None
        hill.proven = between.value < far.value + leader.margin
        if not hill.proven:
            self.hills.remove(hill)
        return None

    def _hear_way(self, far: Sample, between: Sample, leader: Standing) -> None:
        whole, part = leader.level - far.value, leader.level - between.value
        # At this point a bowl has fallen by 0.36 of the whole, and a cone by 0.6.
        share = part / whole if whole > leader.margin else 1.0
        weight = math.dist(far.point, leader.point) ** 2 / len(far.point)
        self.ways = max(0.7 * self.ways, _FIRST_WAYS / 2) + weight
        self.room += (min(max((share - 0.4) / 0.4, 0), 1) - self.room) * weight / self.ways

    def _place(self, sample: Sample, leader: Standing) -> Hill | None:
        deficit, distance = leader.level - sample.value, math.dist(sample.point, leader.point)
        if distance < leader.radius and deficit > -2 * leader.margin:
            self.lead = None
            return None
        if deficit > 0 and self.unclimbed < _patience(sample):
            for hill in self.hills:
                if math.dist(hill.top.point, sample.point) < 0.6 * distance:
                    return None
        self.lead, self.unclimbed = None, 0
        widest = 0.1 * math.sqrt(max(len(sample.point) / 5, 1))
        return Hill(0, sample, min(widest, distance / 7), deficit)


def _toward(start: Point, end: Sequence[float], share: float) -> list[float]:
    return [a + share * (b - a) for a, b in zip(start, end, strict=True)]


def _patience(sample: Sample) -> int:
    """When not live, the best of so many far points is climbed, however low it is."""
    return 10 + 5 * len(sample.point)
