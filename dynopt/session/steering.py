"""What an operator's commands do: amend, withdraw, pause and unpause."""

from functools import partial

from dynopt.definition import Definition
from dynopt.events import EventKind
from dynopt.limits import MAX_EARLIER_DEFINITIONS
from dynopt.session.best import best_result, former_best, update_best
from dynopt.session.history import Entry
from dynopt.session.hold import Hold
from dynopt.session.machine import Machine, new_optimizer
from dynopt.session.recovery import restart
from dynopt.session.state import Recommendation
from dynopt.session.units import Units
from dynopt.space import Params

_MOST_LISTED = 20


def amend(machine: Machine, definition: Definition) -> None:
    state, old, before = machine.state, machine.definition, machine.units.space
    units = Units(definition)
    space = units.space
    origin = space.snap(state.best.params) if state.best else None
    heir = partial(new_optimizer, definition, origin, state.restarts + 1)
    inherited = machine.optimizer.hand_over(heir, space.remap_from(before))

    machine.definition, machine.units = definition, units
    if old not in state.earlier:
        state.earlier.append(old)
        del state.earlier[1 : 1 - MAX_EARLIER_DEFINITIONS]
    state.actuator.amended()
    state.faults.reconsider()
    pins = space.pins
    state.mismatched_pins = [n for n in state.mismatched_pins if pins.get(n) == before.pins[n]]
    if state.hold:
        state.hold = Hold(space.snap(state.hold.params))
    state.leases.detach()
    for lease in list(state.leases.out.values()):
        if not space.contains(lease.params):
            state.leases.take_back(lease)
    state.no_feasible_point = False

    changes = [f"{field} {how}" for field, how in definition.differences(old).items()]
    detail = "; ".join(changes[:_MOST_LISTED])
    if len(changes) > _MOST_LISTED:
        detail += f"; and {len(changes) - _MOST_LISTED} more"
    top = best_result(machine)
    state.best = _within_amendment(machine, state.best)
    if inherited:
        state.origin, state.restarts = origin, state.restarts + 1
        machine.set_conditions(state.conditions)
        machine.emit(EventKind.AMENDED, detail=detail)
        update_best(machine, (), None)
    else:
        machine.emit(EventKind.AMENDED, detail=f"{detail}. {_restart_notice(machine)}")
        _restart(machine, top, origin)


def withdraw(machine: Machine, sequences: list[int], reason: str) -> None:
    state, named = machine.state, set(sequences)
    state.history.withdraw(named)
    state.faults.reconsider()
    state.leases.detach()
    if state.hold:
        state.hold = Hold(state.hold.params)
    state.no_feasible_point = False
    if machine.optimizer.withdraw(named):
        machine.emit(EventKind.WITHDRAWN, sequences=sequences, detail=reason)
        update_best(machine, (), None)
    else:
        detail = f"{reason}{'. ' if reason else ''}{_restart_notice(machine)}"
        machine.emit(EventKind.WITHDRAWN, sequences=sequences, detail=detail)
        _restart(machine, best_result(machine), None)
    if best := state.best:
        # What is left of a former best may rest on the withdrawn results, as may its disproof.
        best.disproved = best.disproved and _latest_was_infeasible(machine, best.params)
        if best.unbacked:
            state.best = former_best(machine)


def pause(machine: Machine, params: Params) -> None:
    if not (machine.state.hold and machine.state.hold.params == params):
        machine.state.hold = Hold(params)
        machine.emit(EventKind.PAUSED, params=params.copy())


def unpause(machine: Machine) -> None:
    """An optimizer that has been stopped for its errors is tried again."""
    if machine.state.faults.wait:
        machine.state.faults.reconsider()
    if machine.state.hold:
        machine.state.hold = None
        machine.emit(EventKind.UNPAUSED)


def _within_amendment(machine: Machine, best: Recommendation | None) -> Recommendation | None:
    """The former best, in the new terms. It is only shown until the optimizer gives one."""
    if best is None or machine.units.broken(best.outputs):
        return None
    moved = machine.recommend(machine.units.space.snap(best.params), best.value)
    moved.epoch, moved.measured, moved.disproved = best.epoch, best.measured, best.disproved
    if moved.params == best.params:
        moved.outputs, moved.sequence = best.outputs, best.sequence
    return moved


def _restart_notice(machine: Machine) -> str:
    return f"{machine.definition.optimizer} starts again from the best result that still holds"


def _restart(machine: Machine, top: Entry | None, fallback: Params | None) -> None:
    """Replace an optimizer that cannot go on with a new one, which knows only the best result."""
    machine.state.restarts += 1
    restart(machine, [top] if top else [], top.params if top else fallback)


def _latest_was_infeasible(machine: Machine, params: Params) -> bool:
    for entry in reversed(machine.state.history.recent):
        if entry.params == params and entry.value is not None and not entry.withdrawn:
            return not entry.feasible or bool(machine.units.broken(entry.outputs))
    return False
