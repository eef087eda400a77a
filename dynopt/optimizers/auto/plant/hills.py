"""Hills: is there a better one elsewhere?

A look costs what the far point loses. So a known hill is visited when the loss expected from not
having looked has grown to that, and unknown ground is scouted at a rate that the plant's shape
and the falls of its top justify.
"""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.auto.plant.limits import USUAL_WAY, Limits
from dynopt.optimizers.contract import Point
from dynopt.plain import Generator

_SITES_KEPT, _SCOUTS_KEPT = 6, 3
_FREE = 0.06
"""When not live, the share of the evaluations that go to scouts."""
_LEAST, _OPEN, _SURVEY = 1 / 800, 1 / 300, 1 / 40
"""When live: on one bowl; more with room for other hills; and more at first."""
_FALL = 20.0
"""The scouts that a fall of the top by the plant's whole depth calls for."""
_DOUBT, _FAITH_MEMORY = 0.12, 1000
"""The faith in falls that each such scout costs, and how slowly it returns."""
_SAVINGS, _DEBT = 4.0, 5.0
_RETURN = 400.0
"""The evaluations within which a hill that has fallen is expected to come back."""
_RISE = 2e-5
"""The depths by which any known hill is expected to overtake, in each evaluation."""
_LEAK = 0.0005
"""In depths for each evaluation. A slower fall is put down to the level alone."""
_APART = 0.1
_STAY = 60
"""Evaluations at one place that make it a site, if the leader then leaves in a hurry."""


@dataclass(frozen=True, slots=True)
class Leader:
    """The hill that is followed, as the scouts need to know it."""

    point: Point
    level: float
    margin: float
    """Smaller differences in value may be chance."""
    radius: float
    """Of its probes."""


@dataclass(slots=True)
class Site:
    """Where another hill stands, or stood: a plant tends to repeat itself."""

    point: Point
    radius: float
    climbed: float
    """How far it was below the leader when it was last climbed."""
    value: float
    """At the latest visit."""
    deficit: float
    promise: float = 0.0
    """How far it stood above the leader before it fell."""
    fall: float = 0.0
    """Of the leader, since the latest visit."""
    waited: int = 0
    age: int = 0


