"""A read-only view of a running server, for the live page. It is safe for threads."""

from itertools import islice

from dynopt import Best, Event, Measurement, wire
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

    def best(self, name: str) -> Best | None:
        """It brings the session into memory, which the other calls do not."""
        return self._host.find(name).use(lambda replica: replica.session.best())

    def history(self, name: str, after: int = 0, limit: int = 1_000) -> list[Measurement]:
        """The first of those that are kept whose sequence number is above `after`."""
        journal = self._host.find(name).journal
        lines = islice(journal.history(after), limit)
        return [wire.read_measurement(line, journal.definition.space) for line in lines]

    def events(self, name: str, after: int = 0, limit: int = 1_000) -> list[Event]:
        journal = self._host.find(name).journal
        events = islice(journal.events(after), limit)
        return [wire.read_event(event, journal.definition.space) for event in events]
