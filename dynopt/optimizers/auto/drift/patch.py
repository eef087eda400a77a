"""The top of a hill in a few coordinates: a frame, the model in it, and the model's summit."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dynopt.optimizers.auto.drift.fence import Fence
from dynopt.optimizers.auto.drift.model import Model
from dynopt.optimizers.auto.drift.rules import Rules
from dynopt.optimizers.auto.drift.sensor import Sensor
from dynopt.plain import Array

_GENTLE, _BOLD = 0.7, 4.0
"""The probes' loss over that expected of the summit: when live, and the least when not."""
_MISFIT = 2.0
"""When not live, the probes grow until the scatter is this many times the noise."""
_WARP = 0.15
"""Or until the skew or the bulge is surely this share of their loss."""
_SHRINK, _GROW = 0.6, 1.7
"""The most that the frame changes in one round."""
_TRUST, _FIRST_TRUST = (1.5, 6.0), 2.5
_UNSURE = 0.3
"""No direction of the frame is taken to be flatter than this share of the curvature's error."""
_WALK = 4.0
"""How much of the skew a move turns into doubt of the slope and the curvature."""
_PACE = 0.03


@dataclass(slots=True)
class Patch:
    first: int
    """Its first coordinate."""
    origin: Array
    axes: Array
    """The point z of the frame is `origin + axes @ z`."""
    inverse: Array
    newton: Array
    """The step for each unit of slope: the inverse of the curvature, made safe."""
    step: Array
    """The summit, in the frame."""
    bias: Array
    """The part of the slope that is there only if the skew is real, which seems unlikely."""
    stride: Array
    """The step limit of each coordinate. The summit is never put further from the origin."""
    model: Model | None = None
    fence: Fence = field(default_factory=Fence)
    trust: float = _FIRST_TRUST
    """The longest step."""
    climbing: bool = True
    """The step had to be cut short."""
    loss: float = 0.0
    """The mean loss of a probe."""
    risk: float = 0.0
    """The loss expected from the uncertainty of the summit."""
    moved_at: float = 0.0
    miss: float = 0.0
    """The usual distance from setpoint to readback. Smaller probes would be lost in it."""

    @classmethod
    def around(cls, point: Array, first: int, radius: float, rules: Rules) -> Self:
        size = len(point)
        axes = rules.fitted(radius * np.eye(size), first)
        zero = np.zeros(size)
        return cls(
            first,
            point,
            axes,
            np.linalg.inv(axes),
            np.zeros_like(axes),
            zero,
            zero.copy(),
            rules.steps[first : first + size].copy(),
        )

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.origin))

    @property
    def summit(self) -> Array:
        return np.asarray(np.minimum(np.maximum(self.origin + self.axes @ self.step, 0), 1))

    @property
    def radius(self) -> float:
        return math.sqrt(np.vdot(self.axes, self.axes) / len(self.axes))

    def locate(self, point: tuple[float, ...]) -> Array:
        return np.asarray(self.inverse @ (point[self.span] - self.origin))

    def aim(self, model: Model) -> Array:
        """Find the summit. Return, as rows, the slope that presses on each wall that holds it."""
        step = self.newton @ (model.mean[model.terms.slope] - self.bias)
        step, pressures = self._held(step)
        length = max(
            math.sqrt(step @ step), self.trust * np.abs(self.axes @ step / self.stride).max()
        )
        self.climbing = bool(length > self.trust)
        self.step = step * (self.trust / length) if self.climbing else step
        return pressures

    def review(self, model: Model, sensor: Sensor, rules: Rules, refit: bool = True) -> None:
        """Move the frame to the summit. After a whole round of probes, `refit` it to the hill."""
        terms, size = model.terms, len(self.origin)
        mean, variances = model.mean, model.variances
        self.fence.fit(self.origin, self.inverse)
        self.bias = _skew_bias(model)
        unsure = math.sqrt(abs(variances[terms.curvature].mean()) * size / 2) + 1e-150
        bends, turn = np.linalg.eigh(-mean[terms.places])
        bends = np.maximum(bends - 2 * mean[terms.bulge], 0)
        self.newton = turn / np.hypot(bends, unsure) @ turn.T
        pressures = self.aim(model)
        bends = np.hypot(bends, _UNSURE * unsure)
        if len(pressures):
            # A probe loses in proportion to its distance from a wall that the slope presses on.
            lengths = np.linalg.norm(pressures, axis=1, keepdims=True) + 1e-150
            extra = math.sqrt(size) * (pressures / lengths).T @ pressures
            bends, turn = np.linalg.eigh(turn * bends @ turn.T + extra)
        bends = np.maximum(bends, 1e-9 * bends.max())
        self.loss = float(bends.mean()) / 2
        self.risk = float(abs(variances[terms.slope].mean()) * (1 / np.hypot(bends, unsure)).sum())
        self.risk /= 2
        wanted = self._wanted_loss(model, sensor, rules)
        factors = np.clip((2 * wanted / bends) ** 0.25, _SHRINK, _GROW)
        if self.climbing:
            factors *= max(1, 1.2 / math.exp(np.log(factors).mean()))
        factors = np.maximum(factors, min(self.miss / self.radius, 4))
        self.trust = min(1.25 * self.trust, _TRUST[1]) if self.climbing else _TRUST[0]
        self.move(self.step, turn * factors @ turn.T if refit else np.eye(size), sensor, rules)

    def move(self, shift: Array, stretch: Array, sensor: Sensor, rules: Rules) -> None:
        """Take the frame to `shift`, and stretch it as far as the domain allows."""
        axes = rules.fitted(self.axes @ stretch, self.first)
        stretch = self.inverse @ axes
        origin = np.clip(self.origin + self.axes @ shift, 0, 1)
        if model := self.model:
            factor = math.sqrt(np.vdot(stretch, stretch) / len(axes))
            model.reframe(shift, stretch, max(model.time - self.moved_at, 1))
            self.moved_at = model.time
            self.loss *= factor**2
            model.doubt(self._doubts(model, shift, stretch))
            sensor.rescale(factor ** (1 / len(rules.spans)))
            back = np.linalg.inv(stretch)
            self.newton, self.bias = back @ self.newton @ back.T, stretch.T @ self.bias
        self.origin, self.axes, self.inverse = origin, axes, np.linalg.inv(axes)
        self.step = np.zeros(len(origin))
        self.fence.fit(self.origin, self.inverse)

    def scale(self, factor: float, sensor: Sensor, rules: Rules) -> None:
        self.move(self.step, factor * np.eye(len(self.origin)), sensor, rules)

    def forget(self, change: float) -> None:
        """The level has jumped by so much, and the summit may have moved as far as that implies."""
        model = self.model
        if model is None:
            return
        terms, bend = model.terms, 2 * self.loss
        doubts = np.zeros(terms.count)
        doubts[0], doubts[terms.moving] = 4 * change**2, (change / 10) ** 2
        model.unite()
        model.doubt(doubts)
        doubts[:] = 0
        doubts[terms.slope] = 4 * abs(change) * bend / terms.dimension
        doubts[terms.curvature] = (0.1 * bend) ** 2
        # The first filter stands for a change in the level alone.
        model.doubt(doubts, first=1)

    def _wanted_loss(self, model: Model, sensor: Sensor, rules: Rules) -> float:
        warp = _warp(model)
        room = min(
            _MISFIT * sensor.least / sensor.scatter, _WARP * self.loss / (math.sqrt(warp) + 1e-150)
        )
        most = self.loss * min(max(room, 0.3), 3) ** min(_PACE * 4 * (model.dimension + 2), 1)
        if rules.live:
            return _GENTLE * self.risk
        if self.fence.normal is not None:
            return _BOLD * self.risk
        return max(most, min(_BOLD * self.risk, self.loss * max(room, 1)), _GENTLE * self.risk)

    def _doubts(self, model: Model, shift: Array, stretch: Array) -> Array:
        """What a move costs in certainty, since no hill is quite a quadratic."""
        terms = model.terms
        size, far = len(shift), float(shift @ shift)
        # Only the sure part counts: doubt that fed on doubt would let the skew swallow the slope.
        warp = min(_warp(model) + (self.loss * self.radius) ** 2, self.loss**2)
        change = stretch - np.eye(size)
        reshaped = float(np.vdot(change, change)) / size
        doubts = np.zeros(terms.count)
        doubts[0] = warp * (far**3 + reshaped)
        doubts[terms.slope] = warp * (_WALK * far**2 / size + reshaped)
        doubts[terms.curvature] = warp * _WALK * (far + reshaped)
        doubts[terms.skew] = doubts[terms.bulge] = warp * min(reshaped + far * self.radius**2, 0.3)
        return doubts

    def _held(self, free: Array) -> tuple[Array, Array]:
        """The best step within the cube and the fence, by adding the worst-broken wall in turn."""
        fence, end = self.fence, self.origin + self.axes @ free
        if fence.normal is None and end.min() >= 0 and end.max() <= 1:
            return free, np.empty((0, len(free)))
        normals = np.vstack([self.axes, -self.axes])
        limits = np.concatenate([1 - self.origin, self.origin])
        if fence.normal is not None:
            normals, limits = np.vstack([normals, fence.normal]), np.append(limits, fence.limit)
        lengths = np.linalg.norm(normals, axis=1)
        normals, limits = normals / lengths[:, None], limits / lengths
        step, forces = free, np.empty(0)
        held: list[int] = []
        for _ in range(2 * len(free)):
            excess = normals @ step - limits
            excess[held] = 0
            if excess.max() < 1e-9 or not self.newton.any():
                break
            held = [wall for wall, force in zip(held, forces, strict=True) if force > 0]
            held.append(int(excess.argmax()))
            pulls = self.newton @ normals[held].T
            system = normals[held] @ pulls
            system.flat[:: len(held) + 1] *= 1 + 1e-9
            forces = np.linalg.solve(system, normals[held] @ free - limits[held])
            step = free - pulls @ forces
        return step, np.maximum(forces, 0)[:, None] * normals[held]


def _warp(model: Model) -> float:
    """The square of as much of the skew and the bulge as is sure."""
    terms, mean, variances = model.terms, model.mean, model.variances
    skew = mean[terms.skew]
    warp = max(skew @ skew - 2 * variances[terms.skew].sum(), 0) / len(skew)
    return float(warp + max(mean[terms.bulge] ** 2 - 2 * variances[terms.bulge], 0))


def _skew_bias(model: Model) -> Array:
    """Allowing for a skew costs precision, so it is taken to be 0 until the readings object."""
    terms, likeliest = model.terms, int(model.weights.argmax())
    covariance, skew = model.covariances[likeliest], model.mean[terms.skew]
    block = covariance[terms.skew, terms.skew].copy()
    block.flat[:: len(block) + 1] = np.abs(block.diagonal()) * (1 + 1e-6) + 1e-290
    scores = np.linalg.solve(block, skew)
    evidence = abs(skew @ scores) / len(skew)
    return np.asarray(covariance[terms.slope, terms.skew] @ scores * min(1, 1 / (evidence + 1e-9)))
