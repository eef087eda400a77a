"""Who holds which point: candidate ids, leases, and the memory that makes retries safe."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from dynopt.errors import ForgottenCandidateError, UnknownCandidateError
from dynopt.events import Event
from dynopt.limits import WINDOW
from dynopt.optimizers.contract import Point, Purpose
from dynopt.records import Candidate
from dynopt.session.answers import Answer
from dynopt.space import Params

INCIDENTAL = (Purpose.TRANSIT, Purpose.HOLD)
"""The purposes of candidates that answer no target."""


@dataclass(slots=True)
class Target:
    """A point that needs a value. It outlives the leases on which it is handed out."""

    key: int | None
    """The optimizer's row; None if it has none, as for the start."""
    point: Point
    params: Params
    purpose: Purpose
    losses: int = 0
    holder: int = 0
    """The id of the latest lease on it."""


@dataclass(slots=True)
class Lease:
    """One handing out of a target, of a stop on the way to it, or of the point of a pause."""

    id: int
    target: int
    """The target's number; 0 if it has none."""
    params: Params
    purpose: Purpose
    epoch: int
    worker: str
    deadline: float
    incidental: bool = False
    """It is no answer to a target. Within its epoch its value counts as an observation."""
    conditions: dict[str, float] | None = None
    """Those of the ask."""
    answer: Answer | None = None
    events: list[Event] = field(default_factory=list)
    """What the answer caused, to be given again if it is repeated."""

    def candidate(self) -> Candidate:
        return Candidate(self.id, self.params.copy(), self.purpose, self.epoch)


@dataclass(slots=True)
class Leases:
    """A lease is out, then perhaps lapsed, then told. Each dict runs from the oldest entry."""

    targets: dict[int, Target] = field(default_factory=dict)
    waiting: list[int] = field(default_factory=list)
    """The targets that nobody holds."""
    out: dict[int, Lease] = field(default_factory=dict)
    lapsed: dict[int, Lease] = field(default_factory=dict)
    told: dict[int, Lease] = field(default_factory=dict)
    requests: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """For a request id, the candidate ids that it got, or the span of events that it caused."""
    last_target: int = 0
    last_id: int = 0

    def add(self, target: Target) -> None:
        self.last_target += 1
        self.targets[self.last_target] = target
        self.waiting.append(self.last_target)

    def hand_out(self, lease: Lease) -> None:
        self.out[lease.id], self.last_id = lease, lease.id
        if lease.target:
            self.targets[lease.target].holder = lease.id

    def find(self, id: int) -> Lease:
        if lease := self.out.get(id) or self.lapsed.get(id) or self.told.get(id):
            return lease
        self.check_issued(id)
        raise ForgottenCandidateError(
            f"candidate {id} is older than the last {WINDOW:,}, which are all that is remembered",
            "id",
        )

    def check_issued(self, id: int, field: str = "id") -> None:
        if not 1 <= id <= self.last_id:
            given = f"ids so far run from 1 to {self.last_id}" if self.last_id else "none was asked"
            raise UnknownCandidateError(f"there is no candidate {id}: {given}", field)

    def take_back(self, lease: Lease) -> None:
        """End a lease, and let its target go to someone else."""
        self.lapsed[lease.id] = self.out.pop(lease.id)
        if lease.target:
            self.waiting.append(lease.target)

    def close(self, lease: Lease, answer: Answer) -> None:
        lease.answer = answer
        if self.out.pop(lease.id, None) is None:
            del self.lapsed[lease.id]
        elif lease.incidental and lease.target:
            self.waiting.append(lease.target)
        self.told[lease.id] = lease

    def finish(self, number: int) -> Target | None:
        """Strike off a target, with any lease still out on it. None if it was no longer needed."""
        target = self.targets.pop(number, None)
        if target and target.holder in self.out:
            self.lapsed[target.holder] = self.out.pop(target.holder)
        elif target and number in self.waiting:
            self.waiting.remove(number)
        return target

    def forget_targets(self) -> None:
        """After a change no answer to an earlier ask is needed."""
        self.lapsed |= self.out
        self.out, self.targets, self.waiting = {}, {}, []

    def detach(self) -> None:
        """The optimizer has forgotten its rows, but the values that are on their way still hold."""
        for lease in (*self.out.values(), *self.lapsed.values()):
            if lease.target in self.targets:
                lease.target, lease.incidental = 0, True
        self.targets, self.waiting = {}, []

    def catch_up(self, last_id: int, lost: Iterable[Candidate]) -> None:
        """Go on behind later asks, whose targets are unknown and which may have answered these."""
        self.waiting += [lease.target for lease in self.out.values() if lease.target]
        self.out, self.lapsed = {}, {}
        for each in lost:
            lease = Lease(each.id, 0, dict(each.params), each.purpose, each.epoch, "", 0.0)
            lease.incidental = each.purpose in INCIDENTAL
            self.lapsed[each.id] = lease
        self.last_id = max(self.last_id, last_id)

    def remember(self, request: str, numbers: tuple[int, ...]) -> None:
        self.requests[request] = numbers
        # Large batches would make a full window large, so they shorten it.
        _trim(self.requests, max(10, min(WINDOW, 10 * WINDOW // len(numbers))))

    def trim(self, batch: int) -> None:
        """Forget the oldest leases, but never a part of the latest batch."""
        size = batch if batch > WINDOW else WINDOW
        _trim(self.told, size)
        if self.lapsed:
            _trim(self.lapsed, size)


def _trim(entries: dict[Any, Any], size: int) -> None:
    while len(entries) > size:
        del entries[next(iter(entries))]
