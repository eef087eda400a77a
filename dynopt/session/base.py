"""What all the calls of a session share: its machine, its clock and request ids."""

from collections.abc import Callable

from dynopt import checks
from dynopt.definition import Definition
from dynopt.events import Event
from dynopt.limits import MAX_NAME_LENGTH
from dynopt.session.machine import Machine
from dynopt.session.recovery import recover

Clock = Callable[[], float]


class SessionBase:
    _machine: Machine
    _clock: Clock | None

    @property
    def definition(self) -> Definition:
        """As amended."""
        return self._machine.definition

    @property
    def epoch(self) -> int:
        """The number of changes so far."""
        return self._machine.state.log.epoch

    @property
    def last_event(self) -> int:
        """The sequence number of the latest event."""
        return self._machine.state.log.last_event

    def _once(self, request: str, act: Callable[[], None]) -> list[Event]:
        """The events of an action, which is not done again if its request is known."""
        machine = self._machine
        leases, log = machine.state.leases, machine.state.log
        if request in leases.requests:
            before, last = leases.requests[request]
            return [event for event in log.since(before) if event.sequence <= last]
        before = log.last_event
        act()
        if machine.playback:
            machine.play(machine.playback.remaining_events())
        recover(machine)
        if request:
            leases.remember(request, (before, log.last_event))
        events = log.since(before)
        self._trim()
        return events

    def _trim(self, batch: int = 0) -> None:
        state = self._machine.state
        state.leases.trim(batch)
        state.log.trim()
        state.history.trim()

    def _now(self) -> float | None:
        return self._clock() if self._clock else None

    def _deadline(self) -> float:
        """Of a lease that begins now."""
        return (self._clock() if self._clock else 0.0) + self._machine.definition.lease


def request_key(call: str, request_id: str) -> str:
    checked = checks.text(request_id, "request_id", MAX_NAME_LENGTH)
    return checked and f"{call}:{checked}"
