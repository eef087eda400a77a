"""Calls that wait for a session to move: asks with no candidate yet, and watchers."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol
from weakref import WeakKeyDictionary

from dynopt import BusyError, FormatError, UnavailableError
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.commands import TELL
from dynopt_host.host import Host
from dynopt_host.hosted import HostedSession
from dynopt_host.journal import fitting
from dynopt_host.limits import DEFAULT_PAGE

_WATCH_PAUSE = 0.02
"""A watcher of a fast session gets its events in bunches, and so costs the session little."""


class Caller(Protocol):
    def is_active(self) -> bool: ...

    def add_callback(self, callback: Callable[[], None]) -> bool: ...


class LocalCaller:
    """A caller that is no gRPC context. `leave`, from any thread, ends its waits."""

    def __init__(self) -> None:
        self._active = True
        self._callbacks: list[Callable[[], None]] = []

    def is_active(self) -> bool:
        return self._active

    def add_callback(self, callback: Callable[[], None]) -> bool:
        self._callbacks.append(callback)
        return True

    def leave(self) -> None:
        self._active = False
        for callback in self._callbacks:
            callback()


class WaitingRoom:
    """Each call in it holds a thread, so it has a size, and the server has threads beyond that."""

    def __init__(self, host: Host, size: int) -> None:
        self._host, self._size = host, size
        self._lock = threading.Lock()
        self.taken = 0
        # One for each call: a stream that waits again and again must not pile up callbacks.
        self._bells: WeakKeyDictionary[Caller, threading.Event] = WeakKeyDictionary()

    @contextmanager
    def place(self) -> Iterator[None]:
        with self._lock:
            if self.taken >= self._size:
                raise BusyError(
                    f"{self._size:,} streams and waiting asks are open, which is the server's "
                    "--max-streams"
                )
            self.taken += 1
        try:
            yield
        finally:
            with self._lock:
                self.taken -= 1

    def ask(self, hosted: HostedSession, ask: pb.NextAsk, caller: Caller) -> pb.TellResponse:
        """Ask again at each step of the session, until there are candidates or time is up."""
        request, end = pb.TellRequest(next=ask), time.monotonic() + ask.wait_seconds
        with self._listening(hosted, caller) as bell:
            while caller.is_active() and not self._host.stopping:
                reply = hosted.use(lambda replica: replica.run(TELL, request)).reply
                if reply.candidates:
                    return reply
                if not _wait(bell, end):
                    break
                bell.clear()
        return pb.TellResponse()

    def watch(self, hosted: HostedSession, after: int, caller: Caller) -> Iterator[list[pb.Event]]:
        """Pages of events, read from the store at the watcher's own pace."""
        with self._listening(hosted, caller) as bell:
            # Its leases must end on time, also if nobody else calls.
            with suppress(FormatError, BusyError):
                hosted.refresh()
            while caller.is_active() and not self._host.stopping:
                events, more = fitting(hosted.journal.events(after), DEFAULT_PAGE)
                if events:
                    after = events[-1].sequence
                    yield events
                if not more:
                    time.sleep(_WATCH_PAUSE)
                    _wait(bell, math.inf)
                    bell.clear()
        raise UnavailableError("the server is stopping")

    @contextmanager
    def _listening(self, hosted: HostedSession, caller: Caller) -> Iterator[threading.Event]:
        """A bell that is set when the session moves or goes, or the caller or the server does."""
        with self.place():
            bell = self._bells.get(caller)
            if bell is None:
                bell = self._bells[caller] = threading.Event()
                caller.add_callback(bell.set)
            hosted.listeners.add(bell)
            try:
                yield bell
            finally:
                hosted.listeners.discard(bell)


def _wait(bell: threading.Event, end: float) -> bool:
    """Whether it rang in time. On Windows, Ctrl-C is noticed only between two waits."""
    while (left := end - time.monotonic()) > 0:
        if bell.wait(min(left, 1)):
            return True
    return False
