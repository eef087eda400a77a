"""Who holds which point: candidate ids, leases, and the memory that makes retries safe."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from dynopt.errors import ForgottenCandidateError, UnknownCandidateError
from dynopt.events import Event
from dynopt.limits import WINDOW
from dynopt.optimizers.contract import Point, Purpose
from dynopt.records import Candidate
from dynopt.space import Params

Answer = tuple[float | None, bool, Params | None]
"""What must be equal for a tell to be a repeat: value (None if failed), feasible and readback."""


@dataclass(slots=True)
class Job:
    """A point that needs a value. It outlives the tickets on which it is handed out."""

    key: int | None
    """The optimizer's row; None for the start."""
    point: Point
    params: Params
    purpose: Purpose
    losses: int = 0
    holder: int = 0
    """The id of the latest ticket for it."""


@dataclass(slots=True)
class Ticket:
    """One handing out of a job, or of a stop on the way to it."""

    id: int
    job: int
    """The job's number; 0 if it is unknown."""
    params: Params
    purpose: Purpose
    epoch: int
    worker: str
    deadline: float
    answer: Answer | None = None
    events: list[Event] = field(default_factory=list)
    """What the answer caused, to be given again if it is repeated."""

    def candidate(self) -> Candidate:
        return Candidate(self.id, self.params.copy(), self.purpose, self.epoch)


@dataclass(slots=True)
class Ledger:
    """A ticket is out, then perhaps lapsed, then told. Each dict runs from the oldest entry."""

    jobs: dict[int, Job] = field(default_factory=dict)
    waiting: list[int] = field(default_factory=list)
    """The jobs that nobody holds."""
    out: dict[int, Ticket] = field(default_factory=dict)
    lapsed: dict[int, Ticket] = field(default_factory=dict)
    told: dict[int, Ticket] = field(default_factory=dict)
    requests: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """For a request id, the candidate ids that it got, or the span of events that it caused."""
    last_job: int = 0
    last_id: int = 0

    def add(self, job: Job) -> None:
        self.last_job += 1
        self.jobs[self.last_job] = job
        self.waiting.append(self.last_job)

    def issue(
        self, number: int, stop: Params | None, epoch: int, worker: str, deadline: float
    ) -> Ticket:
        """Hand out a job, or a stop on the way to it."""
        job = self.jobs[number]
        job.holder = self.last_id = self.last_id + 1
        params, purpose = (stop, Purpose.TRANSIT) if stop else (job.params, job.purpose)
        ticket = Ticket(self.last_id, number, params, purpose, epoch, worker, deadline)
        self.out[ticket.id] = ticket
        return ticket

    def find(self, id: int) -> Ticket:
        if ticket := self.out.get(id) or self.lapsed.get(id) or self.told.get(id):
            return ticket
        self.check_issued(id)
        raise ForgottenCandidateError(
            f"candidate {id} is older than the last {WINDOW:,}, which are all that is remembered",
            "id",
        )

    def check_issued(self, id: int) -> None:
        if not 1 <= id <= self.last_id:
            given = f"ids so far run from 1 to {self.last_id}" if self.last_id else "none was asked"
            raise UnknownCandidateError(f"there is no candidate {id}: {given}", "id")

    def take_back(self, ticket: Ticket) -> None:
        """End a lease, and let the job go to someone else."""
        self.lapsed[ticket.id] = self.out.pop(ticket.id)
        self.waiting.append(ticket.job)

    def close(self, ticket: Ticket, answer: Answer) -> None:
        ticket.answer = answer
        if self.out.pop(ticket.id, None) is None:
            del self.lapsed[ticket.id]
        elif ticket.purpose is Purpose.TRANSIT:
            self.waiting.append(ticket.job)
        self.told[ticket.id] = ticket

    def finish(self, number: int) -> Job | None:
        """Strike off a job, with any ticket still out for it. None if it was no longer needed."""
        job = self.jobs.pop(number, None)
        if job and job.holder in self.out:
            self.lapsed[job.holder] = self.out.pop(job.holder)
        elif job and number in self.waiting:
            self.waiting.remove(number)
        return job

    def forget_jobs(self) -> None:
        """After a change no answer to an earlier ask is needed."""
        self.lapsed |= self.out
        self.out, self.jobs, self.waiting = {}, {}, []

    def catch_up(self, last_id: int, lost: Iterable[Candidate]) -> None:
        """Go on behind later asks, whose jobs are unknown and which may have answered these."""
        self.waiting += [ticket.job for ticket in self.out.values()]
        self.out = {}
        self.lapsed = {
            each.id: Ticket(each.id, 0, dict(each.params), each.purpose, each.epoch, "", 0.0)
            for each in lost
        }
        self.last_id = max(self.last_id, last_id)

    def remember(self, request: str, numbers: tuple[int, ...]) -> None:
        self.requests[request] = numbers
        # Large batches would make a full window large, so they shorten it.
        trim(self.requests, max(10, min(WINDOW, 10 * WINDOW // len(numbers))))

    def trim(self, batch: int) -> None:
        """Forget the oldest tickets, but never a part of the latest batch."""
        size = max(WINDOW, batch)
        trim(self.told, size)
        trim(self.lapsed, size)


def trim(entries: dict[Any, Any], size: int) -> None:
    while len(entries) > size:
        del entries[next(iter(entries))]
