"""The leases that a client holds: renewed while it lives, and given back when it closes."""

import atexit
import logging
import os
import time
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from threading import Event, Lock, Thread
from typing import Any

from dynopt import BusyError, DynoptError, UnavailableError
from dynopt.limits import MAX_BATCH
from dynopt.v1 import dynopt_pb2 as pb
from dynopt.wire import SessionInfo
from dynopt_client.failover import Failover
from dynopt_client.transport import Transport

log = logging.getLogger("dynopt_client")

_LONGEST_SLEEP = 60.0
_RELEASE_SECONDS = 2.0


@dataclass
class _Held:
    info: SessionInfo
    period: float
    due: float
    ids: set[int] = field(default_factory=set)


class Leases:
    """It has a thread and a channel of its own, so no measurement and no event loop delays it."""

    def __init__(self, failover: Failover, transport: Transport) -> None:
        self._failover, self._transport = failover, transport
        self._reset()
        _all.add(self)

    def _reset(self) -> None:
        self._lock, self._wake = Lock(), Event()
        self._held: dict[str, _Held] = {}
        self._running = False

    def hold(self, info: SessionInfo, lease: float, ids: Iterable[int]) -> None:
        with self._lock:
            if info.id not in self._held:
                period = max(lease / 3, 0.01)
                self._held[info.id] = _Held(info, period, time.monotonic() + period)
                self._wake.set()
            self._held[info.id].ids.update(ids)
            if not self._running:
                self._running = True
                arguments = (weakref.ref(self), self._wake)
                Thread(None, _keep_renewing, "dynopt-leases", arguments, daemon=True).start()

    def drop(self, info: SessionInfo, ids: Iterable[int]) -> None:
        with self._lock:
            if held := self._held.get(info.id):
                held.ids.difference_update(ids)

    def drop_all(self, info: SessionInfo) -> None:
        with self._lock:
            self._held.pop(info.id, None)

    def renew_due(self) -> float | None:
        """The seconds until more are due; None if none are held, and the thread is to end."""
        for held in list(self._held.values()):
            if held.due <= time.monotonic():
                held.due = time.monotonic() + held.period
                self._renew(held)
        with self._lock:
            self._held = {id: held for id, held in self._held.items() if held.ids}
            if not self._held:
                self._running = False
                return None
            return min(held.due for held in self._held.values()) - time.monotonic()

    def _renew(self, held: _Held) -> None:
        with self._lock:
            ids = set(held.ids)
        try:
            out = self._send("RenewLeases", held.info, ids, min(held.period, 10)).ids if ids else ()
        except (UnavailableError, BusyError, ValueError):
            # A ValueError is gRPC's word for a channel that another thread has closed.
            held.due = min(held.due, time.monotonic() + 1)
        except DynoptError as error:
            log.warning("the leases of %r are lost: %s", held.info.name, error)
            self.drop(held.info, ids)
        else:
            self.drop(held.info, ids.difference(out))

    def close(self) -> None:
        with self._lock:
            all_held, self._held = self._held, {}
            self._wake.set()
        for held in all_held.values():
            if held.ids and self._failover.settings.release_on_close:
                try:
                    self._send("ReleaseLeases", held.info, held.ids, _RELEASE_SECONDS)
                except DynoptError as error:
                    log.warning("the leases of %r are left to end: %s", held.info.name, error)
        self._transport.close()

    def _send(self, method: str, info: SessionInfo, ids: set[int], timeout: float) -> Any:
        # No more than a batch can be out, and those that are have the highest ids, or nearly.
        latest = sorted(ids)[-MAX_BATCH:]
        request = getattr(pb, f"{method}Request")(session=info.name, session_id=info.id, ids=latest)
        return self._transport.run(self._failover.try_once(method, request, max(timeout, 1)))


def _keep_renewing(reference: weakref.ref[Leases], wake: Event) -> None:
    """The reference is weak, so that a client which has been thrown away stops renewing."""
    while leases := reference():
        wake.clear()
        seconds = leases.renew_due()
        del leases
        if seconds is None:
            return
        wake.wait(min(seconds, _LONGEST_SLEEP))


_all: weakref.WeakSet[Leases] = weakref.WeakSet()


@atexit.register
def _close_all() -> None:
    for leases in list(_all):
        leases.close()


def _forget_all() -> None:
    """A forked child neither renews nor gives back what its parent holds."""
    for leases in _all:
        leases._reset()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_all)
