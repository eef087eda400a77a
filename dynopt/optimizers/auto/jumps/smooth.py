"""The smooth step: a gradient by forward differences, then a line search along it."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from operator import sub

from dynopt.optimizers.auto.jumps.cube import Cube, along, distance_to_wall, dot
from dynopt.optimizers.auto.jumps.experience import Experience
from dynopt.optimizers.auto.jumps.hill import Hill, Outcome
from dynopt.optimizers.auto.jumps.line import Line
from dynopt.optimizers.auto.jumps.metric import Metric
from dynopt.optimizers.contract import WORST, Point

_SPACING = 1e-3
"""Of the probes, as a share of the radius."""
_GRAINS = 100
"""A probe should change the value by this many times what can be seen."""
_TEST = 0.02
"""How far a slope must hold, along each axis, as a share of the radius."""
_LEAST_LEFTOVER = 0.02
_MOST_MISSES = 2


class Phase(StrEnum):
    GRADIENT = "gradient"
    TEST = "test"
    LINE = "line"


@dataclass(slots=True)
class SmoothStep:
    testing: bool
    """Whether to test that the first slope holds a little further on."""
    bends: bool
    """Whether to learn a metric."""
    phase: Phase = Phase.GRADIENT
    origin: Point = ()
    origin_value: float = WORST
    spacing: float = 0.0
    axes: list[int] = field(default_factory=list)
    """Those probed: all but the ones whose grid is coarser than the radius."""
    unit: float = 0.0
    """The first slope. Gradients are kept in this unit, so that no product overflows."""
    gradient: list[float] = field(default_factory=list)
    gradient_at: Point = ()
    direction: list[float] = field(default_factory=list)
    slope: float = 0.0
    line: Line = field(default_factory=lambda: Line(0, 0))
    metric: Metric = field(default_factory=Metric)
    exact_gain: float = 0.0
    """The gain of the last line search, if that went as predicted."""
    misses: int = 0

    def propose(self, hill: Hill, experience: Experience, cube: Cube) -> list[Point]:
        if self.phase is Phase.GRADIENT:
            return self._probes(hill, experience, cube)
        length = self.line.length
        if self.phase is Phase.TEST:
            length = _TEST * math.sqrt(cube.dimension) * hill.radius
        return [cube.place(along(self.origin, self.direction, length))]

    def absorb(
        self, hill: Hill, points: list[Point], values: list[float], experience: Experience
    ) -> Outcome:
        if self.phase is Phase.GRADIENT:
            return self._hear_probes(hill, points, values, experience)
        gain = (values[0] - self.origin_value) / self.slope
        if self.phase is Phase.TEST:
            return self._hear_test(points[0], gain, experience)
        if self.line.hear(gain, experience) and self.line.length > self.spacing:
            return Outcome.BUSY
        return self._finish(hill, experience)

    def _probes(self, hill: Hill, experience: Experience, cube: Cube) -> list[Point]:
        origin = self.origin = hill.point
        self.origin_value, radius = hill.value, hill.radius
        spacing, grain = radius * _SPACING, experience.grain(hill.value)
        if self.slope:
            spacing = max(spacing, _GRAINS * grain / self.slope)
        elif hill.gap:
            spacing = max(spacing, _GRAINS * radius * grain / hill.gap)
        spacing = self.spacing = min(spacing, radius / 4)
        if spacing > radius * _SPACING or cube.coarsest_cell > spacing:
            self.testing = False
        self.axes, probes = [], []
        for axis, cell in enumerate(cube.cells):
            if cell <= radius:
                probe, step = list(origin), cell if cell > spacing else spacing
                probe[axis] += step if probe[axis] + step <= 1 else -step
                self.axes.append(axis)
                probes.append(cube.place(probe) if cell else tuple(probe))
        return probes

    def _hear_probes(
        self, hill: Hill, points: list[Point], values: list[float], experience: Experience
    ) -> Outcome:
        origin, level = self.origin, self.origin_value
        rises = [value - level for value in values if value > WORST]
        if not rises:
            return Outcome.STUCK
        experience.note_differences(rises)
        if not any(rises):
            return self._widen(hill)
        gradient = [0.0] * len(origin)
        for axis, point, value in zip(self.axes, points, values):  # noqa: B905
            x, rise = origin[axis], value - level
            pressing = rise == WORST or (rise < 0 and x in (0, 1))
            if point[axis] != x and not pressing:
                gradient[axis] = rise / (point[axis] - x)
        size = math.hypot(*gradient)
        if WORST in values:
            self.testing = False
            if not size:
                return Outcome.STUCK
        if not size:
            hill.radius, hill.gap = hill.radius * _SPACING, 0.0
            self.slope = 0.0
            return Outcome.STEPPED
        unit = self.unit = self.unit or size
        gradient = [part / unit for part in gradient]
        if not 1e-100 < size / unit < 1e100:
            return Outcome.STUCK
        self._aim(hill, gradient, size / unit)
        self.phase = Phase.TEST if self.testing else Phase.LINE
        return Outcome.BUSY

    def _widen(self, hill: Hill) -> Outcome:
        """No probe made a difference: either the sensor is coarse or the ground is flat."""
        if self.spacing >= hill.radius / 4:
            return Outcome.FLAT
        self.slope = math.ulp(0)
        return Outcome.BUSY

    def _aim(self, hill: Hill, gradient: list[float], size: float) -> None:
        """Choose the line, and its first trial."""
        metric, origin, length = self.metric, self.origin, hill.radius
        if self.gradient and self.bends:
            # A gradient that turned right round has crossed a summit, and there is no valley.
            if dot(gradient, self.gradient) < -0.95 * size * math.hypot(*self.gradient):
                if len(metric.pairs) < 2:
                    metric.pairs.clear()
                else:
                    self._learn(gradient)
            else:
                self._learn(gradient)
        self.gradient, self.gradient_at = gradient, origin
        step = gradient
        if metric.pairs:
            bent = [part if free else 0.0 for part, free in zip(metric.step(gradient), gradient)]  # noqa: B905
            if 0 < dot(bent, gradient) < math.inf:
                step, size = bent, math.hypot(*bent)
                length = min(size, length * 8)
        self.direction = [part / size for part in step]
        self.slope = max(dot(self.direction, gradient) * self.unit, math.ulp(0))
        wall = distance_to_wall(origin, self.direction)
        self.line = Line(wall if length / 8 < wall < length else length, wall)

    def _learn(self, gradient: list[float]) -> None:
        move = list(map(sub, self.origin, self.gradient_at))
        self.metric.learn(move, list(map(sub, self.gradient, gradient)))

    def _hear_test(self, point: Point, gain: float, experience: Experience) -> Outcome:
        self.testing, self.phase = False, Phase.LINE
        length = dot(self.direction, list(map(sub, point, self.origin)))
        if gain == WORST or length <= 0:
            return Outcome.BUSY
        held = gain > length / 2
        experience.note_test(held)
        return Outcome.BUSY if held and experience.smooth else Outcome.ROUGH

    def _finish(self, hill: Hill, experience: Experience) -> Outcome:
        self.phase, line = Phase.GRADIENT, self.line
        gain, move = hill.value - self.origin_value, math.dist(hill.point, self.origin)
        if self.exact_gain:
            experience.leftover += 0.1 * (min(1, gain / self.exact_gain) - experience.leftover)
        self.exact_gain = gain if line.exact else 0.0
        if any(trial[1] == WORST for trial in line.trials):
            # Only samples on all sides find the way along the edge of a forbidden region.
            self.misses += 1
            if self.misses >= _MOST_MISSES:
                return Outcome.STUCK
            hill.radius, hill.gap = max(move, hill.radius / 2), max(gain, hill.gap)
        elif move <= 2 * self.spacing:
            self.misses += 1
            if self.misses >= _MOST_MISSES:
                return Outcome.STUCK
            hill.radius /= 10
            hill.gap /= 2
        elif line.exact:
            share = min(0.5, max(_LEAST_LEFTOVER, 2 * experience.leftover))
            hill.radius, hill.gap, self.misses = move * share, gain * share * 2, 0
        else:
            hill.radius, self.misses = max(move / 2, hill.radius / 8), 0
            hill.gap = max(gain, hill.gap / 2)
        return Outcome.STEPPED
