"""Probes of a search: where within its trust region is the next reading worth most?"""

import math
from collections.abc import Sequence

import numpy as np

from dynopt.optimizers.auto.plant.edges import Edge, nearer_to_failure
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.qp import Walls
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.searching.surrogate import Surrogate
from dynopt.optimizers.contract import Point
from dynopt.plain import Array, Generator

_OPTIMISM = {True: 0.7, False: 1.0}
"""The standard errors that are added to a point's value: when live, and when not."""
_EXACT_OPTIMISM = 0.3
_DAMPINGS = (1e-9, 0.03, 0.2, 0.6, 1.0, 3.0)
"""In units of the damping that would keep a step on a plane within the region."""
_CLOUD = np.geomspace(0.1, 1, 48)[:, None]
"""The widths of some random points around one, against the widest."""
_DITHER, _WIDEST_DITHER = 0.4, 0.8
"""In radii, and in first steps."""
_BESIDE = 0.3
_APART = 0.4
"""In radii: how far a point keeps from one whose reading is still to come."""


class Region:
    """An ellipsoid around the centre, within the bounds and one step of the knobs."""

    def __init__(self, centre: Array, axes: Array, position: Array, limits: Limits) -> None:
        self.centre, self.axes, self._limits = centre, axes, limits
        self.low, self.high = np.zeros(len(centre)), np.ones(len(centre))
        if (np.abs(centre - position) < limits.steps + axes / 4).all():
            reach = limits.steps * (1 - 1e-9)
            self.low = np.clip(position - reach, 0, 1)
            self.high = np.clip(position + reach, 0, 1)

    @property
    def radius(self) -> float:
        return float(self.axes.mean())

    @property
    def walls(self) -> Walls:
        return Walls.box(np.diag(self.axes), self.low - self.centre, self.high - self.centre)

    def points(self, steps: Array) -> Array:
        """For steps in radii."""
        steps = steps / np.maximum(np.sqrt((steps**2).sum(axis=1, keepdims=True)), 1)
        points = np.minimum(np.maximum(self.centre + steps * self.axes, self.low), self.high)
        cube = self._limits.cube
        return np.array(cube.place_rows(points)) if cube.coarsest_cell else points

    def steps(self, points: Array) -> Array:
        return np.asarray((points - self.centre) / self.axes)


def newton_steps(
    surrogate: Surrogate, region: Region, conditions: Array, edge: Edge | None, limits: Limits
) -> Array:
    """Steps to the top of the surrogate's quadratic within the walls, from long to short."""
    centre, axes = region.centre, region.axes
    slope, curvature = surrogate.value.derivatives(centre, conditions)
    slope, fixed = slope * axes, region.walls
    if edge and edge.proven:
        fixed += edge.walls(centre, np.diag(axes))
    steps: list[Array] = []
    near, bent = centre, curvature
    for damping in _DAMPINGS[::-1]:
        walls = fixed
        if limits.bounds:
            bounds, curvatures = surrogate.walls(centre, near, conditions, limits)
            walls = Walls(bounds.normals * axes, bounds.limits) + fixed
        if limits.bounds or not steps:
            bends, turn = np.linalg.eigh(-bent * np.outer(axes, axes))
        softened = bends - min(bends[0], 0) + damping * np.sqrt(slope @ slope)
        newton = turn / np.maximum(softened, 1e-12 * softened[-1] + 1e-100) @ turn.T
        step, forces = walls.hold(newton @ slope, newton)
        steps.append(step)
        if limits.bounds:
            [near] = region.points(step[None])
            pressing = np.minimum(forces[: len(curvatures)], 1e3)
            bent = curvature - np.tensordot(pressing, curvatures, 1)
    return np.array(steps)


def next_trial(
    surrogate: Surrogate,
    region: Region,
    record: Record,
    rows: Array,
    pending: Sequence[Point],
    edge: Edge | None,
    limits: Limits,
    rng: Generator,
) -> Array:
    """The safe point with the best optimistic bound; if none is safe, the least unsafe."""
    conditions, size, exact = record.conditions, len(region.centre), record.diagnosis.exact
    optimism = _EXACT_OPTIMISM if exact else _OPTIMISM[limits.live]
    # An exact reading need not be taken twice, and a noisy one beside the centre teaches little.
    known, apart = (record.window.points[rows], 1e-3) if exact else (region.centre[None], _BESIDE)
    if record.diagnosis.regime and not (exact or limits.live):
        # Trials that keep to a few places would never show that the surrogate is wrong.
        known = np.vstack([known, record.window.points[rows[-2 * size :]]])
    if len(conditions) or limits.bounds or record.responses[0].lag:
        known = known[:0]

    def choose(steps: Array) -> Array:
        points = region.points(steps)
        means, errors = surrogate.value.predict(points, conditions)
        violations = surrogate.violations(points, conditions, limits, limits.probe_margin)
        barred = nearer_to_failure(record.window, rows, points)
        barred |= _near(region.steps(points), region.steps(known), apart)
        if pending:
            barred |= _near(region.steps(points), region.steps(np.array(pending)), _APART)
        if edge and edge.proven:
            barred |= (
                points @ edge.normal > np.maximum(edge.limit, region.centre @ edge.normal) + 1e-6
            )
        return np.asarray(points[np.lexsort((-means - optimism * errors, *violations, barred))[0]])

    def cloud(around: Array, width: float) -> Array:
        widths = _CLOUD * (width / np.sqrt(size))
        return np.asarray(around + widths * rng.standard_normal((len(_CLOUD), size)))

    steps = newton_steps(surrogate, region, conditions, edge, limits)
    candidates = [steps, steps / 2, cloud(steps[-2], 1.0), cloud(np.zeros(size), 3.0)]
    point = choose(np.vstack(candidates))
    if record.lag or surrogate.value.drifting:
        # A smooth path would confound the knobs with time, and hide the response.
        dither = rng.standard_normal(size) * min(
            _DITHER, _WIDEST_DITHER * limits.first_step / region.radius
        )
        shaken = point + region.axes * dither / np.sqrt(size)
        # At a bound it turns back, or a corner would be left unprobed.
        [shaken] = region.points(region.steps(1 - np.abs(1 - np.abs(shaken)))[None])
        if not surrogate.breaks(shaken, conditions, limits, limits.probe_margin):
            return np.asarray(shaken)
    step = region.steps(point)
    return choose(np.vstack([step, cloud(step, 0.5 * min(math.hypot(*step) + 0.1, 1))]))


def emptiest(region: Region, known: Array, rng: Generator) -> Array:
    """Of some random points, the one that is furthest from those known."""
    size = len(region.centre)
    low, high = (np.clip(region.centre + sign * region.axes, 0, 1) for sign in (-1, 1))
    points = region.points(region.steps(rng.uniform(low, high, (4, size))))
    gaps = ((points[:, None] - known) ** 2).sum(axis=2).min(axis=1)
    return np.asarray(points[gaps.argmax()])


def _near(points: Array, others: Array, distance: float) -> Array:
    squares = (points**2).sum(axis=1)[:, None] - 2 * points @ others.T + (others**2).sum(axis=1)
    return np.asarray((squares < distance**2).any(axis=1))
