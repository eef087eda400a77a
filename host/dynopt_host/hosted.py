"""One session as the server's threads share it: one at a time, and nothing seen uncommitted."""

import logging
import math
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from dynopt import BusyError, DynoptError, FormatError, UnavailableError, UnknownSessionError
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.commands import EXPIRE
from dynopt_host.journal import Journal
from dynopt_host.limits import MAX_CALLS_PER_SESSION, MAX_QUEUE_SECONDS
from dynopt_host.recovery import recover
from dynopt_host.replica import Replica

log = logging.getLogger(__name__)
T = TypeVar("T")

_LONGEST_CATCH_UP = 200
"""A replica that is more steps behind than this starts again from the checkpoint."""


class HostedSession:
    """It is small, and outlives its replica, which is loaded on demand."""

    def __init__(self, journal: Journal, on_growth: Callable[[], None]) -> None:
        self.journal = journal
        self.used_at = time.monotonic()
        self.due = math.inf
        """No lease ends before this, by the store's clock."""
        self.sequence = -1
        """The latest step known to be committed."""
        self.deleted = False
        self.listeners: set[threading.Event] = set()
        self._replica: Replica | None = None
        self._on_growth = on_growth
        self._reported_size = -1
        self._lock = threading.Lock()
        self._queue: list[None] = []

    @property
    def loaded(self) -> bool:
        return self._replica is not None

    @property
    def size(self) -> int:
        """An estimate of its memory, in bytes."""
        return replica.size if (replica := self._replica) else 0

    @property
    def busy(self) -> bool:
        return bool(self._queue)

    def use(self, action: Callable[[Replica], T]) -> T:
        """Act on the session as it stands in the store. What the action wrote is committed."""
        if len(self._queue) >= MAX_CALLS_PER_SESSION:
            raise BusyError(f"{MAX_CALLS_PER_SESSION} calls are queued for it already", "session")
        self._queue.append(None)
        try:
            self._acquire()
            try:
                self.used_at = time.monotonic()
                return self._in_turn(action)
            finally:
                self._lock.release()
        finally:
            self._queue.pop()
            if self.loaded and (size := self.size) > 1.1 * self._reported_size:
                self._reported_size = size
                self._on_growth()

    def _acquire(self) -> None:
        if not self._lock.acquire(timeout=MAX_QUEUE_SECONDS):
            raise UnavailableError("another call is taking long with it", "session")

    def refresh(self) -> None:
        """Load it, and end the leases that are overdue."""
        self.use(lambda replica: None)

    def _in_turn(self, action: Callable[[Replica], T]) -> T:
        refusal = None
        try:
            with self.journal.store.turn(self.journal.key):
                replica = self._current()
                try:
                    result = action(replica)
                except (UnavailableError, FormatError):
                    raise
                except DynoptError as error:
                    # It changed nothing, but an expiry or a resumption before it must commit.
                    refusal = error
        except BaseException as error:
            # What is in memory may now be ahead of the store, or half changed.
            self._replica = None
            self.deleted |= isinstance(error, UnknownSessionError)
            raise
        if replica.spoiled:
            self._replica = None
        else:
            self.moved_to(replica.head.sequence)
        if refusal:
            raise refusal
        return result

    def _current(self) -> Replica:
        """The replica, up to date, with its overdue leases ended."""
        store, replica = self.journal.store, self._replica
        if self.deleted:
            raise UnknownSessionError("it has been deleted", "session")
        if replica and store.shared:
            latest = store.head(self.journal.key).sequence
            if latest != replica.head.sequence:
                self.due = 0
                behind = latest - replica.head.sequence
                if not (0 < behind <= _LONGEST_CATCH_UP and replica.catch_up(latest)):
                    replica = None
        if replica is None:
            self.due, self._reported_size = 0, -1
            replica = self._replica = recover(self.journal)
        if (now := store.now()) >= self.due:
            self._expire(replica, now)
        return replica

    def _expire(self, replica: Replica, now: float) -> None:
        # Nobody could renew while the server or its store was down, so leases begin again then.
        earliest = self.journal.store.working_since + self.journal.first_definition.lease
        ends = {id: max(end, earliest) for id, end in replica.session.deadlines().items()}
        overdue = [id for id, end in ends.items() if end <= now]
        if overdue and not self.journal.store.failure:
            replica.run(EXPIRE, pb.ReleaseLeasesRequest(ids=overdue))
        self.due = min(ends.values(), default=math.inf)

    def moved_to(self, sequence: int) -> None:
        """Note a step of this server or another, which may have begun a lease."""
        if sequence != self.sequence:
            self.sequence = sequence
            lease = self.journal.first_definition.lease
            self.due = min(self.due, self.journal.store.now() + lease)
            self.ring()

    def ring(self) -> None:
        for bell in tuple(self.listeners):
            bell.set()

    def save_if_older(self, seconds: float) -> None:
        """Write a checkpoint if there are steps since the last, and that is so old."""
        replica, now = self._replica, self.journal.store.now()
        if replica and replica.head != replica.saved and now - replica.saved.at >= seconds:
            self._save(keep=True)

    def put_away(self, *, only_if_cheaper: bool = False) -> None:
        """Free its memory, after a checkpoint."""
        self._save(keep=False, only_if_cheaper=only_if_cheaper)

    def _save(self, *, keep: bool, only_if_cheaper: bool = False) -> None:
        """It does nothing while a call is using the session, and it never fails."""
        if not self._lock.acquire(blocking=False):
            return
        replica, store, key = self._replica, self.journal.store, self.journal.key
        try:
            if replica and replica.head != replica.saved and not store.failure:
                with store.turn(key):
                    if store.head(key).sequence == replica.head.sequence:
                        replica.save(only_if_cheaper=only_if_cheaper)
                    else:
                        # Whoever took the later steps will save them.
                        replica.saved = replica.head
        except (UnavailableError, UnknownSessionError):
            keep = False
        except Exception:
            # The journal has every step, and whoever needed the room is not at fault.
            log.exception("a checkpoint failed", extra={"session": self.journal.row.name})
            keep = False
        finally:
            self._replica = self._replica if keep else None
            self._lock.release()

    def delete(self) -> None:
        store, key = self.journal.store, self.journal.key
        self._acquire()
        try:
            with store.turn(key):
                store.delete(key)
            self.mark_deleted()
        finally:
            self._lock.release()

    def mark_deleted(self) -> None:
        self.deleted, self._replica = True, None
        self.ring()
