"""All that the page reads of a host. It is safe for threads."""

from collections.abc import Collection
from itertools import islice

from dynopt import Definition, Event, SessionStatus, wire
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.host import Host


class Reader:
    """Its calls raise `UnknownSessionError`, `FormatError`, `BusyError` or `UnavailableError`."""

    def __init__(self, host: Host) -> None:
        self._host = host

    def sessions(self, after: str = "", limit: int = 1_000) -> list[pb.Session]:
        """Those whose names come after that one, in order."""
        return list(islice(self._host.describe_all(after), limit))

    def session(self, name: str) -> pb.Session:
        return self._host.find(name).journal.describe()

    def status(self, name: str) -> SessionStatus:
        """It brings the session into memory, which the other calls do not."""
        now = self._host.store.now
        return self._host.find(name).use(lambda replica: replica.session.status(now=now()))

    def definitions(self, name: str) -> list[tuple[int, Definition]]:
        """Each that the session has had, after the measurement with that sequence number."""
        return self._host.find(name).journal.amendments()

    def stored_history(self, name: str, after: int, last: int) -> bytes:
        """A `ListHistoryResponse` with those measurements, and perhaps their neighbours."""
        return self._host.find(name).journal.stored_history(after, last)

    def withdrawn(self, name: str) -> Collection[int]:
        """The sequence numbers of the measurements."""
        return self._host.find(name).journal.withdrawn()

    def events(self, name: str, after: int = 0, limit: int = 1_000) -> list[Event]:
        journal = self._host.find(name).journal
        events = islice(journal.events(after), limit)
        return [wire.read_event(event, journal.definition.space) for event in events]
