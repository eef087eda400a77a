"""Limited-memory BFGS: it bends a gradient along a narrow valley."""

import math
from dataclasses import dataclass, field

from dynopt.optimizers.auto.jumps.cube import along, dot

_PAIRS_KEPT = 20


@dataclass(slots=True)
class Metric:
    pairs: list[tuple[list[float], list[float], float]] = field(default_factory=list)
    """A move, the fall of the gradient over it, and their product."""

    def learn(self, move: list[float], fall: list[float]) -> None:
        curvature = dot(move, fall)
        if curvature > 1e-8 * math.hypot(*move) * math.hypot(*fall) > 1e-200:
            self.pairs.append((move, fall, curvature))
            del self.pairs[:-_PAIRS_KEPT]

    def step(self, gradient: list[float]) -> list[float]:
        """The move to the summit of the quadratic model (Nocedal's two loops)."""
        step, weights = gradient, []
        for move, fall, curvature in reversed(self.pairs):
            weights.append(dot(move, step) / curvature)
            step = along(step, fall, -weights[-1])
        _, fall, curvature = self.pairs[-1]
        size = math.hypot(*fall)
        scale = curvature / size / size
        step = [scale * part for part in step]
        for move, fall, curvature in self.pairs:
            step = along(step, move, weights.pop() - dot(fall, step) / curvature)
        return step
