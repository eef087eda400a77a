"""What each phase asks for, and what it makes of a reading. A reading flows through here once."""

from dataclasses import replace

from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.phases import challenge, check, recover, search, track, waiting
from dynopt.optimizers.auto.plant.phases.review import review_response
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.state import Phase

_PHASES = {
    Phase.SEARCH: (search.plan, search.hear),
    Phase.TRACK: (track.plan, track.hear),
    Phase.CHALLENGE: (challenge.plan, track.hear),
    Phase.CHECK: (check.plan, check.hear),
    Phase.RECOVER: (recover.plan, recover.hear),
}
_AWAY = (Role.SCOUT, Role.VALLEY, Role.CHALLENGE)


def next_request(machine: Machine) -> Request:
    """With its point filled in."""
    return waiting.before(machine, _planned(machine))


def _planned(machine: Machine) -> Request:
    state, record = machine.state, machine.record
    if not state.queue:
        state.queue = _PHASES[state.phase][0](machine)
    request = state.queue.pop(0)
    if request.wait:
        state.queue.insert(0, replace(request, wait=request.wait - 1))
        request = replace(request, role=Role.SETTLE)
    if request.point:
        return request
    if request.role is Role.REPEAT and record.same_conditions(record.window.last):
        return replace(request, point=state.position)
    tracker = state.tracker
    point = tracker.resolve(request, record, machine.limits) if tracker else machine.home()
    return replace(request, point=machine.limits.cube.place(point.tolist()))


def hear(machine: Machine, request: Request) -> None:
    """The newest row of the window answers this request."""
    state, window, phase = machine.state, machine.window, machine.state.phase
    if request.role in _AWAY or (request.role is Role.OBSERVED and state.tracker):
        challenge.hear_away(machine, request)
    if request.role in _AWAY:
        state.hills.latest_row = window.last
        return
    if window.label(window.last) is not Label.GOOD:
        recover.hear_failure(machine, request)
    else:
        _PHASES[state.phase][1](machine, request)
        state.failures = state.failures if request.role is Role.RECOVER else 0
    calm = state.phase is phase and phase in (Phase.SEARCH, Phase.TRACK)
    if calm and state.identification.is_due(machine.record):
        review_response(machine)
        waiting.verify_response(machine)
