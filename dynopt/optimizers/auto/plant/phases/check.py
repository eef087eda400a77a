"""The phase in which a known point is repeated, to explain a surprise."""

from dynopt.events import ChangeSource, EventKind
from dynopt.optimizers.auto.plant.changes import Check, Deviation, Finding
from dynopt.optimizers.auto.plant.machine import Machine
from dynopt.optimizers.auto.plant.phases import search, track
from dynopt.optimizers.auto.plant.phases.review import review_response
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.searching import vetting
from dynopt.optimizers.auto.plant.tracking import reaction
from dynopt.optimizers.contract import Notice

_LONGEST_STRIDE = 4
_LONGEST_CHECK = 60
"""In readings. While a plant is held, no repeat is ever asked for."""
_DRIFTING = 0.15
_AFTER_SCOUT = 4
"""A change within so many readings of a scout may be its echo in the plant's memory."""


def plan(machine: Machine) -> list[Request]:
    state, record, check = machine.state, machine.record, machine.state.check
    assert check
    if any(each.request.role is Role.CHECK for each in state.out.values()):
        # Other workers need not wait for the verdict.
        return track.plan_probes(machine) if state.tracker else search.plan(machine)
    # Repeats that follow each other closely would only show the same transient again.
    wait = min(int(record.lag / 2), _LONGEST_STRIDE) if state.tracker else 0
    if not check.deviations:
        wait += record.responses[check.channel].waiting(record.clock.usual)
    return [Request(Role.CHECK, check.point, wait=0 if check.signalled else wait)]


def hear(machine: Machine, request: Request) -> None:
    state, record, window = machine.state, machine.record, machine.window
    check, observed = state.check, request.role is Role.OBSERVED
    assert check
    if request.role is not Role.CHECK and not (observed and check.signalled):
        if observed and window.last > check.first + _LONGEST_CHECK:
            machine.resume()
        return
    if state.search and not state.tracker and vetting.refuted(state.search, check, record):
        _pass(machine, check)
        return
    deviation = _deviation(machine, check)
    if deviation is None:
        # It was taken out of the model's sight, where a plant that lags may still be.
        if not observed and window.last >= check.first + record.settling:
            _pass(machine, check)
        return
    finding, value = check.hear(deviation), window.value(window.last)
    expected = value if check.channel else value - deviation.from_model
    if finding is Finding.UNCHANGED:
        machine.notices.append(Notice(EventKind.CHECK_PASSED, None, expected, value))
        _pass(machine, check)
    elif finding is Finding.CHANGED and _believed(machine, check):
        _react(machine, check, expected, value)


def _deviation(machine: Machine, check: Check) -> Deviation | None:
    state = machine.state
    if state.tracker:
        return reaction.deviation(state.tracker.model, check, machine.record)
    assert state.search
    return vetting.deviation(state.search, check, machine.record)


def _believed(machine: Machine, check: Check) -> bool:
    """Whether nothing but a change explains the repeats. If not, this sees to what follows."""
    state, record = machine.state, machine.record
    if state.tracker:
        untried = record.lag and not (state.tracker.rounds or record.changes)
        if not untried and state.hills.latest_row < check.first - _AFTER_SCOUT - record.settling:
            return True
        if review_response(machine):
            return False
        if record.lag:
            # No response is known so well. A true change will surprise the model again.
            _pass(machine, check)
        return not record.lag
    assert state.search
    if check.disproved is not None:
        return True
    # With a lag or a level that moves anyway, the young surrogate is more likely to be wrong.
    surrogate = state.search.surrogate
    unsettled = record.lag or (surrogate and surrogate.value.drifting)
    other = vetting.runner_up(state.search, record, check.reference)
    explained = not record.diagnosis.exact and review_response(machine)
    if explained or unsettled or (other is None and len(record.conditions)):
        _pass(machine, check)
        return False
    if other is None or check.reference is None:
        return True
    # A surrogate believes single readings, so a second point must show the change too.
    point = tuple(machine.window.point(other).tolist())
    state.check = Check(point, other, check.first, check.suspect, disproved=check.reference)
    return False


def _pass(machine: Machine, check: Check) -> None:
    state, record, limits = machine.state, machine.record, machine.limits
    record.hear_check(check, changed=False)
    machine.resume()
    if state.tracker:
        reaction.carry_on(state.tracker, check, record, limits)
    elif state.search and (doubted := vetting.carry_on(state.search, check, record, limits)):
        state.queue = [Request(Role.CONFIRM, doubted)]


def _react(machine: Machine, check: Check, expected: float, observed: float) -> None:
    state, record, window = machine.state, machine.record, machine.window
    record.hear_check(check, changed=True)
    for row in range(check.first, check.latest[0].row):
        window.relabel(row, Label.IGNORED)
    # A plant that lags shows one change over several checks.
    echo = record.changes and check.first < record.since + 2 * record.settling
    moving = state.tracker and state.tracker.model.block.banks[0].moving
    drift = check.gradual and (moving or record.diagnosis.drift > _DRIFTING)
    if not (check.signalled or echo or drift):
        source = ChangeSource.CHECK if record.diagnosis.exact else ChangeSource.MODEL
        machine.notices.append(Notice(EventKind.CHANGE_DETECTED, source, expected, observed))
    if not check.signalled:
        machine.note_change(check.first, detected=True)
    if state.tracker and not reaction.out_of_reach(state.tracker, check):
        state.search = None
        reaction.react(state.tracker, check, record, machine.limits)
        machine.resume()
    else:
        rows = (window.good(check.first) + window.first).tolist()
        machine.start_search(window.point(window.last), machine.limits.first_step / 2, rows)
