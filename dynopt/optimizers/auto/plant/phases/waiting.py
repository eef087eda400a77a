"""What becomes of a memory that no response fits: a step test, and then patience in every phase."""

import math

from dynopt.events import EventKind
from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.readings.regime import Diagnosis
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.responses.identification import Identification
from dynopt.optimizers.auto.plant.responses.patience import Patience
from dynopt.optimizers.auto.plant.responses.response import Response
from dynopt.optimizers.auto.plant.responses.step_test import LENGTH, StepTest
from dynopt.optimizers.auto.plant.scouts.hills import Hills
from dynopt.optimizers.contract import Notice, Reading, Status

_FITS = 5.0
"""The most that a response may miss by, in noises."""
_RECENT, _APART = 60, (30, 1000)
"""In readings: how long a step test counts, and the least and the most between two."""
_YOUNG = 150


def verify_response(machine: Machine) -> None:
    """After a look. What the response misses is either noise or memory, and a step test tells."""
    state, window, identification = machine.state, machine.window, machine.state.identification
    if not identification.misfit:
        return
    test = StepTest.latest(machine.record)
    if test and identification.misfit < _FITS * test.noise:
        return
    if test and test.explains(identification.misfit) and window.last < test.last + _RECENT:
        _turn_patient(machine, test)
        return
    if test and test.last > identification.tested:
        due = test.last + min(max(_APART[0], test.last // 2), _APART[1])
    else:
        # Failures or an operator may have cut the last one short, and would do so again.
        due = identification.tested + _APART[1]
    if window.last > due:
        point = machine.limits.cube.place(machine.home().tolist())
        state.queue = [Request(Role.SETTLE, point, wait=LENGTH - 1)]
        identification.tested, identification.due = window.last, window.last + LENGTH


def before(machine: Machine, request: Request) -> Request:
    """The request itself if its point has settled, and else one more reading there."""
    state = machine.state
    if state.patience is None or state.out or state.patience.settled(request.point):
        return request
    state.queue.insert(0, request)
    return Request(Role.WAIT, request.point)


def answered(machine: Machine, request: Request, reading: Reading) -> Request | None:
    """The request that a reading answers; None if it only passes the time."""
    state, patience = machine.state, machine.state.patience
    if patience is None or reading.historical:
        return None if request.role is Role.WAIT else request
    value = reading.value if reading.measured is None else reading.measured
    settled = patience.hear(request.point, value if math.isfinite(value) else None)
    if patience.needless:
        state.patience = None
        detail = state.identification.describe(machine.record, 0)
        machine.notices.append(Notice(EventKind.RESPONSE_LEARNED, detail=detail))
    if request.role is not Role.WAIT:
        return request if settled or request.role is not Role.OBSERVED else None
    # It does not stay on a point that the plant refuses.
    refused = reading.status is Status.INFEASIBLE and reading.measured is None
    waiting = state.queue and state.queue[0].point == request.point
    return state.queue.pop(0) if refused and waiting else None


def _turn_patient(machine: Machine, test: StepTest) -> None:
    """Only the very first reading and the last of the step test are known to be settled."""
    state, record, window = machine.state, machine.record, machine.window
    rows = [0, test.last] if window.last < _YOUNG else [test.last]
    rows = [row for row in rows if window.holds(row) and window.label(row) is Label.GOOD]
    window.labels[window.labels < Label.FAILED] = Label.IGNORED
    for row in rows:
        window.relabel(row, Label.GOOD)
    record.responses, record.changes = [Response()] * window.channels, []
    record.diagnosis, record.quantum, record.ceiling, record.noise = Diagnosis(), 0.0, None, None
    state.identification, state.hills, state.tops = Identification.of(record), Hills(), []
    state.patience = Patience.after(test, window.value(window.last))
    machine.notices.append(Notice(EventKind.RESPONSE_LEARNED, detail=state.patience.describe()))
    machine.start_search(window.point(test.last), machine.limits.first_step, rows)
