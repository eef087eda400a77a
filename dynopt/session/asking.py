"""Handing out candidates: the optimizer's rows, stops on the way to them, or a held point."""

import math

from dynopt.limits import MAX_PENDING
from dynopt.optimizers.contract import Purpose
from dynopt.records import Candidate
from dynopt.session.leases import INCIDENTAL, Lease, Target
from dynopt.session.machine import Machine
from dynopt.session.recovery import recover
from dynopt.session.units import Conditions
from dynopt.space import Params

_SAME_POINT = 1e-6
"""As a share of the range: far above rounding errors, and far below a probe."""
_OUTDATED_AFTER = 10
"""So many recorded candidates, which the optimizer did not choose, outdate the rows that wait."""

Stop = tuple[int, Params, Purpose]
"""A target's number or 0, and what is asked on the way to it."""


def ask(
    machine: Machine, count: int, worker: str, deadline: float, conditions: Conditions | None
) -> list[Lease]:
    """Up to `count` leases. If there is none, the conditions stay as they were."""
    known = machine.state.conditions
    if conditions is not known:
        machine.set_conditions(conditions)
    held = _held_by(machine, worker, count) if worker else []
    for lease in held:
        lease.deadline, lease.conditions = deadline, conditions
    asked = held + _issue(machine, count - len(held), worker, deadline)
    if not asked and conditions is not known:
        machine.set_conditions(known)
    return asked


def _held_by(machine: Machine, worker: str, count: int) -> list[Lease]:
    """What a named worker still holds. That which a hold has overruled is taken back."""
    leases, point = machine.state.leases, machine.state.held
    held = []
    for lease in [each for each in leases.out.values() if each.worker == worker][:count]:
        if point:
            wanted = lease.purpose is Purpose.HOLD and lease.params == point
        else:
            wanted = lease.target != 0
        if wanted:
            held.append(lease)
        else:
            leases.take_back(lease)
    return held


def _issue(machine: Machine, count: int, worker: str, deadline: float) -> list[Lease]:
    """Hand out up to `count` points: first those that came back, then new ones."""
    state, space = machine.state, machine.units.space
    leases, actuator = state.leases, state.actuator
    limited = actuator.is_limited(space)
    if count > (room := (1 if limited else MAX_PENDING) - len(leases.out)):
        count = max(0, room)
    # An optimizer that fails is rebuilt and asked again, until the session holds instead.
    while True:
        if count and not state.held:
            _fetch_targets(machine, count)
        if machine.playback:
            machine.announce((), None)
        if not recover(machine):
            break
    if machine.playback:
        recorded = [each for each in machine.playback.candidates if each.id > leases.last_id]
        stops, first_id = _adopt(machine, recorded), recorded[0].id if recorded else 0
    else:
        stops, first_id = _next_stops(machine, count, limited), leases.last_id + 1
    issued = []
    for id, (number, params, purpose) in enumerate(stops, first_id):
        lease = Lease(id, number, params, purpose, state.log.epoch, worker, deadline)
        lease.incidental, lease.conditions = purpose in INCIDENTAL, state.conditions
        leases.hand_out(lease)
        actuator.send(id, params, limited)
        issued.append(lease)
    return issued


def _fetch_targets(machine: Machine, count: int) -> None:
    """Have `count` targets waiting, if the optimizer has that many to give."""
    state, space = machine.state, machine.units.space
    leases = state.leases
    if state.unmatched and not machine.playback:
        # Withdrawing nothing makes it forget its rows, and choose from all that it has observed.
        if state.unmatched >= _OUTDATED_AFTER and machine.optimizer.withdraw(()):
            leases.detach()
        state.unmatched = 0
    if not leases.last_id and not leases.waiting and (start := machine.definition.start):
        leases.add(Target(None, space.to_point(start), start, Purpose.SEARCH))
    if count > len(leases.waiting):
        for row in machine.optimizer.ask(count - len(leases.waiting), none_out=not leases.targets):
            params = space.to_params(row.point)
            point = space.to_point(params) if space.gridded else row.point
            leases.add(Target(row.key, point, params, row.purpose))


def _next_stops(machine: Machine, count: int, limited: bool) -> list[Stop]:
    leases = machine.state.leases
    stops: list[Stop]
    if held := machine.state.held:
        stops = [(0, held, Purpose.HOLD)] * count
    else:
        numbers, leases.waiting = leases.waiting[:count], leases.waiting[count:]
        stops = [(n, leases.targets[n].params, leases.targets[n].purpose) for n in numbers]
    if limited and stops:
        [(number, params, _)] = stops
        if stop := machine.state.actuator.stop_before(params, machine.units.space):
            return [(number, stop, Purpose.TRANSIT)]
    return stops


def _adopt(machine: Machine, recorded: list[Candidate]) -> list[Stop]:
    """Recorded candidates, each with the target that it answers or leads to."""
    state, space = machine.state, machine.units.space
    leases = state.leases
    by_params = {tuple(leases.targets[n].params.values()): n for n in leases.waiting}
    waiting = dict.fromkeys(leases.waiting)
    stops = []
    for candidate in recorded:
        params, purpose = space.typed(candidate.params), candidate.purpose
        number = 0 if state.held or purpose is Purpose.HOLD else next(iter(waiting), 0)
        if purpose not in INCIDENTAL:
            target = Target(None, space.to_point(params), params, purpose)
            if not (number and _same(leases.targets[number], target)):
                number = by_params.get(tuple(params.values()), 0)
            if number not in waiting:
                leases.add(target)
                number, state.unmatched = leases.last_target, state.unmatched + 1
            elif (own := leases.targets[number]).params != params:
                own.point, own.params = target.point, params
        waiting.pop(number, None)
        stops.append((number, params, purpose))
    leases.waiting = list(waiting)
    return stops


def _same(one: Target, other: Target) -> bool:
    return one.purpose is other.purpose and math.dist(one.point, other.point) <= _SAME_POINT
