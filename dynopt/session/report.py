"""A session's status, gathered from its state and from what its optimizer has learnt."""

from dynopt.session.best import best_under
from dynopt.session.machine import Machine
from dynopt.status import Activity, SessionStatus

_STARVED_AFTER = 5
"""Usual intervals without a result. It is never less than a lease."""


def status(machine: Machine, now: float | None) -> SessionStatus:
    state, units, definition = machine.state, machine.units, machine.definition
    history, learnt = state.history, machine.optimizer.diagnostics()
    live, interval = history.live(), history.usual_interval()
    last_time = live[-1].recorded_at if live else None
    idle = None if now is None or last_time is None else max(0.0, now - last_time)
    latest = next((e for e in reversed(live) if e.value is not None and not e.withdrawn), None)
    best = best_under(machine, state.conditions)
    start = history.first[1] if history.first else None
    constraints, faults = list(definition.constraints), state.faults
    return SessionStatus(
        _activity(machine, now, idle, interval),
        definition.goal,
        history.last_measurement,
        state.log.epoch,
        len(state.leases.out),
        idle,
        interval,
        hold=state.hold.params.copy() if state.hold else None,
        position=state.actuator.position.copy() if state.actuator.position else None,
        value=latest.value if latest else None,
        outputs=units.named_outputs(latest.outputs if latest else ()),
        conditions=dict(state.conditions or {}),
        best=best,
        no_feasible_point=state.no_feasible_point,
        start_value=start,
        gain=None if best is None or start is None else units.sign * (best.value - start) + 0.0,
        regime=learnt.regime,
        noise=learnt.noise,
        settling_readings=learnt.settling_readings,
        settling_seconds=learnt.settling_seconds,
        response=learnt.response,
        constraints=dict(definition.constraints),
        binding=[constraints[index] for index in learnt.binding],
        importance=dict(zip(units.space.free, map(float, learnt.importance), strict=False)),
        fault=faults.reason,
        fallback=faults.fallback.copy() if faults.holding and faults.fallback else None,
        optimizer_errors=faults.errors + bool(faults.error),
    )


def _activity(
    machine: Machine, now: float | None, idle: float | None, interval: float | None
) -> Activity:
    state = machine.state
    if state.hold:
        return Activity.PAUSED
    going = Activity.HOLDING if state.faults.holding else Activity.RUNNING
    # Until the pace is known, a worker that holds a lease may only be slow.
    leased = any(now is None or lease.deadline > now for lease in state.leases.out.values())
    if interval is None and leased:
        return going
    if idle is None:
        starved = not (state.history.tells or state.history.live())
    else:
        starved = idle > max(machine.definition.lease, _STARVED_AFTER * (interval or 0))
    return Activity.STARVED if starved else going
