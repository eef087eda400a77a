"""The readings and a top in the coordinates of an amended space."""

import copy
import math
from dataclasses import replace

import numpy as np

from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.responses.response import Response
from dynopt.optimizers.auto.plant.scouts.hills import Hills
from dynopt.optimizers.auto.plant.scouts.sites import APART, Sites
from dynopt.optimizers.auto.plant.tracking.schedule import Schedule
from dynopt.optimizers.auto.plant.tracking.top import Top
from dynopt.optimizers.contract import Remap
from dynopt.plain import Array

_NUDGE = 1e-6
_AT_A_WALL = 0.02


def remap_record(old: Record, remap: Remap, new: Record) -> None:
    """Fill an empty record. A reading that was taken off a new pin no longer counts."""
    points = [tuple(point) for point in old.window.points.tolist()]
    new.window.take_over(old.window, np.array([remap.convert(point) for point in points]))
    off_pin = [math.dist(remap.pin(point), point) > _NUDGE for point in points]
    new.window.labels[np.array(off_pin, bool)] = Label.IGNORED
    new.conditions, new.changes = old.conditions, old.changes
    new.clock, new.diagnosis = copy.copy(old.clock), copy.copy(old.diagnosis)
    new.quantum, new.ceiling = old.quantum, old.ceiling
    new.responses = [remap_response(each, remap, old.window.dimension) for each in old.responses]
    new.edges_since, new.historical = old.edges_since, old.historical


def remap_response(response: Response, remap: Remap, dimension: int) -> Response:
    # How fast each knob creeps is learnt again, since the knobs may be others.
    response = replace(response, paces=())
    if not response.backlash:
        return response
    middle = np.full(dimension, 0.5)
    low, high = (
        remap.convert(tuple((middle + sign * np.array(response.backlash)).tolist()))
        for sign in (-1, 1)
    )
    widths = tuple((b - a) / 2 for a, b in zip(low, high, strict=True))
    return replace(response, backlash=widths if any(widths) else ())


def remap_hills(hills: Hills, remap: Remap, limits: Limits) -> Hills:
    """Sites that now lie well outside the bounds are forgotten."""
    sites = []
    for site in hills.sites.known:
        point = remap.convert(site.point)
        if math.dist(point, inside := limits.cube.place(point)) < APART / 2:
            sites.append(replace(site, point=inside))
    return replace(hills, sites=Sites(sites), lead=None, leader=None, sequence=())


def remap_top(top: Top, remap: Remap, old: Limits, new: Limits) -> tuple[Top, bool]:
    """The top within the new bounds and pins, and whether they have moved it."""
    curvatures, shape = _joined(top.curvatures), _joined([axes @ axes.T for axes in top.axes])
    curvature = curvatures[0]
    start = np.array(remap.convert(tuple(top.point.tolist())))
    nudged = (top.point + _NUDGE * np.eye(old.dimension)).tolist()
    jacobian = (np.array([remap.convert(tuple(point)) for point in nudged]) - start).T / _NUDGE
    back = jacobian.T / np.maximum((jacobian**2).sum(axis=1), _NUDGE**2)

    # The knobs that are still free follow those that a pin or a bound has moved.
    wanted = np.clip(start, 0, 1)
    shift = np.array(remap.pin(tuple(top.point.tolist()))) - top.point + back @ (wanted - start)
    free = np.abs(jacobian).any(axis=0) & (shift == 0)
    stiffness = -curvature[np.ix_(free, free)]
    if shift.any() and free.any() and np.linalg.eigvalsh(stiffness)[0] > 0:
        follow = np.linalg.solve(stiffness, curvature[free] @ shift)
        shift[free] = np.clip(follow, -np.abs(shift).max(), np.abs(shift).max())
    point = np.clip(start + jacobian @ shift, 0, 1)

    # Probes were kept close to a wall that may be gone, and a freed knob has had none.
    walled = np.abs(jacobian) @ (np.minimum(top.point, 1 - top.point) < _AT_A_WALL) > 0
    walled &= np.minimum(point, 1 - point) > _NUDGE
    extra = new.first_step * np.where(np.abs(jacobian).any(axis=1), 0.4 * walled, 1.0)
    extra += min(math.hypot(*shift) / 5, new.first_step / 2)
    shape = jacobian @ shape @ jacobian.T + np.diag(extra**2 + _NUDGE**2)
    level = top.levels[0] + min(float(shift @ curvature @ shift) / 2, 0)
    curvatures = back.T @ curvatures @ back
    spans = [slice(*span) for span in new.spans]
    remapped = replace(
        top,
        point=point,
        schedule=Schedule(top.schedule.conditions, top.schedule.gains @ jacobian.T),
        axes=[np.linalg.cholesky(shape[span, span]) for span in spans],
        slopes=top.slopes @ back,
        curvatures=[curvatures[:, span, span] for span in spans],
        levels=[level, *top.levels[1:]],
    )
    return remapped, bool(shift.any())


def _joined(blocks: list[Array]) -> Array:
    """The block-diagonal matrix, or stack of them."""
    size, first = sum(block.shape[-1] for block in blocks), 0
    matrix = np.zeros((*blocks[0].shape[:-2], size, size))
    for block in blocks:
        span = slice(first, first := first + block.shape[-1])
        matrix[..., span, span] = block
    return matrix
