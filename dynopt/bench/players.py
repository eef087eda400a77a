"""What a loop plays with: an optimizer, or a session that is made to look like one."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from dynopt.events import Event
from dynopt.optimizers.contract import Estimate, Notice, Optimizer, Point, Purpose, Reading, Row
from dynopt.records import Best, Candidate


class Player(Protocol):
    """The part of an optimizer that a loop uses."""

    def ready(self) -> int: ...
    def ask(self, count: int) -> list[Row]: ...
    def tell(self, reading: Reading) -> Sequence[Notice]: ...
    def signal_change(self) -> Sequence[Notice]: ...
    def best(self) -> Estimate | None: ...


class SessionLike(Protocol):
    """The part of a session, local or remote, that a run uses."""

    def ask_many(self, n: int, /) -> list[Candidate]: ...
    def tell(self, id: int, value: float, /) -> list[Event]: ...
    def tell_and_ask(self, id: int, value: float, /) -> tuple[list[Event], Candidate | None]: ...
    def signal_change(self) -> list[Event]: ...
    def best(self) -> Best | None: ...


SessionOpener = Callable[..., AbstractContextManager[SessionLike]]
"""Takes the arguments of `Session`, and gives a new session for the length of a `with` block."""


class FromStart:
    """Does what a session does with a start: it is measured first, and observed."""

    def __init__(self, optimizer: Optimizer[Any, Any], start: Point) -> None:
        self._optimizer = optimizer
        self._first = [Row(0, start, Purpose.SEARCH)]
        self._observed = False
        self.signal_change, self.best = optimizer.signal_change, optimizer.best

    def ready(self) -> int:
        return 1 if self._first else self._optimizer.ready()

    def ask(self, count: int) -> list[Row]:
        rows, self._first = self._first, []
        return rows + self._optimizer.ask(count - len(rows)) if count > len(rows) else rows

    def tell(self, reading: Reading) -> Sequence[Notice]:
        if self._observed:
            return self._optimizer.tell(reading)
        self._observed = True
        return self._optimizer.observe(reading)


class ThroughSession:
    """Its points are in the problem's units. To ask `ahead` halves the round trips."""

    def __init__(self, session: SessionLike, names: Sequence[str], ahead: bool) -> None:
        self._session = session
        self._names = names
        self._ahead = ahead
        self._next: Candidate | None = None

    def ready(self) -> int:
        return 1

    def ask(self, count: int) -> list[Row]:
        candidates = [self._next] if self._next else self._session.ask_many(count)
        self._next = None
        return [Row(each.id, self._point(each.params), each.purpose) for each in candidates]

    def tell(self, reading: Reading) -> Sequence[Notice]:
        if self._ahead:
            events, self._next = self._session.tell_and_ask(reading.key, reading.value)
        else:
            events = self._session.tell(reading.key, reading.value)
        return [Notice(event.kind) for event in events]

    def signal_change(self) -> Sequence[Notice]:
        self._session.signal_change()
        return ()

    def best(self) -> Estimate | None:
        best = self._session.best()
        return Estimate(self._point(best.params), best.value) if best else None

    def check(self) -> None:
        """A session gets over its optimizer's errors, but a run that had one is no result."""
        # `SessionLike` does not ask for a status.
        status = getattr(self._session, "status", None)
        if status and (count := status().optimizer_errors):
            raise RuntimeError(f"the optimizer had {count:,} error(s); the session's log has them")

    def _point(self, params: dict[str, float]) -> Point:
        return tuple([params[name] for name in self._names])
