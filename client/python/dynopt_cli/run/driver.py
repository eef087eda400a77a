"""Taking candidates to the plant and results to the session, for searching and parking alike.

Only the main thread touches the session. The plant's long calls each get a thread.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from dynopt import Candidate, Event, EventKind, Observation, Purpose, Result
from dynopt.errors import ConflictError, DynoptError, InvalidArgumentError
from dynopt.space import Params
from dynopt_cli.run.plant import Cancelled, Plant, Report, failure
from dynopt_cli.run.progress import Progress
from dynopt_cli.run.start import out_of_bounds
from dynopt_cli.text import brief_params
from dynopt_client import RemoteSession

T = TypeVar("T")

_TICK = 0.1


def in_background(call: Callable[..., T], *arguments: object) -> Future[T]:
    """In a thread that does not keep the process alive, so that a second Ctrl-C ends it."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(call(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


class Driver:
    def __init__(
        self, session: RemoteSession, plant: Plant, progress: Progress, *, observe_first: bool
    ) -> None:
        self.session, self.plant, self.progress = session, plant, progress
        self.busy: dict[Future[Any], Candidate | None] = {}
        """The plant's calls under way. One with no candidate observes."""
        self.blocked = ""
        """Why nothing may be written now."""
        self.last_point: Params | None = None
        self.arrived = True
        """The plant has answered for the last point, so the knobs are known to be there."""
        self._must_observe = observe_first
        self._observed: Params | None = None
        self._stop = threading.Event()
        self._last_event = session.describe().last_event
        self._next_news = 0.0

    def hand_out(self, count: int, *, parking: bool = False) -> list[Candidate]:
        """Begin up to so many candidates, unless the plant is blocked or must be observed first."""
        situation = self.plant.look()
        self._must_observe |= situation.moved
        self._block(situation.blocked or ("" if self._must_observe else self._left_outside()))
        if self.blocked:
            return []
        if self._must_observe:
            self.busy[in_background(self.plant.observe, self.session.definition, self._stop)] = None
            return []
        candidates = self.session.ask_many(count, conditions=situation.conditions)
        if candidates and self.plant.has_limits:
            self.read_news()
        for candidate in candidates:
            last_step = parking and candidate.purpose is Purpose.HOLD
            call = self.plant.move if last_step else self.plant.measure
            self.last_point, self.arrived, self._observed = candidate.params, False, None
            self.busy[in_background(call, candidate, self.session.definition, self._stop)] = (
                candidate
            )
        return candidates

    def collect(self) -> list[tuple[Candidate, Report]]:
        """Wait a moment for the calls under way, and pass on what has come."""
        if not self.busy:
            # It is blocked, or the results that are needed first are with another run's workers.
            time.sleep(_TICK)
        done, _ = wait(self.busy, _TICK, FIRST_COMPLETED)
        finished = [self._finish(future) for future in list(self.busy) if future in done]
        if time.monotonic() >= self._next_news:
            self.read_news()
        self.progress.refresh(len(self.busy))
        return [each for each in finished if each]

    def cancel(self, grace: float = 0) -> None:
        """End the calls under way after so many seconds. A result that still comes is told."""
        deadline = time.monotonic() + grace
        # Short waits, since on Windows Ctrl-C does not end a long one.
        while wait(self.busy, _TICK / 10).not_done:
            if time.monotonic() >= deadline:
                self._stop.set()
        self._stop = threading.Event()
        for future in list(self.busy):
            # The run is ending already, and perhaps for the same reason.
            with suppress(DynoptError):
                self._finish(future)

    def abort(self) -> None:
        self._stop.set()
        self.plant.abort()

    def read_news(self) -> None:
        """The events come from the store, so they include those of other terminals."""
        events = self.session.events(self._last_event)
        self._last_event = max([self._last_event, *(event.sequence for event in events)])
        self._next_news = time.monotonic() + 2 * _TICK
        for event in events:
            self.progress.add_event(event)
        if any(event.kind in (EventKind.AMENDED, EventKind.WITHDRAWN) for event in events):
            # This brings `session.definition` up to date.
            self.session.describe()
            self.progress.show_best(self.session.best())

    def _block(self, reason: str) -> None:
        if reason != self.blocked:
            self.progress.note(f"waiting: {reason}" if reason else "going on")
        self.blocked = reason

    def _left_outside(self) -> str:
        return out_of_bounds(self._observed, self.session.definition) if self._observed else ""

    def _finish(self, future: Future[Any]) -> tuple[Candidate, Report] | None:
        candidate = self.busy.pop(future)
        try:
            answer = future.result()
        except Exception as error:
            if candidate:
                self.session.release(candidate.id)
            if isinstance(error, Cancelled):
                return None
            raise
        if candidate is None:
            self._report_move(answer)
            return None
        if answer.result is None:
            self.session.release(candidate.id)
        else:
            self._report(candidate, answer.result, answer.changed)
        return candidate, answer

    def _report_move(self, seen: Observation | None) -> None:
        if seen is None:
            time.sleep(_TICK)
            return
        self.session.observe_many([seen])
        how = "stand at" if self.last_point is None else "were moved to"
        self.progress.note(f"the knobs {how} {brief_params(seen.params)}")
        self.last_point = self._observed = dict(seen.params)
        self._must_observe, self.arrived = False, True

    def _report(self, candidate: Candidate, result: Result, changed: bool) -> None:
        session = self.session
        if changed:
            # Workers that were measuring at the same time all speak of the same change.
            session.signal_change(request_id=f"run-left-epoch-{candidate.epoch}")
        try:
            events = session.tell_many([result])
        except InvalidArgumentError as refusal:
            result = failure(candidate, str(refusal)).result or result
            events = session.tell_many([result])
        except ConflictError as refusal:
            self.progress.note(f"{refusal.message}; this run's result is dropped")
            return
        reason = _failure_in(events, candidate)
        if changed and reason is None:
            # The change made the tell late, yet its value is the first of the new epoch.
            session.observe_many([_as_observation(candidate, result)])
        self.arrived |= candidate.params == self.last_point and math.isfinite(result.value)
        self.progress.add(candidate, reason)


def _failure_in(events: list[Event], candidate: Candidate) -> str | None:
    """The session's reason for failing the candidate, which need not be the plant's."""
    for event in events:
        if event.kind is EventKind.CANDIDATE_FAILED and event.candidate_id == candidate.id:
            return event.detail
    return None


def _as_observation(candidate: Candidate, result: Result) -> Observation:
    return Observation(
        candidate.params | dict(result.applied or {}),
        result.value,
        result.feasible,
        result.at,
        outputs=result.outputs,
        conditions=result.conditions,
        uncertainty=result.uncertainty,
    )
