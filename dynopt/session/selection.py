"""What an operator's words name: the measurements to withdraw, and the point to pause at."""

from collections.abc import Iterator

from dynopt.errors import ForgottenCandidateError, InvalidArgumentError
from dynopt.limits import WINDOW
from dynopt.ranges import Range, within
from dynopt.session.best import best_under
from dynopt.session.history import Entry
from dynopt.session.machine import Machine
from dynopt.session.state import State
from dynopt.space import Params
from dynopt.steering import NamedPoint, Withdrawal

_REACH = f"only the last {WINDOW:,} measurements can be withdrawn"


def to_withdraw(state: State, withdrawal: Withdrawal) -> list[int]:
    """The sequence numbers of those that are named, and have not been withdrawn yet."""
    named = [
        *_by_id(state, withdrawal.ids),
        *_by_sequence(state, withdrawal.sequences),
        *_by_time(state, "at", withdrawal.at),
        *_by_time(state, "recorded_at", withdrawal.recorded_at),
    ]
    return sorted({entry.sequence for entry in named if not entry.withdrawn})


def to_hold(machine: Machine, point: NamedPoint | Params) -> Params:
    state, space = machine.state, machine.units.space
    if not isinstance(point, NamedPoint):
        return space.checked_setpoint(point, "point")
    if point is NamedPoint.BEST:
        best = best_under(machine, state.conditions)
        if best and state.best and state.best.disproved and best.params == state.best.params:
            raise InvalidArgumentError("the best has proved infeasible: name another", "point")
        params, lack = best.params if best else None, "there is no best"
    elif point is NamedPoint.START:
        params, lack = machine.definition.start, "the definition has no start"
    else:
        params, lack = state.actuator.position, "the knobs have not been set yet"
    if params is None:
        raise InvalidArgumentError(f"{lack}: name another point", "point")
    return space.snap(params)


def _by_id(state: State, ids: list[int]) -> Iterator[Entry]:
    leases = state.leases
    entries = {entry.candidate_id: entry for entry in state.history.recent}
    for id in ids:
        leases.check_issued(id, "ids")
        if id in leases.out or id in leases.lapsed:
            raise InvalidArgumentError(f"candidate {id} has no result", "ids")
        if id not in entries:
            raise ForgottenCandidateError(f"candidate {id} is too old: {_REACH}", "ids")
        yield entries[id]


def _by_sequence(state: State, sequences: list[int]) -> Iterator[Entry]:
    entries = {entry.sequence: entry for entry in state.history.recent}
    for sequence in sequences:
        if not 1 <= sequence <= state.history.last_measurement:
            raise InvalidArgumentError(f"there is no measurement {sequence}", "sequences")
        if sequence not in entries:
            message = f"measurement {sequence} is too old: {_REACH}"
            raise ForgottenCandidateError(message, "sequences")
        yield entries[sequence]


def _by_time(state: State, field: str, stretch: Range | None) -> list[Entry]:
    if stretch is None:
        return []
    low, forgotten = stretch[0], state.history.forgotten_until.get(field)
    if forgotten is not None and (low is None or low <= forgotten):
        raise ForgottenCandidateError(f"must begin after {forgotten!r}: {_REACH}", field)
    times = ((entry, getattr(entry, field)) for entry in state.history.recent)
    found = [entry for entry, time in times if time is not None and within(time, stretch)]
    if not found:
        raise InvalidArgumentError("no measurement has a time in that stretch", field)
    return found
