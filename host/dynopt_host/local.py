"""The service within the caller's own process, on a file that other processes may use too."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from dynopt_host.caretaker import Caretaker
from dynopt_host.host import Host
from dynopt_host.limits import DEFAULT_IDLE_SECONDS, DEFAULT_MAX_STREAMS
from dynopt_host.service import Service
from dynopt_host.store.sqlite import SharedSqliteStore, SqliteStore
from dynopt_host.waiting import WaitingRoom


@contextmanager
def local_service(path: Path | str | None) -> Iterator[Service]:
    """With no path nothing is kept. At the end, each session in memory gets a checkpoint."""
    with ExitStack() as stack:
        store = SqliteStore(None) if path is None else SharedSqliteStore(str(path))
        host = Host(stack.enter_context(closing(store)))
        stack.callback(host.put_all_away)
        stack.callback(Caretaker(host, DEFAULT_IDLE_SECONDS, lambda up: None).stop)
        stack.callback(host.stop_waiting)
        yield Service(host, WaitingRoom(host, DEFAULT_MAX_STREAMS))
