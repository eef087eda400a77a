"""Where other hills stand, or stood: a plant tends to repeat itself.

A visit costs what the site loses. It is due when the loss expected from not having looked has
grown to that, or when the leader has fallen by about as much.
"""

import math
from dataclasses import dataclass, field

from dynopt.optimizers.auto.plant.scouts.leader import Leader
from dynopt.optimizers.contract import Point

APART = 0.1
"""Places that are nearer than this are one."""
_KEPT = 6
_RETURN = 900.0
"""The evaluations within which a hill that has fallen is expected to come back."""
_RISE = 2e-5
"""The depths by which any known hill is expected to overtake, in each evaluation."""
_STAY = 60
"""Evaluations at one place that make it a site, if the leader then leaves in a hurry."""


@dataclass(slots=True)
class Site:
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
class Sites:
    known: list[Site] = field(default_factory=list)
    stay: Point = ()
    """Where the leader has stood of late."""
    stayed: int = 0

    def at(self, point: Point) -> Site | None:
        return next((site for site in self.known if math.dist(site.point, point) < APART / 2), None)

    def forget(self, site: Site | None) -> None:
        self.known = [each for each in self.known if each is not site]

    def remember(self, point: Point, value: float, leader: Leader) -> Site:
        """A hill's top, with the leader as it now stands."""
        way, deficit = math.dist(point, leader.point), max(leader.level - value, 0)
        site = Site(point, min(0.1, way / 8), deficit, value, deficit)
        for other in [each for each in self.known if math.dist(each.point, point) < APART]:
            site.promise, site.age = other.promise, other.age
            self.forget(other)
        if len(self.known) >= _KEPT:
            self.forget(max(self.known, key=lambda other: other.deficit - other.promise))
        self.known.append(site)
        return site

    def wait(self, leader: Leader, fall: float) -> Point | None:
        """One evaluation has passed. Return a place that the leader has just left in a hurry."""
        for site in self.known:
            site.waited, site.age, site.fall = site.waited + 1, site.age + 1, site.fall + fall
        if not self.stay or math.dist(self.stay, leader.point) > APART:
            left = self.stay if self.stayed > _STAY else None
            self.stay, self.stayed = leader.point, 0
            return left
        # It follows a slow drift, and so only a quick move leaves it behind.
        self.stayed += 1
        pairs = zip(self.stay, leader.point, strict=True)
        self.stay = tuple(old + (new - old) / min(self.stayed, _STAY) for old, new in pairs)
        return None

    def due(
        self, leader: Leader, depth: float, room: float, cost: float, zeal: float
    ) -> Site | None:
        """`cost` is in evaluations. `zeal` weighs the expected loss against it."""
        for site in reversed(self.known):
            if site.waited <= 3 * cost or math.dist(site.point, leader.point) < APART:
                continue
            rise = site.promise / (_RETURN + site.age) + _RISE * room * depth
            regret = zeal * rise * site.waited**2 / 2
            # Whatever the leader has lost since the last visit, the site may not have.
            fallen = site.fall > min(0.6 * site.deficit, 0.25 * depth) * cost + leader.margin
            if fallen or regret > cost * site.deficit + leader.margin / 2:
                site.waited, site.fall = 0, 0.0
                return site
        return None
