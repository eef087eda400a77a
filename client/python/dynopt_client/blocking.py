"""The blocking client. Threads may share it and its sessions."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

import grpc

from dynopt import Event, Measurement
from dynopt.space import SpaceLike
from dynopt_client.client_calls import ClientCalls, SessionKeywords
from dynopt_client.link import Link
from dynopt_client.plans import Plan
from dynopt_client.session_calls import SessionCalls
from dynopt_client.settings import Options, Settings, read_settings

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(plan: Callable[Concatenate[Any, P], Plan[T]]) -> Callable[Concatenate[Any, P], T]:
    @functools.wraps(plan)
    def method(self: Any, /, *args: P.args, **keywords: P.kwargs) -> T:
        link: Link = self._link
        return link.run(plan(self, *args, **keywords))

    return method


class RemoteSession(SessionCalls):
    """A session on a server, with the calls, records and errors of `dynopt.Session`."""

    _client: "Client"

    ask = _blocking(SessionCalls._ask)
    ask_many = _blocking(SessionCalls._ask_many)
    pending = _blocking(SessionCalls._pending)
    release = _blocking(SessionCalls._release)
    release_many = _blocking(SessionCalls._release_many)
    tell = _blocking(SessionCalls._tell)
    tell_many = _blocking(SessionCalls._tell_many)
    tell_and_ask = _blocking(SessionCalls._tell_and_ask)
    tell_and_ask_many = _blocking(SessionCalls._tell_and_ask_many)
    fail = _blocking(SessionCalls._fail)
    observe = _blocking(SessionCalls._observe)
    observe_many = _blocking(SessionCalls._observe_many)
    signal_change = _blocking(SessionCalls._signal_change)
    best = _blocking(SessionCalls._best)
    events = _blocking(SessionCalls._events)
    describe = _blocking(SessionCalls._describe)
    dump = _blocking(SessionCalls._dump)

    @property
    def epoch(self) -> int:
        """The number of changes so far."""
        return self._link.run(self._epoch())

    def history(self, after: int = 0) -> Iterator[Measurement]:
        """The measurements whose sequence number is above `after`, fetched a page at a time."""
        more = True
        while more:
            page, more = self._link.run(self._history_page(after))
            for line in page:
                after = line.sequence
                yield line

    def watch(self, after: int = 0) -> Iterator[Event]:
        """The events above `after`, and then new ones as they happen, until the client closes."""
        closed = self._client._route.closed_from_now()
        while not closed():
            send = self._watch_call(after)
            try:
                for response in self._link.stream(send):
                    for event in self._read_events(response):
                        after = event.sequence
                        yield event
            except grpc.RpcError as failure:
                if not closed():
                    self._link.run(self._mend_watch(send, failure))

    @property
    def _link(self) -> Link:
        return self._client._link


class Client(ClientCalls):
    """The way to a server. Make one with `connect`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._link = Link(settings)

    sessions = _blocking(ClientCalls._sessions)
    delete = _blocking(ClientCalls._delete)
    optimizers = _blocking(ClientCalls._optimizers)

    def open(
        self, name: str, space: SpaceLike | None = None, **keywords: Unpack[SessionKeywords]
    ) -> RemoteSession:
        """Create the session, or join it if it has this definition. A name alone only joins."""
        return RemoteSession(self, *self._link.run(self._open(name, space, keywords)))

    def close(self) -> None:
        """Give back the candidates that it holds, and hang up. A later call connects again."""
        self._route.closings += 1
        self._link.close()
        self._leases.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(
    address: str | None = None, token: str | None = None, **options: Unpack[Options]
) -> Client:
    """A client of the server at HOST:PORT. It connects at its first call.

    `address` may list several servers of one PostgreSQL store, with commas between. It defaults to
    DYNOPT_ADDRESS, and then to 127.0.0.1:50051. `token` defaults to DYNOPT_TOKEN, and then to the
    first one in the file DYNOPT_TOKEN_FILE.
    """
    return Client(read_settings(address, token, options))
