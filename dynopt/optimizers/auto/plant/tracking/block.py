"""The local model in a few coordinates: a frame, a bank for each channel, and their summit."""

import math
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.auto.plant.edges import Edge
from dynopt.optimizers.auto.plant.limits import BEST_MARGIN, Limits
from dynopt.optimizers.auto.plant.qp import Walls
from dynopt.optimizers.auto.plant.tracking.kalman import Bank
from dynopt.optimizers.auto.plant.tracking.noise import Noise
from dynopt.optimizers.auto.plant.tracking.pruning import pruning_bias, warp
from dynopt.plain import Array

TRUST = (1.5, 6.0)
"""The least and the greatest limit on a step, in the frame."""
_NONE = np.empty(0)
_INSET = 0.5
"""The summit stays so far inside an edge, in the frame, so that probes meet the edge first."""
_PRESSURE = 3.0
_WALK = 4.0
"""How much of the skew a move turns into doubt of the slope and the curvature."""


@dataclass(frozen=True, slots=True)
class Situation:
    """All that a block's summit depends on, apart from the block."""

    features: Array
    offset: Array
    """Of the frame's origin, from the schedule; empty without conditions."""
    noises: list[Noise]
    limits: Limits


@dataclass(slots=True)
class Block:
    first: int
    """Its first coordinate."""
    origin: Array
    axes: Array
    """The point z of the frame is `base + axes @ z`."""
    inverse: Array
    banks: list[Bank]
    newton: Array
    """The step for each unit of slope: the inverse of the curvature, made safe."""
    step: Array
    """The summit, in the frame."""
    biases: list[Array]
    """For each bank, the part of its mean that is there only if unlikely terms are real."""
    forces: Array = field(default_factory=lambda: np.empty(0))
    """With which the slope presses on each bound of an output."""
    binding: list[int] = field(default_factory=list)
    """The channels of those on which it does."""
    edge: Edge | None = None
    trust: float = 2.5
    climbing: bool = False
    """The step had to be cut short."""
    loss: float = 0.0
    """The mean loss of a probe."""
    risk: float = 0.0
    """The loss expected from the uncertainty of the summit."""
    moved_at: float = 0.0

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.origin))

    @property
    def radius(self) -> float:
        return math.sqrt(np.vdot(self.axes, self.axes) / len(self.axes))

    def base(self, offset: Array) -> Array:
        """The origin, under the conditions that give this offset."""
        if not offset.size:
            return self.origin
        return np.asarray(np.minimum(np.maximum(self.origin + offset[..., self.span], 0), 1))

    def place(self, z: Array, situation: Situation) -> Array:
        point = self.base(situation.offset) + self.axes @ z
        return np.asarray(np.minimum(np.maximum(point, 0), 1))

    def locate(self, points: Array, offset: Array) -> Array:
        return np.asarray((points[..., self.span] - self.base(offset)) @ self.inverse.T)

    def predict(self, channel: int, z: Array, features: Array) -> tuple[float, float]:
        """The settled value, and its variance."""
        bank = self.banks[channel]
        return bank.predict(bank.terms.at(z[None], features)[0])

    def slope(self, channel: int, features: Array) -> Array:
        bank = self.banks[channel]
        mean, terms = bank.mean - self.biases[channel], bank.terms
        slope = mean[terms.slope]
        return np.asarray(
            slope + features @ mean[terms.conditional[:, 1:]] if len(features) else slope
        )

    def curvature(self, channel: int) -> Array:
        bank = self.banks[channel]
        return np.asarray(bank.mean[bank.terms.places])

    def outputs(self, z: Array, situation: Situation) -> tuple[Array, Array]:
        """For each bound: how far beyond it the output is expected, and the standard error."""
        excesses, errors = [], []
        factors = {}
        for channel, sign, bound in situation.limits.bounds:
            bank = self.banks[channel]
            if bank.layout not in factors:
                factors[bank.layout] = bank.terms.at(z[None], situation.features)[0]
            value, variance = bank.predict(factors[bank.layout])
            excesses.append(sign * value - bound)
            errors.append(math.sqrt(variance + situation.noises[channel].misfit))
        return np.array(excesses), np.array(errors)

    def breaks(self, z: Array, situation: Situation, margin: float) -> bool:
        """Some bound may be broken, with so many standard errors added."""
        excesses, errors = self.outputs(z, situation)
        return bool((excesses + margin * errors > 0).any())

    def walls(
        self, near: Array, situation: Situation, margin: float, seen: Array, inset: float = 0.0
    ) -> Walls:
        """The outputs' bounds as they are at `near`; then the cube, and any edge.

        The margin is that at `seen`: a retreat into the unknown must not call for a longer one.
        """
        base = self.base(situation.offset)
        walls = Walls.box(self.axes, -base, 1 - base)
        if self.edge and self.edge.proven:
            walls += self.edge.walls(base, self.axes, inset)
        if not situation.limits.bounds:
            return walls
        normals = np.array(
            [
                sign * (self.slope(channel, situation.features) + self.curvature(channel) @ near)
                for channel, sign, _ in situation.limits.bounds
            ]
        )
        excess, errors = self.outputs(near, situation)
        excess += margin * (errors if seen is near else self.outputs(seen, situation)[1])
        return Walls(normals, normals @ near - excess) + walls

    def safe(self, z: Array, situation: Situation) -> Array:
        """The nearest point of the frame that may be probed."""
        near, metric = z, np.eye(len(z))
        if situation.limits.bounds or (self.edge and self.edge.proven):
            for _ in range(2 if situation.limits.bounds else 1):
                walls = self.walls(
                    near,
                    situation,
                    situation.limits.probe_margin,
                    _within(near, 0 * z, max(math.hypot(*z), 1)),
                )
                near = _within(walls.hold(z, metric)[0], z, TRUST[1] / 2)
                if near is z:
                    break
        return near

    def summit(
        self, situation: Situation, trust: float, margin: float = BEST_MARGIN
    ) -> tuple[Array, bool, Array, Array]:
        """The best step; whether it was cut short; the force on each wall, and its normal."""
        free, step = self.newton @ self.slope(0, situation.features), self.step
        stride = situation.limits.steps[self.span]
        if not (situation.limits.bounds or self.edge) and free @ free <= trust**2:
            move = self.axes @ free
            end = (self.base(situation.offset) + move).tolist()
            if min(end) >= 0 and max(end) <= 1 and (np.abs(move) <= stride).all():
                return free, False, _NONE, _NONE
        # The walls are those at the step before, so a curved one takes a few readings to find.
        zero = np.zeros(len(free))
        walls = self.walls(step, situation, margin, _within(step, zero, 1.0), _INSET)
        wanted, forces = walls.hold(free, self.newton)
        # Getting back inside comes first, and the trust region counts from there.
        inside = _within(walls.hold(zero, np.eye(len(free)))[0], zero, max(trust, TRUST[1]))
        strides = float(np.abs(self.axes @ (wanted - inside) / stride).max())
        length = max(math.dist(wanted, inside), trust * strides)
        step = inside + (wanted - inside) * (trust / length) if length > trust else wanted
        if margin and situation.limits.bounds and math.dist(step, inside) > 1:
            # Further out the margins are wider than the walls allow for.
            for _ in range(3):
                if self.breaks(step, situation, margin - 0.5):
                    step = (step + inside) / 2
        return step, bool(length > trust or inside @ inside > TRUST[0] ** 2), forces, walls.normals

    def aim(self, situation: Situation) -> Array:
        """Find the summit. Return, as rows, the slope that presses on each wall that holds it."""
        self.step, self.climbing, forces, normals = self.summit(situation, self.trust)
        if not len(forces):
            return _NONE
        # Walls that leave no room press on each other without limit.
        slope = math.hypot(*self.slope(0, situation.features)) + self.loss
        forces = np.minimum(forces, _PRESSURE * slope / (np.linalg.norm(normals, axis=1) + 1e-150))
        self.forces = forces[: len(situation.limits.bounds)]
        pressed = zip(situation.limits.bounds, self.forces, strict=True)
        self.binding = [channel for (channel, _, _), force in pressed if force]
        return np.asarray(forces[forces > 0, None] * normals[forces > 0])

    def survey(self, situation: Situation) -> tuple[Array, Array]:
        """Judge the hill's shape anew. Return the loss of a probe along each of some directions."""
        bank, size = self.banks[0], len(self.origin)
        terms, variances = bank.terms, bank.variances
        self.biases = [pruning_bias(each) for each in self.banks]
        curvature = self.curvature(0)
        unsure = abs(variances[terms.curvature].mean())
        # Along a curved limit it is the Lagrangian that falls away.
        for force, (channel, sign, _) in zip(self.forces, situation.limits.bounds, strict=False):
            curvature = curvature - force * sign * self.curvature(channel)
        unsure = math.sqrt(unsure * size / 2) + 1e-150
        bends, turn = np.linalg.eigh(-curvature)
        bends = np.maximum(bends - 2 * bank.mean[terms.bulge], 0)
        self.newton = turn / np.hypot(bends, unsure) @ turn.T
        pressures = self.aim(situation)
        bends = np.hypot(bends, 0.3 * unsure)
        if len(pressures):
            # A probe loses in proportion to its distance from a wall that the slope presses on.
            lengths = np.linalg.norm(pressures, axis=1, keepdims=True) + 1e-150
            extra = math.sqrt(size) * (pressures / lengths).T @ pressures
            bends, turn = np.linalg.eigh(turn * bends @ turn.T + extra)
        bends = np.maximum(bends, 1e-9 * bends.max())
        self.loss = float(bends.mean()) / 2
        doubt = bank.variances_of(terms.slope_under(situation.features)).mean()
        self.risk = float(doubt * (1 / np.hypot(bends, unsure)).sum()) / 2
        if self.forces.any():
            self.risk += float(self.forces @ self.outputs(np.zeros(size), situation)[1])
        return bends / 2, turn

    def move(self, shift: Array, stretch: Array, situation: Situation) -> None:
        """Take the frame to `shift`, and stretch it as far as the domain allows."""
        limits = situation.limits
        axes = limits.fitted(self.axes @ stretch, self.first)
        stretch, base = self.inverse @ axes, self.place(shift, situation)
        shift = self.inverse @ (base - self.base(situation.offset))
        factor = math.sqrt(np.vdot(stretch, stretch) / len(axes))
        self.loss *= factor**2
        ticks = max(self.banks[0].time - self.moved_at, 1)
        for channel, (bank, noise) in enumerate(zip(self.banks, situation.noises, strict=True)):
            bank.reframe(shift, stretch, ticks)
            bend = math.sqrt((self.curvature(channel) ** 2).sum() / len(axes)) / 2
            loss = bend if channel or self.forces.any() else self.loss
            bank.doubt(self._doubts(bank, loss, shift, stretch))
            noise.rescale(factor ** (1 / len(limits.spans)))
            self.biases[channel] = bank.terms.stretched(self.biases[channel], stretch)
        back = np.linalg.inv(stretch)
        self.newton, self.moved_at = back @ self.newton @ back.T, self.banks[0].time
        self.origin = base - situation.offset[self.span] if situation.offset.size else base
        self.axes, self.inverse, self.step = axes, np.linalg.inv(axes), np.zeros(len(axes))

    def _doubts(self, bank: Bank, loss: float, shift: Array, stretch: Array) -> Array:
        """What a move costs in certainty, since no hill is quite a quadratic."""
        terms, size, far = bank.terms, len(shift), float(shift @ shift)
        # Only the sure part counts: doubt that fed on doubt would let the skew swallow the slope.
        warped = min(warp(bank) + (loss * self.radius) ** 2, loss**2)
        change = stretch - np.eye(size)
        reshaped = float(np.vdot(change, change)) / size
        doubts = np.zeros(terms.count)
        doubts[0] = far**3 + reshaped
        doubts[terms.slope] = _WALK * far**2 / size + reshaped
        doubts[terms.curvature] = _WALK * (far + reshaped)
        doubts[terms.skew] = doubts[terms.bulge] = min(reshaped + far * self.radius**2, 0.3)
        return warped * doubts


def _within(point: Array, centre: Array, radius: float) -> Array:
    distance = math.dist(point, centre)
    return point if distance <= radius else centre + (point - centre) * (radius / distance)
