"""The phase in which the local model follows the top."""

import math
from dataclasses import replace

from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.scouts.leader import Leader
from dynopt.optimizers.auto.plant.state import Phase
from dynopt.optimizers.auto.plant.tracking import summaries
from dynopt.optimizers.auto.plant.tracking.tracker import Tracker

_DWELL = {False: (0.7, 2.0), True: (4.0, 8.0)}
"""How long a probe is held, in time constants; longer if the response is uneven."""
_TOP_EVERY = 25
"""In readings."""
_YOUNG = 200
_INFEASIBLE_ROUNDS = 8
_UNFIT_ROUNDS = 2


def scout_cost(machine: Machine) -> float:
    """In evaluations, with the way there and back."""
    return machine.limits.trip + 2 * machine.record.settling


def plan(machine: Machine) -> list[Request]:
    state, limits = machine.state, machine.limits
    assert state.tracker
    # When live, far points would break the constraints more often than may be.
    if not (limits.live and limits.bounds):
        point = state.hills.due(scout_cost(machine), limits, state.rng, state.tracker.calm)
        if point:
            wait = math.ceil(machine.record.settling)
            return [Request(Role.SCOUT, limits.cube.place(point), wait=wait)]
    return plan_probes(machine)


def plan_probes(machine: Machine) -> list[Request]:
    state, record = machine.state, machine.record
    assert state.tracker
    requests = state.tracker.plan(record, machine.limits, state.rng)
    if not record.lag:
        return requests
    wait = int(record.lag * state.rng.uniform(*_DWELL[record.uneven]))
    return [replace(each, wait=wait) if each.role is Role.PROBE else each for each in requests]


def hear(machine: Machine, request: Request) -> None:
    state, record, window, limits = machine.state, machine.record, machine.window, machine.limits
    tracker, earlier = state.tracker, record.repeat_of(request)
    assert tracker
    surprised = tracker.hear(request, record, limits)
    if surprised is None:
        record.hear_repeat(earlier, window.last)
        if earlier is not None and window.last - earlier <= 2 + len(state.out):
            tracker.hear_repeat(earlier, record)
        _let_time_pass(machine, tracker)
        if state.phase is Phase.TRACK:
            _take_stock(machine, tracker)
    elif window.label(window.last) is Label.DROP and tracker.expects_drop(request):
        tracker.hear_failure(request.role, Label.DROP, record, limits)
    else:
        machine.start_check(tracker.known(record), request.role, surprised)


def _let_time_pass(machine: Machine, tracker: Tracker) -> None:
    state, model = machine.state, tracker.model
    if best := state.estimate:
        margin = 3 * math.sqrt(model.noises[0].scatter + (best.uncertainty or 0) ** 2)
        leader = Leader(best.point, best.value, margin, model.block.radius)
        state.hills.wait(leader, scout_cost(machine), machine.limits)
    if tracker.calm:
        machine.record.diagnosis.hear_model(model.block.banks[0].moving)


def _take_stock(machine: Machine, tracker: Tracker) -> None:
    state, record, window, limits = machine.state, machine.record, machine.window, machine.limits
    if tracker.infeasible > _INFEASIBLE_ROUNDS:
        rows = window.good(record.since)[-4 * limits.dimension :] + window.first
        machine.start_search(machine.home(), limits.first_step, rows.tolist())
    elif tracker.unfit > _UNFIT_ROUNDS:
        rows = window.good(record.since)[-10 * limits.dimension :] + window.first
        step = min(limits.first_step, 2 * tracker.model.block.radius)
        machine.start_search(machine.home(), step, rows.tolist(), warm=True)
    elif window.last >= (state.tops[-1].row if state.tops else 0) + _TOP_EVERY:
        top = summaries.top_of_model(tracker.model, record, limits)
        state.tops = [*(each for each in state.tops if each.row >= window.first), top]
        noise = tracker.model.noises[0]
        young = window.last < _YOUNG and not record.diagnosis.exact
        if (record.lag or young) and noise.misfit > 2 * noise.least:
            # The response may be what does not fit.
            state.identification.due = window.last
        if better := summaries.rescheduled(top, tracker.model, record, limits):
            machine.start_tracking(better, tracker.reference)
