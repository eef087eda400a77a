"""All that the page needs of a server."""

from typing import Protocol

from dynopt import Best, Event, Measurement
from dynopt.v1 import dynopt_pb2 as pb


class Reader(Protocol):
    """Blocking calls that any thread may make. They change nothing, and raise `DynoptError`s."""

    def sessions(self, after: str, limit: int) -> list[pb.Session]:
        """The first sessions whose names come after `after`."""

    def session(self, name: str) -> pb.Session: ...

    def best(self, name: str) -> Best | None: ...

    def history(self, name: str, after: int, limit: int) -> list[Measurement]:
        """The first measurements whose sequence number is above `after`."""

    def events(self, name: str, after: int, limit: int) -> list[Event]:
        """The first events whose sequence number is above `after`."""
