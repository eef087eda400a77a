"""Keeping the workers busy. Only the main thread touches the session."""

import math
import time
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

from dynopt.records import Candidate, Observation
from dynopt_cli.local import LocalSession
from dynopt_cli.opening import AnySession
from dynopt_cli.run.process import Cancelled
from dynopt_cli.run.program import Program, Worker
from dynopt_cli.run.progress import Progress
from dynopt_cli.run.reports import Report

_TICK = 0.1
_RECOUNT_EVERY = 2.0


@dataclass(frozen=True)
class Limits:
    workers: int
    evaluations: int | None
    """The session's total, whoever made them."""
    duration: float | None
    failures: int
    """In a row; 0 for no limit."""


class Run:
    def __init__(
        self, session: AnySession, program: Program, limits: Limits, progress: Progress
    ) -> None:
        self._session, self._limits, self._progress = session, limits, progress
        self._ending = False
        self._workers = [
            Worker(program, n + 1, lambda: self._ending) for n in range(limits.workers)
        ]
        self._idle = self._workers[::-1]
        self._busy: dict[Future[Report], tuple[Worker, Candidate]] = {}
        self._deadline = time.monotonic() + (limits.duration or math.inf)
        self._counted = self._counted_up_to = 0
        self._next_recount = 0.0

    @property
    def gave_up(self) -> bool:
        return 0 < self._limits.failures <= self._progress.failures_in_a_row

    def interrupt(self) -> None:
        """Safe in a signal handler: the flag is looked at between two calls to the session."""
        self._ending = True

    def go(self) -> None:
        self._recount()
        with ThreadPoolExecutor(self._limits.workers) as pool:
            try:
                while not (self._ending or self.gave_up) and (self._busy or self._room()):
                    self._hand_out(pool)
                    self._collect()
            finally:
                self._ending = True
                wait(self._busy)
                list(pool.map(lambda worker: worker.close(gently=True), self._workers))
        for future in list(self._busy):
            self._finish(future)
        self._recount()

    def _room(self) -> int:
        """How many more candidates may begin now."""
        if time.monotonic() >= self._deadline:
            return 0
        if self._limits.evaluations is None:
            return len(self._idle)
        left = self._limits.evaluations - self._progress.evaluations - len(self._busy)
        return max(0, min(len(self._idle), left))

    def _hand_out(self, pool: ThreadPoolExecutor) -> None:
        room = self._room()
        for candidate in self._session.ask_many(room) if room else []:
            worker = self._idle.pop()
            self._busy[pool.submit(worker.measure, candidate)] = worker, candidate

    def _collect(self) -> None:
        if not self._busy:
            # The results that are needed first are with another run's workers.
            time.sleep(_TICK)
        done, _ = wait(self._busy, _TICK, FIRST_COMPLETED)
        for future in [each for each in self._busy if each in done]:
            self._finish(future)
        if isinstance(self._session, LocalSession):
            self._session.save_if_due()
        elif time.monotonic() >= self._next_recount:
            self._recount()
        self._progress.refresh(len(self._busy))

    def _finish(self, future: Future[Report]) -> None:
        worker, candidate = self._busy.pop(future)
        self._idle.append(worker)
        try:
            self._report(candidate, future.result())
        except Cancelled:
            self._session.release(candidate.id)

    def _report(self, candidate: Candidate, report: Report) -> None:
        session, result, events = self._session, report.result, []
        if report.changed:
            # Workers that were measuring at the same time all speak of the same change.
            events += session.signal_change(request_id=f"run-left-epoch-{candidate.epoch}")
        events += session.tell_many([result])
        if report.changed and math.isfinite(result.value):
            # The change made the tell late, yet its value is the first of the new epoch.
            params = candidate.params | dict(result.applied or {})
            seen = Observation(params, result.value, result.feasible, result.at)
            events += session.observe_many([seen])
        self._progress.add(candidate, result, events)

    def _recount(self) -> None:
        """Earlier runs and other machines count too; imported rows do not."""
        for line in self._session.history(self._counted_up_to):
            # Lines that a history limit has dropped are taken for evaluations.
            self._counted += line.sequence - self._counted_up_to - (line.candidate_id is None)
            self._counted_up_to = line.sequence
        self._progress.evaluations = self._counted
        self._next_recount = time.monotonic() + _RECOUNT_EVERY
