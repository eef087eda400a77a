"""The phase in which a surrogate climbs a hill."""

import math

import numpy as np

from dynopt.events import EventKind
from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.phases.review import review_response
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.scouts.leader import bowl_loss, leader_of
from dynopt.optimizers.auto.plant.searching import vetting
from dynopt.optimizers.auto.plant.searching.search import Search
from dynopt.optimizers.auto.plant.tracking.summaries import top_of_search
from dynopt.optimizers.auto.plant.tracking.tracker import Tracker
from dynopt.optimizers.contract import Notice

_DWELL = {False: (0.1, 0.4), True: (3.0, 7.0)}
"""How long a trial is held, in time constants; longer if the response is uneven."""
_FRESH = 3
_NO_FEASIBLE_POINT = "No point that keeps every constraint has been found. The search goes on."


def plan(machine: Machine, role: Role = Role.TRIAL) -> list[Request]:
    state, record, window, limits = machine.state, machine.record, machine.window, machine.limits
    search, cube = state.search, limits.cube
    assert search
    if not (search.rows or state.out):
        return [Request(role, cube.place(search.centre.tolist()))]
    middle = np.full(limits.dimension, 0.5)
    free = not (limits.live or limits.bounds or cube.max_step or state.out)
    if free and window.last == 0 and math.dist(middle, search.centre) > search.radius / 2:
        # Bounds are mostly set around what is expected, so the middle is the best blind guess.
        return [Request(role, cube.place(middle.tolist()))]
    unshown = min(record.responses[0].waiting(record.clock.usual), len(window.table))
    pending = [each.request.point for each in state.out.values()]
    pending += map(tuple, window.points[len(window.table) - unshown :])
    position = np.array(state.position) if state.position else search.centre
    point = search.propose(record, position, pending, limits, state.rng)
    # A lag that rests on few readings is not yet worth a long wait.
    wait = min(record.lag, len(window.table) / 12) * state.rng.uniform(*_DWELL[record.uneven])
    return [Request(role, cube.place(point.tolist()), wait=int(wait) if role is Role.TRIAL else 0)]


def hear(machine: Machine, request: Request) -> None:
    search, record, limits = machine.state.search, machine.record, machine.limits
    assert search
    if request.role is Role.TRIAL and vetting.surprised(search, record):
        machine.start_check(vetting.reference(search, record), request.role)
        return
    if request.role is Role.SETTLE:
        search.hold(record)
        return
    record.hear_repeat(record.repeat_of(request), record.window.last)
    if request.role is Role.OBSERVED:
        search.overhear(record, limits)
        return
    search.hear(record, limits)
    if vetting.check_due(search, record):
        machine.start_check(vetting.reference(search, record), None)
    elif search.finished(record, limits):
        # A last look at the memory comes first, and has a reading to itself, since both are slow.
        if record.window.last > machine.state.identification.looked + _FRESH:
            review_response(machine)
        else:
            _finish(machine, search)


def _finish(machine: Machine, search: Search) -> None:
    state, record, limits = machine.state, machine.record, machine.limits
    if not search.infeasible(record, limits):
        top = top_of_search(search, record, limits)
        _survey(machine, search, machine.start_tracking(top, search.centre_row(record)))
        return
    if state.feasible:
        machine.notices.append(Notice(EventKind.NO_FEASIBLE_POINT, detail=_NO_FEASIBLE_POINT))
    state.feasible = False
    centre = search.centre if limits.live else state.rng.random(limits.dimension)
    machine.start_search(centre, 2 * limits.first_step)


def _survey(machine: Machine, search: Search, tracker: Tracker) -> None:
    """The farthest reading of the opening is a scout's that costs nothing."""
    record, window, hills = machine.record, machine.window, machine.state.hills
    rows = search.good(record)
    if hills.deficits or len(record.conditions):
        return
    row = rows[((window.points[rows] - search.centre) ** 2).sum(axis=1).argmax()]
    point, leader = tuple(window.points[row].tolist()), leader_of(tracker, record, machine.limits)
    peaked = search.surrogate is not None and search.surrogate.value.scale.bend < -5
    bowl = bowl_loss(tracker, point, leader)
    hills.hear_opening(point, float(window.values[row, 0]), bowl, leader, peaked)
