"""The memory of hills, and the scouts that may become hills."""

import math
from dataclasses import dataclass, field

from dynopt.optimizers.auto.jumps.climber import Climber, Task
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.hill import Hill
from dynopt.optimizers.contract import WORST, Point

MOST_HILLS = 250
_SAME_SMOOTH = 1e-3
_SAME_RUGGED = 0.03
"""Summits closer than this are one hill, or ripples on one hill."""


@dataclass(slots=True)
class Memory:
    hills: dict[int, Climber] = field(default_factory=dict)
    scouts: dict[int, Climber] = field(default_factory=dict)
    awake: list[int] = field(default_factory=list)
    """The hills that may still want evaluations in this epoch."""
    stale: int = 0
    """How many hills have yet to be measured again."""
    last_number: int = 0

    def get(self, number: int) -> Climber | None:
        return self.scouts.get(number) or self.hills.get(number)

    def everyone(self) -> list[Climber]:
        return [*self.hills.values(), *self.scouts.values()]

    def known(self) -> list[Hill]:
        seen = [hill if hill.value > WORST else hill.last for hill in self.hills.values()]
        hills = [Hill(hill.point, hill.value, hill.radius) for hill in seen if hill]
        return sorted(hills, key=lambda hill: -hill.value)

    def adopt(self, hill: Hill) -> None:
        self.add(Climber(hill.point, WORST, hill.radius, task=Task.REMEASURE, last=hill))

    def add(self, climber: Climber) -> Climber:
        self.last_number += 1
        climber.number = self.last_number
        if climber.scout:
            self.scouts[climber.number] = climber
        else:
            self._remember(climber)
        return climber

    def promote(self, scout: Climber) -> None:
        del self.scouts[scout.number]
        scout.scout, scout.start = False, None
        self._remember(scout)

    def drop(self, climber: Climber) -> None:
        del (self.scouts if climber.scout else self.hills)[climber.number]
        self.stale -= climber.task is Task.REMEASURE and not climber.scout

    def restart(self, climber: Climber, task: Task) -> None:
        self.drop(climber)
        climber.restart(task)
        self.add(climber)

    def nearest(self, point: Point) -> Climber | None:
        return min(self.hills.values(), key=lambda hill: math.dist(hill.point, point), default=None)

    def nearest_above(self, low: Climber) -> Climber | None:
        higher = (hill for hill in self.hills.values() if hill.value > low.value)
        return min(higher, key=lambda hill: math.dist(hill.point, low.point), default=None)

    def merge(self, climber: Climber, experience: Experience) -> Climber | None:
        """Drop the lower of two that are on one hill; if that is this one, return the other."""
        point, value, dist = climber.point, climber.value, math.dist
        same = _SAME_SMOOTH if experience.smooth else _SAME_RUGGED
        reach = max(climber.radius, same)
        for other in list(self.hills.values()):
            if other.value >= value:
                if dist(point, other.point) < reach and other is not climber:
                    self.drop(climber)
                    return other
            elif not climber.scout and dist(point, other.point) < max(other.radius, same):
                if other.last and not climber.last:
                    climber.last, climber.steepness = other.last, other.steepness
                self.drop(other)
        return None

    def enter_epoch(self, experience: Experience) -> None:
        """Learn from the epoch that ended, and mark every value as stale."""
        self._learn(experience)
        climbers = sorted(self.hills.values(), key=_height, reverse=True)
        climbers += [scout for scout in self.scouts.values() if scout.value > WORST]
        self.hills, self.scouts, self.awake, self.stale = {}, {}, [], 0
        for climber in climbers:
            if climber.value > WORST:
                climber.last = Hill(climber.point, climber.value, climber.radius, climber.gap)
            climber.value = climber.first_value = WORST
            climber.flank = 0.0
            climber.radius = min(1, math.hypot(climber.radius, experience.shift))
            climber.doubted = climber.crossings_left > 0
            climber.restart(Task.REMEASURE)
            self.add(climber)

    def _remember(self, climber: Climber) -> None:
        if len(self.hills) >= MOST_HILLS:
            self.drop(min(self.hills.values(), key=_height))
        self.hills[climber.number] = climber
        self.awake.append(climber.number)
        self.stale += climber.task is Task.REMEASURE

    def _learn(self, experience: Experience) -> None:
        moves, height_changes = [], []
        settled = experience.shift / 2
        for hill in sorted(self.hills.values(), key=_height, reverse=True):
            if hill.last is None or hill.value == WORST:
                continue
            if hill.first_value > WORST and hill.first_radius not in (0, hill.radius):
                steepness = (hill.height - hill.first_value) / hill.first_radius
                hill.steepness = (hill.steepness + steepness) / 2 if hill.steepness else steepness
            height_changes.append(abs(hill.height - hill.last.value - hill.last.gap))
            move = math.dist(hill.point, hill.last.point)
            if max(hill.radius, hill.last.radius) < max(settled, move / 2):
                moves.append(move)
        experience.note_change(moves[:3], height_changes[:10])


def _height(climber: Climber) -> float:
    return climber.height
