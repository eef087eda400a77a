"""The recommendation: following the optimizer's estimate, and giving it to the user."""

from collections.abc import Sequence

from dynopt.events import EventKind
from dynopt.optimizers.contract import Estimate, Point, Reading, Status
from dynopt.records import Best
from dynopt.session.history import Entry
from dynopt.session.machine import Machine
from dynopt.session.state import Recommendation
from dynopt.session.units import Conditions
from dynopt.space import Params

Taken = Sequence[tuple[Reading, Params]]
"""Readings that the optimizer has just got, each with the params at which it was taken."""


def update_best(machine: Machine, taken: Taken, id: int | None) -> None:
    state, estimate = machine.state, machine.optimizer.best()
    old = state.best
    if estimate is None:
        if old:
            old.unbacked = True
    elif (
        old
        and old.epoch == state.log.epoch
        and (old.estimate is estimate or old.estimate == estimate)
    ):
        old.unbacked = False
    else:
        new = state.best = _recommendation(machine, estimate, taken)
        state.no_feasible_point = False
        if not (old and (old.epoch, old.value, old.params) == (new.epoch, new.value, new.params)):
            machine.emit(EventKind.BEST_CHANGED, id, params=new.params.copy(), value=new.value)
    if best := state.best:
        for reading, params in taken:
            if reading.point == best.estimate.point or params == best.params:
                _check_against(best, reading, state.history.tells)


def best_under(machine: Machine, conditions: Conditions | None) -> Best | None:
    state, units = machine.state, machine.units
    best = state.best
    # An ask can change the conditions, and with them the estimate, between two results.
    if conditions:
        estimate = machine.optimizer.best_under(units.shares(conditions))
        if estimate is None and machine.optimizer.best() is not None:
            return None
        if estimate is not None and (best is None or estimate != best.estimate):
            best = _recommendation(machine, estimate, ())
    if best is None:
        return None
    doubted = best.unbacked or best.disproved or machine.optimizer.running is None
    return Best(
        best.params.copy(),
        best.value,
        best.epoch,
        state.history.tells - best.measured,
        best.epoch < state.log.epoch or doubted,
        best.estimate.uncertainty,
        units.named_outputs(best.outputs),
    )


def best_result(machine: Machine) -> Entry | None:
    """The best that was measured since the last real change."""
    state, sign = machine.state, machine.units.sign
    results = _valid_results(machine, state.history.last_real_change(state.log.epoch))
    return max(results, key=lambda entry: sign * (entry.value or 0.0), default=None)


def former_best(machine: Machine) -> Recommendation | None:
    """The best result of the latest epoch that has one, as a stale best."""
    results, sign = _valid_results(machine, 0), machine.units.sign
    if not results:
        return None
    top = max(results, key=lambda entry: (entry.epoch, sign * (entry.value or 0.0)))
    best = machine.recommend(top.params, top.value or 0.0)
    best.epoch, best.outputs, best.unbacked = top.epoch, top.outputs, True
    return best


def _recommendation(machine: Machine, estimate: Estimate, taken: Taken) -> Recommendation:
    state, units = machine.state, machine.units
    old, value = state.best, units.sign * float(estimate.value)
    new = Recommendation(estimate, {}, value, state.log.epoch, state.history.tells)
    # Params that were given stay as given: the way through the unit cube would round them.
    for reading, params in taken:
        if reading.status is Status.OK and reading.point == estimate.point:
            new.params, new.outputs, new.sequence = params, reading.outputs, reading.sequence
            if reading.value == estimate.value:
                break
    if not new.params and old and old.estimate.point == estimate.point:
        new.params, new.outputs, new.disproved = old.params, old.outputs, old.disproved
    elif not new.params:
        new.params = units.space.to_params(estimate.point)
        if units.constraints and not estimate.outputs:
            new.outputs = _measured_outputs(machine, new.params)
    new.outputs = estimate.outputs or new.outputs
    return new


def _measured_outputs(machine: Machine, params: Params) -> Point:
    recent = reversed(machine.state.history.recent)
    return next((e.outputs for e in recent if e.params == params and not e.withdrawn), ())


def _check_against(best: Recommendation, reading: Reading, tells: int) -> None:
    """Note a reading at the recommended point."""
    if reading.status is Status.OK:
        if not best.unbacked:
            best.measured = tells
        best.disproved = False
    elif reading.status is Status.INFEASIBLE and not reading.historical:
        # One noisy output over its limit does not overrule a model of it.
        modelled = bool(best.estimate.outputs) and reading.measured is not None
        best.disproved = best.disproved or not modelled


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
