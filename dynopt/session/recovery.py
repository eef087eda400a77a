"""What follows a fault: a new optimizer, or a hold at the last good point.

Each call that changes a session ends here. One that only reads leaves its fault to the next.
"""

from collections.abc import Sequence

from dynopt.events import EventKind
from dynopt.optimizers.contract import Purpose, Reading
from dynopt.session.answers import Answer
from dynopt.session.best import former_best, update_best
from dynopt.session.faults import MOST_REBUILDS
from dynopt.session.history import Entry
from dynopt.session.leases import Target
from dynopt.session.machine import Machine
from dynopt.space import Params


def recover(machine: Machine, id: int | None = None) -> bool:
    """Return whether there is a new optimizer. The events are put down to candidate `id`."""
    faults = machine.state.faults
    rebuilt = machine.optimizer.running is None and _rebuild(machine, id)
    if faults.failures or faults.wait or faults.holding:
        _hold_if_needed(machine, id)
    return rebuilt


def restart(
    machine: Machine, entries: Sequence[Entry], origin: Params | None, id: int | None = None
) -> None:
    """Start an optimizer that knows only these results. With none, `origin` is measured first."""
    state, space = machine.state, machine.units.space
    state.origin = origin
    machine.optimizer.start(machine.new_optimizer)
    machine.set_conditions(state.conditions)
    taken = [(_as_old_data(machine, entry), entry.params) for entry in entries]
    if taken:
        machine.optimizer.observe_many([reading for reading, _ in taken])
    elif origin:
        state.leases.add(Target(None, space.to_point(origin), origin, Purpose.SEARCH))
    update_best(machine, taken, id)


def _rebuild(machine: Machine, id: int | None) -> bool:
    state, faults = machine.state, machine.state.faults
    while machine.optimizer.running is None:
        if error := faults.error:
            machine.follow(EventKind.OPTIMIZER_FAILED)
            sequel = (
                f"It is tried again after {faults.wait:,} results"
                if faults.wait
                else "It is rebuilt from the recent results"
            )
            machine.emit(EventKind.OPTIMIZER_FAILED, id, detail=f"{error}. {sequel}")
        if faults.wait:
            state.best = state.best or former_best(machine)
            return False
        restart(machine, _readings_to_keep(machine), _last_good_point(machine), id)
        if faults.was_stopped:
            # Nothing has watched the plant during the hold, so the readings may span a change.
            machine.optimizer.signal_change()
    return True


def _readings_to_keep(machine: Machine) -> list[Entry]:
    """The readings may be the cause: a second try leaves out the newest, and a third all.

    A live plant would rather hold than be probed by an optimizer that has forgotten its limits.
    """
    state, space = machine.state, machine.units.space
    tries, epoch = state.faults.errors_in_a_row, state.history.last_real_change(state.log.epoch)
    if tries >= MOST_REBUILDS and not machine.definition.live:
        return []
    entries = [
        entry
        for entry in state.history.recent
        if entry.value is not None and entry.epoch >= epoch and not entry.withdrawn
        if space.contains(entry.params)
    ]
    return entries[:-1] if tries > 1 else entries


def _as_old_data(machine: Machine, entry: Entry) -> Reading:
    units = machine.units
    outputs = units.named_outputs(entry.outputs)
    answer = Answer(entry.value, entry.feasible, None, outputs, None, entry.uncertainty)
    reading = units.reading(answer, entry.conditions, entry.at, entry.sequence)
    reading.point, reading.historical = units.space.to_point(entry.params), True
    return reading


def _hold_if_needed(machine: Machine, id: int | None) -> None:
    """One failure may be the point's fault, so only a second is announced as a hold."""
    faults = machine.state.faults
    failures = faults.failures if machine.definition.live else 0
    if faults.wait or failures:
        faults.fallback = faults.fallback or _last_good_point(machine) or _here(machine)
    else:
        faults.fallback = None
    if faults.holding and not (faults.wait or failures):
        machine.follow(EventKind.HOLD_ENDED)
        machine.emit(EventKind.HOLD_ENDED, id)
    elif not faults.holding and faults.fallback and (faults.wait or failures > 1):
        machine.follow(EventKind.HOLD_STARTED)
        params = faults.fallback.copy()
        machine.emit(EventKind.HOLD_STARTED, id, params=params, detail=faults.reason)


def _last_good_point(machine: Machine) -> Params | None:
    """The latest that kept its limits and has not broken them since; else the latest with a value.

    It is the setpoint, since a readback with an offset would move on at every step.
    """
    state, units = machine.state, machine.units
    infeasible: dict[tuple[float, ...], Params] = {}
    for entry in reversed(state.history.recent):
        if entry.value is None or entry.historical or entry.withdrawn:
            continue
        params = (state.leases.told.get(entry.candidate_id or 0) or entry).params
        if not units.space.contains(params):
            continue
        if not entry.feasible or units.broken(entry.outputs):
            infeasible.setdefault(tuple(params.values()), params)
        elif tuple(params.values()) not in infeasible:
            return units.space.snap(params)
    return next(map(units.space.snap, infeasible.values()), None)


def _here(machine: Machine) -> Params:
    space = machine.units.space
    known = machine.state.actuator.position or machine.definition.start
    return space.snap(known) if known else space.to_params((0.5,) * len(space.free))
