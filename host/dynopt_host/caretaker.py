"""What no call asks for: ending leases, hearing other servers, checkpoints, probing the store."""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from dynopt import BusyError, DynoptError, FormatError, UnavailableError
from dynopt_host.host import Host
from dynopt_host.hosted import HostedSession

log = logging.getLogger(__name__)

_TICK = 0.05
_PROBE_SECONDS = 0.5
_CHECKPOINT_SECONDS = 10.0
"""A plant that is slower than this gets a checkpoint after each step, and waits for none."""
_FORGET_SECONDS = 60.0
"""Far longer than any call takes from finding a session to using it."""


class Caretaker:
    """Each chore has its own thread, so a store that hangs in one does not hold up the others."""

    def __init__(self, host: Host, idle_seconds: float, on_health: Callable[[bool], None]) -> None:
        self._host, self._store = host, host.store
        self._idle_seconds = idle_seconds
        self._on_health = on_health
        self._healthy = True
        self._stopped = threading.Event()
        self._expiring: set[HostedSession] = set()
        self._pool = ThreadPoolExecutor(8, "dynopt-expiry")
        chores = {
            self._end_leases: _TICK,
            self._store.probe: _PROBE_SECONDS,
            self._report_health: 2 * _TICK,
            self._save: 0.5,
            self._tidy: 1.0,
        }
        if self._store.shared:
            chores[self._hear_other_servers] = _TICK
        self._threads = [
            threading.Thread(target=self._repeat, args=chore, daemon=True)
            for chore in chores.items()
        ]
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._stopped.set()
        for thread in self._threads:
            thread.join()
        self._pool.shutdown(cancel_futures=True)

    def _repeat(self, chore: Callable[[], None], pause: float) -> None:
        while not self._stopped.wait(pause):
            try:
                chore()
            except DynoptError as error:
                log.debug("a chore was put off", extra={"cause": str(error)})
            except Exception:
                log.exception("a chore failed")

    def _end_leases(self) -> None:
        if self._store.failure:
            return
        now = self._store.now()
        for hosted in self._host.known():
            if hosted.due <= now and not (hosted.busy or hosted in self._expiring):
                self._expiring.add(hosted)
                self._pool.submit(self._expire, hosted)

    def _expire(self, hosted: HostedSession) -> None:
        try:
            hosted.refresh()
        except Exception as error:
            extra = {"session": hosted.journal.row.name, "cause": str(error)}
            log.debug("leases could not be ended", extra=extra)
            retry = isinstance(error, UnavailableError | BusyError)
            hosted.due = self._store.now() + 1 if retry else math.inf
        finally:
            self._expiring.discard(hosted)

    def _hear_other_servers(self) -> None:
        # One query for all. NOTIFY would be sooner, but it makes all commits take turns.
        heard = {hosted.journal.key: hosted for hosted in self._host.known() if hosted.listeners}
        latest = self._store.latest_steps(list(heard)) if heard else {}
        for key, hosted in heard.items():
            if key not in latest:
                hosted.mark_deleted()
            elif latest[key] > hosted.sequence:
                with suppress(FormatError):
                    hosted.moved_to(latest[key])

    def _report_health(self) -> None:
        failure = self._store.trouble
        if self._healthy == bool(failure):
            self._healthy = not failure
            if failure:
                log.error("the store has failed", extra={"cause": failure})
            else:
                log.info("the store works again")
            self._on_health(self._healthy)

    def _save(self) -> None:
        for hosted in self._host.known():
            if not self._stopped.is_set():
                hosted.save_if_older(_CHECKPOINT_SECONDS)

    def _tidy(self) -> None:
        for hosted in self._host.known():
            idle = time.monotonic() - hosted.used_at
            if hosted.deleted:
                self._host.forget(hosted)
            elif hosted.busy or idle < self._idle_seconds:
                continue
            elif hosted.loaded:
                hosted.put_away()
            elif idle > _FORGET_SECONDS and hosted.due == math.inf and not hosted.listeners:
                self._host.forget(hosted)
        while not self._store.failure and self._store.purge() and not self._stopped.wait(0.01):
            pass