@dataclass(slots=True)
class Hills:
    sites: list[Site] = field(default_factory=list)
    credit: float = 0.0
    """The scouts that may be sent."""
    deficits: list[float] = field(default_factory=list)
    """Of the latest scouts against the leader, as at the usual distance."""
    room: float = 0.35
    """For other hills: from 0, if far points fall away as one bowl, to 1 on a flat floor."""
    faith: float = 1.0
    """In a fall of the leader as a sign of a better hill."""
    leader: Leader | None = None
    """As it last stood."""
    high: float | None = None
    """The level from which the leader has fallen."""
    peak: float | None = None
    """Its highest of late."""
    stay: Point = ()
    """Where the leader has stood of late."""
    stayed: int = 0
    scouts: int = 0
    latest_row: int = -1000
    latest: float = 0.0
    """The deficit of the latest."""
    lead: tuple[int, float] | None = None
    """The row of the best scout since the last climb, and its value."""
    unclimbed: int = 0
    sequence: Point = ()

    @property
    def depth(self) -> float:
        """How much a far point usually loses."""
        return max(statistics.median(self.deficits), 0) if self.deficits else 0.0

    def wait(self, leader: Leader, cost: float, limits: Limits) -> None:
        """One evaluation has passed. A scout takes `cost` of them."""
        depth, level = max(self.depth, leader.margin, 1e-300), leader.level
        high = level if self.high is None else self.high - _LEAK * depth * (1 - self.room)
        fall = max(high - level - 0.05 * depth - leader.margin, 0)
        self.leader, self.high = leader, max(level, high - fall)
        self.peak = max(
            level, level if self.peak is None else self.peak - (self.peak - level) / 200
        )
        survey = _SURVEY / (1 + self.scouts / 3)
        income = _LEAST + self.room**2 * (_OPEN + survey) if limits.live else _FREE
        owed = _FALL * self.faith * min(2.5 * self.room, 1) * min(fall / depth, 0.2)
        # The more knobs there are, the less often a scout lands on another hill.
        owed /= limits.dimension
        self.faith += (1 - self.faith) / _FAITH_MEMORY - min(
            _DOUBT * owed * limits.dimension**2, 0.5
        ) * self.faith
        self.credit = min(self.credit + (income + owed) / cost, _SAVINGS)
        for site in self.sites:
            site.waited, site.age, site.fall = site.waited + 1, site.age + 1, site.fall + fall
        self._note_stay(leader)

    def due(self, cost: float, limits: Limits, rng: Generator, calm: bool) -> Point | None:
        """The point to look at now, if any. Unless the tracker is `calm`, only an urgent one."""
        leader = self.leader
        if leader is None:
            return None
        for site in reversed(self.sites):
            if site.waited <= 3 * cost or math.dist(site.point, leader.point) < _APART:
                continue
            regret = site.promise / (_RETURN + site.age) + _RISE * self.room * self.depth
            regret *= site.waited**2 / 2 * (1 if limits.live else 10)
            # Whatever the leader has lost since the last visit, the site may not have.
            fallen = site.fall > min(0.6 * site.deficit, 0.25 * self.depth) * cost + leader.margin
            if fallen or (calm and regret > cost * site.deficit + leader.margin / 2):
                site.waited, site.fall = 0, 0.0
                return site.point
        if self.credit < 1 or not calm:
            return None
        self.credit, self.scouts = self.credit - 1, self.scouts + 1
        return limits.cube.place(self._far_point(rng, limits.dimension))

    def spend(self, value: float, leader: Leader, live: bool) -> None:
        """For one evaluation on another hill. When live, it costs what it loses."""
        cost = min(max((leader.level - value) / self.depth, 0.05), 3) if live and self.depth else 1
        self.credit = max(self.credit - cost, -_DEBT)

    def site_at(self, point: Point) -> Site | None:
        return next(
            (site for site in self.sites if math.dist(site.point, point) < _APART / 2), None
        )

    def hear_visit(self, site: Site, value: float, leader: Leader, live: bool) -> bool:
        """Return whether it deserves a climb, as its top may have moved."""
        site.value, site.deficit = value, max(leader.level - value, 0)
        self.unclimbed += 1
        overdue = not live and self.unclimbed >= 2 * _patience(len(site.point))
        return overdue or site.deficit < 0.15 * site.climbed - leader.margin

    def hear_scout(self, row: int, point: Point, value: float, bowl: float, leader: Leader) -> bool:
        """`bowl` is the loss there on the leader's quadratic. Return whether it stands out."""
        deficit, usual = leader.level - value, self.depth or math.inf
        self.latest, self.latest_row = deficit, row
        # A point that happens to be near must not make the whole plant seem shallow.
        way = math.dist(point, leader.point) / math.sqrt(len(point)) / USUAL_WAY
        self.deficits = [*self.deficits[1 - _SCOUTS_KEPT :], deficit / min(max(way, 0.2), 1)]
        shallow = deficit < 0.6 * bowl - leader.margin / 2
        if way > 0.4 and deficit > leader.margin and not shallow:
            self.room *= 0.4
        self.unclimbed += 1
        if abs(deficit) <= leader.margin and way > 0.4:
            # Where all is as good, a look costs next to nothing.
            self.credit += 0.9
        if self.lead is None or value > self.lead[1]:
            self.lead = row, value
        known = any(
            math.dist(site.point, point) < 0.5 * math.dist(point, leader.point)
            and deficit > site.deficit
            for site in self.sites
        )
        return shallow and not known and (self.scouts < 3 or deficit < usual - leader.margin / 2)

    def hear_way(self, value: float, leader: Leader) -> bool:
        """Of the point between the latest scout and the leader. Return whether it is in a valley.

        A bowl has lost 0.36 of the scout's deficit there, and a cone 0.6.
        """
        whole, part = self.latest, leader.level - value
        if whole > leader.margin:
            self.room += 0.6 * (min(max((part / whole - 0.5) / 0.3, 0), 1) - self.room)
        return part > whole + leader.margin

    def overdue(self, limits: Limits) -> int | None:
        """When not live, the best of every so many scouts is climbed, however low it is."""
        due = self.unclimbed * self.room >= _patience(limits.dimension)
        if limits.live or self.lead is None or not due:
            return None
        return self.lead[0]

    def note_climb(self) -> None:
        self.lead, self.unclimbed = None, 0

    def note_conditions(self) -> None:
        """They have moved, so no fall or move of the leader is a sign of anything else."""
        self.high, self.peak, self.stay, self.stayed = None, None, (), 0

    def note_change(self) -> None:
        """Any of the known hills may have changed too."""
        self.note_climb()
        for site in self.sites:
            site.fall += 0.15 * self.depth + (site.promise > 0) * self.depth

    def remember(self, point: Point, value: float, leader: Leader) -> Site:
        """A hill's top, with the leader as it now stands."""
        way, deficit = math.dist(point, leader.point), max(leader.level - value, 0)
        site = Site(point, min(0.1, way / 8), deficit, value, deficit)
        for other in [each for each in self.sites if math.dist(each.point, point) < _APART]:
            site.promise, site.age = other.promise, other.age
            self.sites.remove(other)
        if len(self.sites) >= _SITES_KEPT:
            self.sites.remove(max(self.sites, key=lambda other: other.deficit - other.promise))
        self.sites.append(site)
        return site

    def note_takeover(self, old: Leader, new: Leader) -> None:
        fallen = (self.peak or old.level) - new.level
        if math.dist(old.point, new.point) > _APART:
            site = self.remember(old.point, old.level, new)
            site.promise, site.age = max(fallen, 0), 0
        self.high = self.peak = self.leader = None
        self.credit, self.faith, self.room = min(max(self.credit, 0), 1), 1.0, 1.0

    def _note_stay(self, leader: Leader) -> None:
        way = math.dist(self.stay, leader.point) if self.stay else math.inf
        if way > _APART:
            if self.stayed > _STAY and self.room > 0.3:
                self.remember(self.stay, leader.level - 0.3 * self.depth, leader)
            self.stay, self.stayed = leader.point, 0
        else:
            # It follows a slow drift, and so only a quick move leaves it behind.
            self.stayed += 1
            pairs = zip(self.stay, leader.point, strict=True)
            self.stay = tuple(old + (new - old) / min(self.stayed, _STAY) for old, new in pairs)

    def _far_point(self, rng: Generator, dimension: int) -> list[float]:
        """The next of a Kronecker sequence, which leaves smaller gaps than chance does."""
        ratio = 2.0
        for _ in range(20):
            ratio = (1 + ratio) ** (1 / (dimension + 1))
        point = rng.random(dimension)
        if self.sequence and dimension <= 6:
            point = (self.sequence + ratio ** -np.arange(1.0, dimension + 1)) % 1
        self.sequence = tuple(point.tolist())
        return list(self.sequence)


def _patience(dimension: int) -> int:
    return 10 + 5 * dimension
