"""A hill being climbed: it picks the kind of local step, and collects that step's batch."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

from dynopt.optimizers.auto.jumps.crossing import Crossing
from dynopt.optimizers.auto.jumps.cube import Cube
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.flanks import Slope
from dynopt.optimizers.auto.jumps.hill import FINEST, Hill, Outcome
from dynopt.optimizers.auto.jumps.rugged import RuggedStep
from dynopt.optimizers.auto.jumps.settings import Mechanism
from dynopt.optimizers.auto.jumps.smooth import SmoothStep
from dynopt.optimizers.contract import WORST, Point

_BROAD = 0.3
"""The step size of a rugged step that takes over from a failed test, as a share of the radius."""


class Task(StrEnum):
    """What a climber's next batch is for."""

    ARRIVE = "arrive"
    """The first value of a scout."""
    REMEASURE = "remeasure"
    STEP = "step"
    CROSS = "cross"
    NEIGHBOURS = "neighbours"
    """The next cells of the grid, which steps finer than a cell cannot reach."""


@dataclass(slots=True)
class Climber(Hill):
    number: int = 0
    """Its rows carry this. With a new one it no longer hears those that are out."""
    task: Task = Task.STEP
    scout: bool = False
    """It has not yet shown that it is on a hill of its own."""
    start: Slope | None = None
    """A scout's first slope."""
    hasty: bool = False
    """The scout gives up if a known hill explains that slope."""
    retry_until: float = 0.0
    """The scout climbs the leader's hill afresh, and has until this radius to beat it."""
    smooth: SmoothStep | None = None
    rugged: RuggedStep | None = None
    crossing: Crossing | None = None
    doubted: bool = True
    """A crossing is due in this epoch."""
    crossings_left: int = 3
    points: list[Point] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    asked: int = 0
    missing: int = 0
    neighbours_below: float = math.inf
    """The radius at which the neighbours are next worth a look."""
    last: Hill | None = None
    """The hill at the end of the last epoch in which it was measured."""
    first_value: float = WORST
    """Of this epoch."""
    first_radius: float = 0.0
    steepness: float = 0.0
    """What a climb after a change usually gains, for each unit of its first radius."""
    flank: float = 0.0
    """The steepest fall from here to a surveyed point, in this epoch."""

    @property
    def waiting(self) -> bool:
        """All of its batch is out."""
        return self.missing > 0 and self.asked == len(self.points)

    @property
    def height(self) -> float:
        """The best guess at the summit's value."""
        known = self.last if self.value == WORST and self.last else self
        return known.value + known.gap

    def restart(self, task: Task) -> None:
        """Give up the batch and the step."""
        self.task, self.retry_until = task, 0.0
        self.smooth = self.rugged = self.crossing = None
        self.points, self.values, self.asked, self.missing = [], [], 0, 0
        self.neighbours_below = math.inf

    def cross_to(self, target: Point) -> None:
        self.task, self.crossing = Task.CROSS, Crossing.between(self, target)
        self.doubted, self.crossings_left = False, self.crossings_left - 1

    def open_batch(self, experience: Experience, cube: Cube, without: tuple[str, ...]) -> None:
        if self.task is Task.STEP and self.radius < min(cube.coarsest_cell, self.neighbours_below):
            self.task = Task.NEIGHBOURS
        if self.task is Task.STEP:
            step = self.smooth or self.rugged or self._first_step(experience, without)
            points = step.propose(self, experience, cube)
        elif self.task is Task.NEIGHBOURS:
            points = self._neighbours(cube)
        elif self.crossing:
            points = [cube.place(self.crossing.next_point(self.point))]
        else:
            points = [self.point]
        self.open_with(points)

    def open_with(self, points: list[Point]) -> None:
        self.points, self.asked, self.missing = points, 0, len(points)
        self.values = [WORST] * self.missing

    def close_batch(self, experience: Experience, cube: Cube) -> Outcome:
        points, values, task = self.points, self.values, self.task
        self.points, self.values, self.asked, self.task = [], [], 0, Task.STEP
        if task is Task.STEP and (step := self.smooth or self.rugged):
            outcome = step.absorb(self, points, values, experience)
            return outcome if outcome is Outcome.BUSY else self._after_step(outcome, cube)
        if task is Task.NEIGHBOURS:
            return self._after_neighbours(points, cube)
        if self.crossing:
            return self._after_stride(self.crossing, points[0])
        self.first_value, self.first_radius = self.value, self.radius
        self.gap = self.steepness * self.radius
        if self.value == WORST:
            self.smooth, self.rugged = None, RuggedStep.at(self.point)
            return Outcome.STUCK if self.scout else Outcome.BUSY
        return Outcome.FLAT if self.scout and self.value == experience.floor else Outcome.BUSY

    def _first_step(
        self, experience: Experience, without: tuple[str, ...]
    ) -> SmoothStep | RuggedStep:
        if experience.smooth:
            self.smooth = SmoothStep(False, Mechanism.METRIC not in without)
            return self.smooth
        self.rugged = RuggedStep.at(self.point)
        return self.rugged

    def _after_step(self, outcome: Outcome, cube: Cube) -> Outcome:
        if self.smooth and outcome is Outcome.STUCK:
            self.smooth, self.rugged = None, RuggedStep.at(self.point)
            return Outcome.STEPPED
        if outcome is Outcome.ROUGH:
            self.smooth, self.rugged = None, RuggedStep.at(self.point)
            self.radius *= _BROAD * math.sqrt(cube.dimension)
            return Outcome.BUSY
        if self.first_value == WORST < self.value and self.last and self.rugged:
            # The old summit failed, and the samples were only to find a foothold.
            self.first_value, self.rugged = self.value, None
        elif outcome is Outcome.FLAT or self.radius < FINEST:
            self.radius = self.gap = 0.0
            if cube.coarsest_cell and self.neighbours_below:
                self.radius, self.task = FINEST, Task.NEIGHBOURS
        return outcome

    def _after_stride(self, crossing: Crossing, point: Point) -> Outcome:
        self.crossing = None
        if self.point != point:
            return Outcome.STEPPED
        self.smooth = self.rugged = None
        self.radius = min(1, max(self.radius, crossing.stride))
        if crossing.halfway:
            return Outcome.JOINED
        crossing.lengthen()
        self.task, self.crossing = Task.CROSS, crossing
        return Outcome.BUSY

    def _neighbours(self, cube: Cube) -> list[Point]:
        here, neighbours = cube.place(self.point), []
        for axis, cell in enumerate(cube.cells):
            for step in (cell, -cell) if cell else ():
                neighbour = cube.place((*here[:axis], here[axis] + step, *here[axis + 1 :]))
                if neighbour != here:
                    neighbours.append(neighbour)
        return neighbours or [here]

    def _after_neighbours(self, points: list[Point], cube: Cube) -> Outcome:
        if len(points) > 1 and self.point in points:
            self.radius, self.neighbours_below = 2 * cube.coarsest_cell, math.inf
            self.smooth = self.rugged = None
        elif self.radius < max(cube.finest_cell, 2 * FINEST):
            self.radius = self.gap = 0.0
        else:
            self.neighbours_below = max(self.radius / 100, cube.finest_cell)
        return Outcome.STEPPED
