"""Many threads' writes in one commit, which is what makes many sessions faster than one."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from dynopt_host.store.sql import Statement


@dataclass(slots=True)
class _Writer:
    statements: Sequence[Statement]
    asleep: threading.Lock = field(default_factory=threading.Lock)
    done: bool = False
    error: BaseException | None = None


class GroupCommit:
    """The first writer in the queue commits for all who are in it. One alone never waits."""

    def __init__(self, commit: Callable[[list[Statement]], None]) -> None:
        self._commit = commit
        self._lock = threading.Lock()
        self._queue: list[_Writer] = []

    def write(self, statements: Sequence[Statement]) -> None:
        """Return once they are committed, or raise what their group's commit raised."""
        writer = _Writer(statements)
        writer.asleep.acquire()
        with self._lock:
            follows = bool(self._queue)
            self._queue.append(writer)
        if follows:
            writer.asleep.acquire()
        if not writer.done:
            self._lead()
        if writer.error:
            raise writer.error

    def _lead(self) -> None:
        group, error = self._queue.copy(), None
        try:
            self._commit([statement for writer in group for statement in writer.statements])
        except BaseException as raised:
            error = raised
        with self._lock:
            del self._queue[: len(group)]
            next_leader = self._queue[:1]
        for writer in group:
            writer.done, writer.error = True, error
        for writer in next_leader + group:
            writer.asleep.release()
