"""The asyncio client: the same calls as the blocking one, to be awaited in one event loop."""

import asyncio
import functools
from collections.abc import AsyncGenerator, Callable, Coroutine
from contextlib import aclosing
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

import grpc

from dynopt import Event, Measurement
from dynopt.space import SpaceLike
from dynopt_client.channels import Channels
from dynopt_client.client_calls import ClientCalls, SessionKeywords
from dynopt_client.operations import STREAMS, Operation, Rpc, Sleep
from dynopt_client.session_calls import SessionCalls
from dynopt_client.settings import Options, Settings, read_settings

__all__ = ["AsyncClient", "AsyncRemoteSession", "connect"]

P = ParamSpec("P")
T = TypeVar("T")


class _Transport:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._channels = Channels(settings, grpc.aio)
        self._loop: asyncio.AbstractEventLoop | None = None

    async def run(self, operation: Operation[T]) -> T:
        try:
            step = next(operation)
            while True:
                try:
                    response = await self._do(step)
                except grpc.RpcError as failure:
                    step = operation.throw(failure)
                else:
                    step = operation.send(response)
        except StopIteration as end:
            result: T = end.value
            return result

    async def _do(self, step: Rpc | Sleep) -> Any:
        if isinstance(step, Sleep):
            return await asyncio.sleep(step.seconds)
        if step.method in STREAMS:
            return [message async for message in self.stream(step)]
        return await self._start(step)

    async def stream(self, rpc: Rpc) -> AsyncGenerator[Any, None]:
        call = self._start(rpc)
        try:
            async for message in call:
                yield message
        except asyncio.CancelledError:
            # That is also how gRPC ends a stream whose channel closes.
            if (task := asyncio.current_task()) and task.cancelling():
                raise
        finally:
            call.cancel()

    def _start(self, rpc: Rpc) -> Any:
        # A channel belongs to one loop, and each `asyncio.run` has its own.
        if (loop := asyncio.get_running_loop()) is not self._loop:
            self._loop, self._channels = loop, Channels(self._settings, grpc.aio)
        return self._channels.start(rpc)

    async def close(self) -> None:
        for channel in self._channels.take_all():
            await channel.close()


def _awaited(
    operation: Callable[Concatenate[Any, P], Operation[T]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    @functools.wraps(operation)
    async def method(self: Any, /, *args: P.args, **keywords: P.kwargs) -> T:
        transport: _Transport = self._transport
        return await transport.run(operation(self, *args, **keywords))

    return method


class AsyncRemoteSession(SessionCalls):
    """`dynopt_client.RemoteSession`, for asyncio."""

    _client: "AsyncClient"

    ask = _awaited(SessionCalls._ask)
    ask_many = _awaited(SessionCalls._ask_many)
    pending = _awaited(SessionCalls._pending)
    release = _awaited(SessionCalls._release)
    release_many = _awaited(SessionCalls._release_many)
    tell = _awaited(SessionCalls._tell)
    tell_many = _awaited(SessionCalls._tell_many)
    tell_and_ask = _awaited(SessionCalls._tell_and_ask)
    tell_and_ask_many = _awaited(SessionCalls._tell_and_ask_many)
    fail = _awaited(SessionCalls._fail)
    observe = _awaited(SessionCalls._observe)
    observe_many = _awaited(SessionCalls._observe_many)
    import_observations = _awaited(SessionCalls._import_observations)
    signal_change = _awaited(SessionCalls._signal_change)
    amend = _awaited(SessionCalls._amend)
    withdraw = _awaited(SessionCalls._withdraw)
    pause = _awaited(SessionCalls._pause)
    unpause = _awaited(SessionCalls._unpause)
    status = _awaited(SessionCalls._status)
    best = _awaited(SessionCalls._best)
    events = _awaited(SessionCalls._events)
    describe = _awaited(SessionCalls._describe)
    dump = _awaited(SessionCalls._dump)

    @property
    def epoch(self) -> Coroutine[Any, Any, int]:
        """The number of changes so far: `await session.epoch`."""
        return self._transport.run(self._epoch())

    @property
    def paused(self) -> Coroutine[Any, Any, bool]:
        """To be awaited, as `epoch` is."""
        return self._transport.run(self._paused())

    async def history(self, after: int = 0) -> AsyncGenerator[Measurement, None]:
        """The measurements whose sequence number is above `after`, fetched a page at a time."""
        more = True
        while more:
            page, more = await self._transport.run(self._history_page(after))
            for line in page:
                after = line.sequence
                yield line

    async def watch(self, after: int = 0) -> AsyncGenerator[Event, None]:
        """The events above `after`, and then new ones as they happen, until the client closes."""
        closed = self._client._failover.closed_from_now()
        while not closed():
            rpc = self._watch_rpc(after)
            try:
                async with aclosing(self._transport.stream(rpc)) as responses:
                    async for response in responses:
                        for event in self._read_events(response):
                            after = event.sequence
                            yield event
            except grpc.RpcError as failure:
                if not closed():
                    await self._transport.run(self._await_server(rpc, failure))

    @property
    def _transport(self) -> _Transport:
        return self._client._transport


class AsyncClient(ClientCalls):
    """`dynopt_client.Client`, for asyncio. Make one with `connect`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._transport = _Transport(settings)

    sessions = _awaited(ClientCalls._sessions)
    delete = _awaited(ClientCalls._delete)
    optimizers = _awaited(ClientCalls._optimizers)

    async def open(
        self, name: str, space: SpaceLike | None = None, **keywords: Unpack[SessionKeywords]
    ) -> AsyncRemoteSession:
        """Create the session, or join it if it has or had this definition. A name alone joins."""
        return AsyncRemoteSession(
            self, *await self._transport.run(self._open(name, space, keywords))
        )

    async def close(self) -> None:
        """Give back the candidates that it holds, and hang up. A later call connects again."""
        self._failover.closings += 1
        await self._transport.close()
        await asyncio.to_thread(self._leases.close)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


def connect(
    address: str | None = None, token: str | None = None, **options: Unpack[Options]
) -> AsyncClient:
    """`dynopt_client.connect`, for `async with`."""
    return AsyncClient(read_settings(address, token, options))
