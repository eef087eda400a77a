"""Taking in results, observations and lost leases."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dynopt.events import EventKind
from dynopt.limits import MAX_LEASES
from dynopt.optimizers.contract import WORST, Purpose, Reading, Status
from dynopt.ranges import in_words
from dynopt.records import Measurement, Observation, Result
from dynopt.session.answers import Answer, failure_reason
from dynopt.session.best import update_best
from dynopt.session.history import Entry
from dynopt.session.leases import Lease
from dynopt.session.machine import Machine
from dynopt.session.recovery import recover
from dynopt.session.units import Conditions
from dynopt.space import Params

_PIN_TOLERANCE = 1e-6
"""Relative. A readback that has been through a 32-bit float is still the pin."""


class CheckedResult(NamedTuple):
    lease: Lease
    result: Result
    answer: Answer
    conditions: Conditions | None


class CheckedObservation(NamedTuple):
    params: Params
    seen: Observation
    answer: Answer
    conditions: Conditions | None


def tell(
    machine: Machine, told: CheckedResult, now: float | None, lines: list[Measurement] | None
) -> None:
    """Take a result, and add its line of history to `lines` if there are any."""
    lease, result, answer, conditions = told
    state, units = machine.state, machine.units
    leases, log, history = state.leases, state.log, state.history
    id, value, applied = lease.id, answer.value, answer.applied
    before, epoch, late = log.last_event, log.epoch, id not in leases.out
    if not late or value is not None:
        state.actuator.reached(id, lease.params)
    if answer.conditions and (not late or id == leases.last_id):
        machine.set_conditions(conditions)
    leases.close(lease, answer)
    history.tells += 1
    state.faults.count_result(value is not None)

    sequence, reason = history.last_measurement + 1, ""
    reading = units.reading(answer, conditions, result.at, sequence)
    if value is None:
        reason = failure_reason(result, units.constraints)
        machine.emit(EventKind.CANDIDATE_FAILED, id, detail=reason)
    elif reading.status is Status.INFEASIBLE:
        _report_broken(machine, reading, id)
    if applied:
        _report_pins(machine, lease, applied)
    params, counted = _pass_on(machine, lease, reading, applied)
    if value is None and lease.incidental and machine.definition.live:
        _count_loss(machine, lease)
    if machine.playback:
        machine.announce((), id)

    entry = Entry(
        sequence,
        id,
        params,
        value,
        answer.feasible,
        reading.outputs,
        log.epoch if counted else lease.epoch,
        result.at,
        now,
        conditions=conditions,
        uncertainty=answer.uncertainty,
    )
    if log.epoch != epoch:
        change = next(each for each in log.since(before) if each.epoch != epoch)
        entry = entry._replace(revealed_change=True, expected=change.expected)
    history.add(entry)
    recover(machine, id)
    lease.events = log.since(before)
    if lines is not None:
        lines.append(_line(entry, lease, answer, reading, conditions, late, counted, reason))


def observe(
    machine: Machine, observations: Sequence[CheckedObservation], now: float | None
) -> list[Measurement]:
    """Take a batch, which the optimizer gets in one call."""
    state, units = machine.state, machine.units
    history, space, epoch = state.history, units.space, state.log.epoch
    lines, taken = [], []
    for params, seen, answer, conditions in observations:
        sequence = history.last_measurement + 1
        reading = units.reading(answer, conditions, seen.at, sequence)
        reading.historical = seen.historical
        if not seen.historical:
            state.faults.count_result(answer.value is not None)
            _follow_move(machine, params, conditions)
            if reading.status is Status.INFEASIBLE:
                _report_broken(machine, reading, None)
        if counted := space.contains(params):
            reading.point = space.to_point(params)
            taken.append((reading, params))
        entry = Entry(
            sequence,
            None,
            params,
            answer.value,
            answer.feasible,
            reading.outputs,
            epoch,
            seen.at,
            now,
            seen.historical,
            conditions=conditions,
            uncertainty=answer.uncertainty,
        )
        history.add(entry)
        reason = failure_reason(seen, units.constraints) if answer.value is None else ""
        lines.append(_line(entry, None, answer, reading, conditions, False, counted, reason))
    if taken:
        machine.announce(machine.optimizer.observe_many([reading for reading, _ in taken]), None)
        update_best(machine, taken, None)
    return lines


def expire(machine: Machine, lease: Lease) -> None:
    leases = machine.state.leases
    leases.take_back(lease)
    target = leases.targets.get(lease.target)
    detail = f"lease {target.losses + 1} of {MAX_LEASES} ended" if target else "its lease ended"
    machine.emit(EventKind.CANDIDATE_EXPIRED, lease.id, detail=detail)
    if target and target.losses + 1 >= MAX_LEASES:
        detail = f"given up after {MAX_LEASES} leases"
        machine.emit(EventKind.CANDIDATE_FAILED, lease.id, detail=detail)
        machine.state.faults.count_result(has_value=False)
    _count_loss(machine, lease)
    if machine.playback:
        machine.announce((), lease.id)


def _count_loss(machine: Machine, lease: Lease) -> None:
    """A lease on a target, or on the way to it, came to nothing. Too many of those fail it."""
    leases = machine.state.leases
    if target := leases.targets.get(lease.target):
        target.losses += 1
        if target.losses >= MAX_LEASES:
            leases.finish(lease.target)
            lost = Reading(0, target.point, WORST, Status.FAILED)
            _tell_optimizer(machine, target.key, lost, target.params, lease.id)


def _pass_on(
    machine: Machine, lease: Lease, reading: Reading, applied: Params | None
) -> tuple[Params, bool]:
    """Give a reading to the optimizer if it counts. Return where it was taken, and if it did."""
    state, space = machine.state, machine.units.space
    target = None if lease.incidental else state.leases.finish(lease.target)
    current = lease.incidental and lease.epoch == state.log.epoch
    # Where the way back fails too, the fault is the sensor's, and says nothing of the point.
    blind = state.faults.failures > 1 and machine.definition.live
    if target is None and (blind or not (current and space.contains(lease.params))):
        return applied or lease.params, False
    params = lease.params
    if applied:
        params = space.clip(applied)
        reading.strayed = state.actuator.strayed(space.distance(lease.params, applied))
    on_target = target is not None and params == lease.params
    reading.point = target.point if target and on_target else space.to_point(params)
    if lease.purpose is Purpose.HOLD:
        _watch_hold(machine, lease, reading)
    _tell_optimizer(machine, target.key if target else None, reading, params, lease.id)
    return params, True


def _tell_optimizer(
    machine: Machine, key: int | None, reading: Reading, params: Params, id: int
) -> None:
    if key is None:
        notices = machine.optimizer.observe(reading)
    else:
        reading.key = key
        notices = machine.optimizer.tell(reading)
    if notices or machine.playback:
        machine.announce(notices, id)
    update_best(machine, [(reading, params)], id)


def _watch_hold(machine: Machine, lease: Lease, reading: Reading) -> None:
    hold = machine.state.hold
    if machine.optimizer.watches_observations:
        return
    value = reading.value if reading.status is Status.OK else reading.measured
    if hold is None or hold.params != lease.params or value is None or reading.strayed:
        return
    if change := hold.watch(value, machine.definition.detector):
        machine.announce([change, *machine.optimizer.signal_change()], lease.id)


def _follow_move(machine: Machine, params: Params, conditions: Conditions | None) -> None:
    """Someone else has moved the plant."""
    state, space = machine.state, machine.units.space
    if conditions is not state.conditions:
        machine.set_conditions(conditions)
    if state.actuator.is_limited(space):
        # The candidate that is out may now be too far to go to.
        for lease in list(state.leases.out.values()):
            state.leases.take_back(lease)
    state.actuator.seen_at(params, space)


def _report_broken(machine: Machine, reading: Reading, id: int | None) -> None:
    broken, ranges = machine.units.broken(reading.outputs), machine.definition.constraints
    detail = "; ".join(
        f"{name} was {value:.6g}, and must be {in_words(ranges[name])}"
        for name, value in broken.items()
    )
    detail = detail or "it was told as infeasible"
    machine.emit(EventKind.CONSTRAINT_BROKEN, id, outputs=broken or None, detail=detail)


def _report_pins(machine: Machine, lease: Lease, applied: Params) -> None:
    reported = machine.state.mismatched_pins
    for name, pin in machine.units.space.pins.items():
        off = not math.isclose(applied[name], pin, rel_tol=_PIN_TOLERANCE)
        if off and lease.params[name] == pin and name not in reported:
            reported.append(name)
            detail = (
                f"{name} is pinned at {pin:.12g} but was read back as {applied[name]:.12g}, which "
                "is not learnt from. If it moves by itself, make it one of the session's conditions"
            )
            machine.emit(EventKind.PIN_MISMATCH, lease.id, detail=detail)


def _line(
    entry: Entry,
    lease: Lease | None,
    answer: Answer,
    reading: Reading,
    conditions: Conditions | None,
    late: bool,
    counted: bool,
    reason: str,
) -> Measurement:
    """It shares no dict with the session."""
    return Measurement(
        entry.sequence,
        entry.candidate_id,
        (lease or entry).params.copy(),
        entry.value,
        reading.status,
        lease.purpose if lease else None,
        (lease or entry).epoch,
        answer.applied and answer.applied.copy(),
        entry.at,
        late,
        counted,
        reason,
        None,
        answer.outputs and answer.outputs.copy(),
        conditions and conditions.copy(),
        answer.uncertainty,
    )
