"""An agent: one point that climbs by the paper's three local searches."""

from dataclasses import dataclass, field
from random import Random
from typing import Self

from dynopt.optimizers.contract import Point
from dynopt.optimizers.parts.geometry import clip, normal_around, with_coordinate
from dynopt.optimizers.psols.settings import PsolsSettings, Search

_NDS, _ES = Search.NDS, Search.ES


@dataclass(slots=True)
class Agent:
    """One call of a search is `trial` and `hear`, repeated until `hear` says that it is over."""

    point: Point
    value: float
    signs: list[float]
    # Reading: the two searches keep a step each, and do not share one.
    es_step: float = 0.0
    nds_step: float = 0.0
    open_axes: list[int] = field(default_factory=list)
    """The coordinates that the directed search has not exhausted."""
    cursor: int = 0
    """Its place in `open_axes`."""
    flipped: bool = False
    """It has failed once on this coordinate, and is trying the other way."""

    @classmethod
    def armed(cls, point: Point, value: float, rng: Random, settings: PsolsSettings) -> Self:
        """A new agent, whose first direction on each coordinate is random."""
        agent = cls(point, value, [rng.choice((-1.0, 1.0)) for _ in point])
        agent.rearm(settings)
        return agent

    def rearm(self, settings: PsolsSettings) -> None:
        self.es_step, self.nds_step = settings.es_step, settings.nds_step
        self.open_axes = list(range(len(self.point)))
        self.cursor, self.flipped = 0, False

    def step(self, search: Search) -> float:
        return self.nds_step if search is _NDS else self.es_step

    def trial(self, search: Search, rng: Random) -> Point:
        if search is _NDS:
            axis = self.open_axes[self.cursor]
            x = self.point[axis] + self.signs[axis] * self.nds_step
            return with_coordinate(self.point, axis, x)
        return clip(normal_around(rng, self.point, self.es_step))

    def hear(self, search: Search, point: Point, value: float, settings: PsolsSettings) -> bool:
        """Take the trial's result; return whether the call is over."""
        better = value > self.value
        if better:
            self.point, self.value = point, value
        if search is _NDS:
            return self._direct(better, settings.nds_factor)
        if search is _ES:
            # Reading: a call is one trial, and the one-fifth rule acts after each.
            factor = settings.es_factor if better else settings.es_factor**-0.25
            self.es_step = min(1.0, self.es_step * factor)
        return True

    def _direct(self, better: bool, shrink: float) -> bool:
        if better:
            self.cursor += 1
        elif self.flipped:
            del self.open_axes[self.cursor]
        else:
            self.signs[self.open_axes[self.cursor]] *= -1
            self.flipped = True
            return False
        self.flipped = False
        if self.cursor < len(self.open_axes):
            return False
        # Reading: a call is one pass over the coordinates, not a whole run.
        self.cursor = 0
        if not self.open_axes:
            self.nds_step *= shrink
            self.open_axes = list(range(len(self.point)))
        return True
