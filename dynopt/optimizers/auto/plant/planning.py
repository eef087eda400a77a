"""What each phase asks for."""

import math
from dataclasses import replace

import numpy as np

from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.search import Search
from dynopt.optimizers.auto.plant.state import Phase, State
from dynopt.optimizers.auto.plant.tracker import Tracker
from dynopt.optimizers.contract import Point
from dynopt.plain import Array

_DWELL = {False: (0.7, 2.0), True: (4.0, 8.0)}
_TRIAL_DWELL = {False: (0.1, 0.4), True: (3.0, 7.0)}
"""How long a probe and a trial are held, in time constants; longer if the response is uneven."""
_TRIALS_A_TURN = 4
"""Of a challenger, before the tracker has a pair of probes."""
_HOME_EVERY = 4
_LONGEST_STRIDE = 4


def next_request(state: State, limits: Limits) -> Request:
    """With its point filled in."""
    if not state.queue:
        state.queue = _plan(state, limits)
    request = state.queue.pop(0)
    if request.wait:
        state.queue.insert(0, replace(request, wait=request.wait - 1))
        request = replace(request, role=Role.SETTLE)
    if request.point:
        return request
    if request.role is Role.REPEAT and state.record.same_conditions(state.record.window.last):
        return replace(request, point=state.position)
    tracker = state.tracker
    point = tracker.resolve(request, state.record, limits) if tracker else home(state, limits)
    return replace(request, point=limits.cube.place(point.tolist()))


def setpoint_for(point: Point, state: State, limits: Limits, moving: bool) -> Point:
    """Make up for the knobs' steady offset and, if they are `moving` there, for their backlash."""
    record = state.record
    response, offset = record.responses[0], record.readback.offset
    if not (offset or (moving and response.backlash)):
        return point
    setpoint = np.array(point) - (offset or 0)
    if moving and response.backlash:
        way = point - response.position(record.window)
        setpoint += np.array(response.backlash) * np.sign(way.round(9))
    return limits.cube.place(setpoint.tolist())


def home(state: State, limits: Limits) -> Array:
    """The best place known."""
    if tracker := state.tracker:
        row = tracker.known(state.record)
        if row is not None:
            return state.record.window.point(row)
        return tracker.resolve(Request(Role.SUMMIT), state.record, limits)
    assert state.search
    return state.search.centre


def scout_cost(state: State, limits: Limits) -> float:
    """In evaluations, with the way there and back."""
    return limits.trip + 2 * state.record.settling


def _plan(state: State, limits: Limits) -> list[Request]:
    search, tracker, check = state.search, state.tracker, state.check
    if state.phase is Phase.RECOVER:
        return [_recover(state, limits)]
    if check and not any(each.request.role is Role.CHECK for each in state.out.values()):
        # Repeats that follow each other closely would only show the same transient again.
        record = state.record
        wait = min(int(record.lag / 2), _LONGEST_STRIDE) if tracker else 0
        if not check.deviations:
            wait += record.responses[check.channel].waiting(record.clock.usual)
        return [Request(Role.CHECK, check.point, wait=0 if check.signalled else wait)]
    if tracker is None:
        assert search
        return [_trial(Role.TRIAL, search, state, limits)]
    if search and state.phase is Phase.CHALLENGE:
        requests = [_trial(Role.CHALLENGE, search, state, limits)]
        # The two take turns, unless the way between them costs evaluations.
        turn = search.trials % _TRIALS_A_TURN == _TRIALS_A_TURN - 1 or len(state.out) > 1
        cheap = scout_cost(state, limits) == 1
        return requests + (_probes(tracker, state, limits) if turn and cheap else [])
    # When live, a far point would break the constraints more often than may be.
    free, cost = (
        state.phase is Phase.TRACK and not (limits.live and limits.bounds),
        scout_cost(state, limits),
    )
    if free and (point := state.hills.due(cost, limits, state.rng, tracker.calm)):
        return [
            Request(Role.SCOUT, limits.cube.place(point), wait=math.ceil(state.record.settling))
        ]
    return _probes(tracker, state, limits)


def _trial(role: Role, search: Search, state: State, limits: Limits) -> Request:
    record, window, cube = state.record, state.record.window, limits.cube
    if not (search.rows or state.out):
        return Request(role, cube.place(search.centre.tolist()))
    middle = np.full(limits.dimension, 0.5)
    free = not (limits.live or limits.bounds or cube.max_step or state.out)
    if free and window.last == 0 and math.dist(middle, search.centre) > search.radius / 2:
        # Bounds are mostly set around what is expected, so the middle is the best blind guess.
        return Request(role, cube.place(middle.tolist()))
    pending = [each.request.point for each in state.out.values()]
    waiting = record.responses[0].waiting(record.clock.usual)
    pending += map(tuple, window.points[len(window.table) - min(waiting, len(window.table)) :])
    position = np.array(state.position) if state.position else search.centre
    point = search.propose(record, position, pending, limits, state.rng)
    wait = min(record.lag, len(window.table) / 12) * state.rng.uniform(*_TRIAL_DWELL[record.uneven])
    return Request(role, cube.place(point.tolist()), wait=int(wait) if role is Role.TRIAL else 0)


def _probes(tracker: Tracker, state: State, limits: Limits) -> list[Request]:
    record = state.record
    requests = tracker.plan(record, limits, state.rng)
    if not record.lag:
        return requests
    wait = int(record.lag * state.rng.uniform(*_DWELL[record.uneven]))
    return [replace(each, wait=wait) if each.role is Role.PROBE else each for each in requests]


def _recover(state: State, limits: Limits) -> Request:
    """The whole plant may be down, so the best place keeps its turns."""
    centre, size = home(state, limits), limits.dimension
    radius = 0.02 * 1.2 ** min(state.failures + len(state.out), 50)
    if state.key % _HOME_EVERY == 0:
        return Request(Role.CHECK, limits.cube.place(centre.tolist()))
    if state.estimate is None and state.record.window.last < 200:
        radius *= 8
    low, high = np.maximum(centre - radius, 0), np.minimum(centre + radius, 1)
    return Request(Role.RECOVER, limits.cube.place(state.rng.uniform(low, high, size).tolist()))
