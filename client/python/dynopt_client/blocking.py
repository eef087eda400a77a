"""The blocking client. Threads may share it and its sessions."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

import grpc

from dynopt import Event, Measurement
from dynopt.space import SpaceLike
from dynopt_client.client_calls import ClientCalls, SessionKeywords
from dynopt_client.operations import Operation
from dynopt_client.session_calls import SessionCalls
from dynopt_client.settings import Options, Settings, read_settings
from dynopt_client.transport import Transport

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(
    operation: Callable[Concatenate[Any, P], Operation[T]],
) -> Callable[Concatenate[Any, P], T]:
    @functools.wraps(operation)
    def method(self: Any, /, *args: P.args, **keywords: P.kwargs) -> T:
        transport: Transport = self._transport
        return transport.run(operation(self, *args, **keywords))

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
    import_observations = _blocking(SessionCalls._import_observations)
    signal_change = _blocking(SessionCalls._signal_change)
    amend = _blocking(SessionCalls._amend)
    withdraw = _blocking(SessionCalls._withdraw)
    pause = _blocking(SessionCalls._pause)
    unpause = _blocking(SessionCalls._unpause)
    status = _blocking(SessionCalls._status)
    best = _blocking(SessionCalls._best)
    events = _blocking(SessionCalls._events)
    describe = _blocking(SessionCalls._describe)
    dump = _blocking(SessionCalls._dump)

    @property
    def epoch(self) -> int:
        """The number of changes so far."""
        return self._transport.run(self._epoch())

    @property
    def paused(self) -> bool:
        return self._transport.run(self._paused())

    def history(self, after: int = 0) -> Iterator[Measurement]:
        """The measurements whose sequence number is above `after`, fetched a page at a time."""
        more = True
        while more:
            page, more = self._transport.run(self._history_page(after))
            for line in page:
                after = line.sequence
                yield line

    def watch(self, after: int = 0) -> Iterator[Event]:
        """The events above `after`, and then new ones as they happen, until the client closes."""
        closed = self._client._failover.closed_from_now()
        while not closed():
            rpc = self._watch_rpc(after)
            try:
                for response in self._transport.stream(rpc):
                    for event in self._read_events(response):
                        after = event.sequence
                        yield event
            except grpc.RpcError as failure:
                if not closed():
                    self._transport.run(self._await_server(rpc, failure))

    @property
    def _transport(self) -> Transport:
        return self._client._transport


class Client(ClientCalls):
    """A client of one server, or of several on one store. Make one with `connect`."""

    def __init__(self, settings: Settings, transport: Transport | None = None) -> None:
        """A `transport` that is given carries all its calls, in place of gRPC's channels."""
        super().__init__(settings, transport)
        self._transport = transport or Transport(settings)

    sessions = _blocking(ClientCalls._sessions)
    delete = _blocking(ClientCalls._delete)
    optimizers = _blocking(ClientCalls._optimizers)

    def open(
        self, name: str, space: SpaceLike | None = None, **keywords: Unpack[SessionKeywords]
    ) -> RemoteSession:
        """Create the session, or join it if it has or had this definition. A name alone joins."""
        return RemoteSession(self, *self._transport.run(self._open(name, space, keywords)))

    def close(self) -> None:
        """Give back the candidates that it holds, and hang up. A later call connects again."""
        self._failover.closings += 1
        self._transport.close()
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
