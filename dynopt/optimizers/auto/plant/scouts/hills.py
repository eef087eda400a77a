"""Hills: is there a better one elsewhere?

Unknown ground is scouted at a rate that the plant's shape and the falls of its top justify.
"""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.auto.plant.limits import USUAL_WAY, Limits
from dynopt.optimizers.auto.plant.scouts.leader import Leader
from dynopt.optimizers.auto.plant.scouts.sites import APART, Site, Sites
from dynopt.optimizers.contract import Point
from dynopt.plain import Generator

_SCOUTS_KEPT = 3
_FREE = 0.06
"""When not live, the share of the evaluations that go to scouts."""
_LEAST, _OPEN, _SURVEY = 1 / 800, 1 / 150, 1 / 40
"""When live: on one bowl; more with room for other hills; and more at first."""
_FALL = 20.0
"""The scouts that a fall of the top by the plant's whole depth calls for."""
_LEAK = 0.0005
"""In depths for each evaluation. A slower fall is put down to the level alone."""
_DOUBT, _FAITH_MEMORY = 0.12, 1000
"""The faith in falls that each such scout costs, and how slowly it returns."""
_SAVINGS, _DEBT = 4.0, 5.0
_PEAK_MEMORY = 200


@dataclass(slots=True)
class Hills:
    sites: Sites = field(default_factory=Sites)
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
    """The level from which it has fallen."""
    peak: float | None = None
    """Its highest of late."""
    scouts: int = 0
    latest_row: int = -1000
    """Of any reading away from the leader's hill."""
    latest_deficit: float = 0.0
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
        depth, level, size = max(self.depth, leader.margin, 1e-300), leader.level, limits.dimension
        high = level if self.high is None else self.high - _LEAK * depth * (1 - self.room)
        peak = level if self.peak is None else self.peak - (self.peak - level) / _PEAK_MEMORY
        fall = max(high - level - 0.05 * depth - leader.margin, 0)
        self.leader, self.high, self.peak = leader, max(level, high - fall), max(level, peak)
        survey = _SURVEY / (1 + self.scouts / 3)
        income = _LEAST + self.room**2 * (_OPEN + survey) if limits.live else _FREE
        # The more knobs there are, the less often a scout lands on another hill.
        owed = _FALL * self.faith * min(2.5 * self.room, 1) * min(fall / depth, 0.2) / size
        doubt = min(_DOUBT * owed * size**2, 0.5)
        self.faith += (1 - self.faith) / _FAITH_MEMORY - doubt * self.faith
        self.credit = min(self.credit + (income + owed) / cost, _SAVINGS)
        if (left := self.sites.wait(leader, fall)) and self.room > 0.3:
            self.sites.remember(left, level - 0.3 * self.depth, leader)

    def due(self, cost: float, limits: Limits, rng: Generator, calm: bool) -> Point | None:
        """The point to look at now, if any. Unless the tracker is `calm`, only an urgent one."""
        if self.leader is None:
            return None
        zeal = calm * (1 if limits.live else 10)
        if site := self.sites.due(self.leader, self.depth, self.room, cost, zeal):
            return site.point
        if self.credit < 1 or not calm:
            return None
        self.credit, self.scouts = self.credit - 1, self.scouts + 1
        return self._far_point(rng, limits.dimension)

    def spend(self, value: float, leader: Leader, live: bool) -> None:
        """For one evaluation on another hill. When live, it costs what it loses."""
        cost = min(max((leader.level - value) / self.depth, 0.05), 3) if live and self.depth else 1
        self.credit = max(self.credit - cost, -_DEBT)

    def hear_visit(self, site: Site, value: float, leader: Leader, live: bool) -> bool:
        """Return whether it deserves a climb, as its top may have moved."""
        site.value, site.deficit = value, max(leader.level - value, 0)
        self.unclimbed += 1
        overdue = not live and self.unclimbed >= 2 * _patience(len(site.point))
        return overdue or site.deficit < 0.15 * site.climbed - leader.margin

    def hear_scout(self, row: int, point: Point, value: float, bowl: float, leader: Leader) -> bool:
        """`bowl` is the loss there on the leader's quadratic. Return whether it stands out."""
        deficit, usual = leader.level - value, self.depth or math.inf
        self.latest_deficit, self.unclimbed = deficit, self.unclimbed + 1
        # A point that happens to be near must not make the whole plant seem shallow.
        distance = math.dist(point, leader.point)
        way = distance / math.sqrt(len(point)) / USUAL_WAY
        self.deficits = [*self.deficits[1 - _SCOUTS_KEPT :], deficit / min(max(way, 0.2), 1)]
        shallow = deficit < 0.6 * bowl - leader.margin / 2
        if way > 0.4 and abs(deficit) <= leader.margin:
            # Where all is as good, a look costs next to nothing.
            self.credit += 0.9
        elif way > 0.4 and deficit > 0 and not shallow:
            self.room *= 0.4
        if self.lead is None or value > self.lead[1]:
            self.lead = row, value
        known = any(
            math.dist(site.point, point) < distance / 2 and deficit > site.deficit
            for site in self.sites.known
        )
        return shallow and not known and (self.scouts < 3 or deficit < usual - leader.margin / 2)

    def hear_opening(
        self, point: Point, value: float, bowl: float, leader: Leader, peaked: bool
    ) -> None:
        """Of its farthest reading. `peaked` says that its scale was that of a peak on a floor."""
        self.hear_scout(-1000, point, value, bowl, leader)
        self.note_climb()
        if peaked or leader.margin < self.latest_deficit < 0.3 * bowl:
            self.room = 0.8

    def hear_way(self, value: float, leader: Leader) -> bool:
        """Of the point between the latest scout and the leader. Return whether it is in a valley.

        A bowl has lost 0.36 of the scout's deficit there, and a cone 0.6.
        """
        whole, part = self.latest_deficit, leader.level - value
        if whole > leader.margin:
            self.room += 0.6 * (min(max((part / whole - 0.5) / 0.3, 0), 1) - self.room)
        return part > whole + leader.margin

    def overdue(self, limits: Limits) -> int | None:
        """When not live, the best of every so many scouts is climbed, however low it is."""
        due = self.unclimbed * self.room >= _patience(limits.dimension)
        return self.lead[0] if self.lead and due and not limits.live else None

    def note_climb(self) -> None:
        self.lead, self.unclimbed = None, 0

    def note_conditions(self) -> None:
        """They have moved, so no fall or move of the leader is a sign of anything else."""
        self.high, self.peak, self.sites.stay, self.sites.stayed = None, None, (), 0

    def note_change(self) -> None:
        """Any of the known hills may have changed too."""
        self.note_climb()
        for site in self.sites.known:
            site.fall += (1.15 if site.promise else 0.15) * self.depth

    def note_lower_hill(self, point: Point, value: float, leader: Leader) -> None:
        self.sites.remember(point, value, leader)
        self.room = 1.0

    def note_takeover(self, old: Leader, new: Leader) -> None:
        if math.dist(old.point, new.point) > APART:
            site = self.sites.remember(old.point, old.level, new)
            site.promise, site.age = max((self.peak or old.level) - new.level, 0), 0
        self.high = self.peak = self.leader = None
        self.credit, self.faith, self.room = min(max(self.credit, 0), 1), 1.0, 1.0

    def _far_point(self, rng: Generator, dimension: int) -> Point:
        """The next of a Kronecker sequence, which leaves smaller gaps than chance does."""
        ratio = 2.0
        for _ in range(20):
            ratio = (1 + ratio) ** (1 / (dimension + 1))
        point = rng.random(dimension)
        if self.sequence and dimension <= 6:
            point = (self.sequence + ratio ** -np.arange(1.0, dimension + 1)) % 1
        self.sequence = tuple(point.tolist())
        return self.sequence


def _patience(dimension: int) -> int:
    return 10 + 5 * dimension
