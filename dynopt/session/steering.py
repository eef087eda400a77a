"""What an operator's commands do: amend, withdraw, pause and unpause."""

from dynopt.definition import Definition
from dynopt.events import EventKind
from dynopt.limits import MAX_EARLIER_DEFINITIONS
from dynopt.optimizers.contract import Purpose, Reading, Status
from dynopt.session.best import update_best
from dynopt.session.history import Entry
from dynopt.session.hold import Hold
from dynopt.session.leases import Target
from dynopt.session.machine import Machine, new_optimizer
from dynopt.session.state import Recommendation
from dynopt.session.units import Units
from dynopt.space import Params

_MOST_LISTED = 20


def amend(machine: Machine, definition: Definition) -> None:
    state, old, before = machine.state, machine.definition, machine.units.space
    units = Units(definition)
    space = units.space
    origin = space.snap(state.best.params) if state.best else None
    heir = new_optimizer(definition, origin, state.restarts + 1)
    inherited = heir.inherit(machine.optimizer, space.remap_from(before))

    machine.definition, machine.units = definition, units
    if old not in state.earlier:
        state.earlier.append(old)
        del state.earlier[1 : 1 - MAX_EARLIER_DEFINITIONS]
    state.actuator.amended()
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
    top = _best_result(machine)
    state.best = _within_amendment(machine, state.best)
    if inherited:
        machine.optimizer, state.origin, state.restarts = heir, origin, state.restarts + 1
        machine.set_conditions(state.conditions)
        machine.emit(EventKind.AMENDED, detail=detail)
        update_best(machine, (), None)
    else:
        machine.emit(EventKind.AMENDED, detail=f"{detail}. {_restart_notice(machine)}")
        _restart(machine, top, origin)


def withdraw(machine: Machine, sequences: list[int], reason: str) -> None:
    state, named = machine.state, set(sequences)
    state.history.withdraw(named)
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
        _restart(machine, _best_result(machine), None)
    if best := state.best:
        # What is left of a former best may rest on the withdrawn results, as may its disproof.
        best.disproved = best.disproved and _latest_was_infeasible(machine, best.params)
        if best.unbacked:
            state.best = _former_best(machine)


def pause(machine: Machine, params: Params) -> None:
    if not (machine.state.hold and machine.state.hold.params == params):
        machine.state.hold = Hold(params)
        machine.emit(EventKind.PAUSED, params=params.copy())


def unpause(machine: Machine) -> None:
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
    state, space, sign = machine.state, machine.units.space, machine.units.sign
    state.origin, state.restarts = top.params if top else fallback, state.restarts + 1
    machine.optimizer = new_optimizer(machine.definition, state.origin, state.restarts)
    machine.set_conditions(state.conditions)
    taken = []
    if top:
        reading = Reading(0, space.to_point(top.params), sign * (top.value or 0.0), Status.OK)
        reading.outputs, reading.sequence, reading.historical = top.outputs, top.sequence, True
        machine.optimizer.observe(reading)
        taken.append((reading, top.params))
    elif fallback:
        state.leases.add(Target(None, space.to_point(fallback), fallback, Purpose.SEARCH))
    update_best(machine, taken, None)


def _best_result(machine: Machine) -> Entry | None:
    """Since the last real change."""
    state, sign = machine.state, machine.units.sign
    results = _valid_results(machine, state.history.last_real_change(state.log.epoch))
    return max(results, key=lambda entry: sign * (entry.value or 0.0), default=None)


def _former_best(machine: Machine) -> Recommendation | None:
    """The best result of the latest epoch that has one, as a stale best."""
    results, sign = _valid_results(machine, 0), machine.units.sign
    if not results:
        return None
    top = max(results, key=lambda entry: (entry.epoch, sign * (entry.value or 0.0)))
    best = machine.recommend(top.params, top.value or 0.0)
    best.epoch, best.outputs, best.unbacked = top.epoch, top.outputs, True
    return best


def _valid_results(machine: Machine, epoch: int) -> list[Entry]:
    """The feasible ones from that epoch on, at points that can still be asked for."""
    state, units = machine.state, machine.units
    entries, best = state.history.recent, state.best
    oldest = entries[0].sequence if entries else state.history.last_measurement + 1
    if best and 0 < best.sequence < oldest and not (best.disproved or best.unbacked):
        known = (best.params, best.value, True, best.outputs, best.epoch, None, None)
        entries = [Entry(best.sequence, None, *known), *entries]
    by_point: dict[tuple[float, ...], list[Entry]] = {}
    for entry in entries:
        if entry.withdrawn or entry.epoch < epoch or entry.value is None:
            continue
        here = by_point.setdefault(tuple(entry.params.values()), [])
        if not entry.feasible or units.broken(entry.outputs):
            here.clear()
        elif units.space.allows(entry.params):
            here.append(entry)
    return [entry for here in by_point.values() for entry in here]


def _latest_was_infeasible(machine: Machine, params: Params) -> bool:
    for entry in reversed(machine.state.history.recent):
        if entry.params == params and entry.value is not None and not entry.withdrawn:
            return not entry.feasible or bool(machine.units.broken(entry.outputs))
    return False
