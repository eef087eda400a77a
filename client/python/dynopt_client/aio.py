"""The asyncio client: the same calls as the blocking one, to be awaited in one event loop."""

import asyncio
import functools
from collections.abc import AsyncGenerator, Callable, Coroutine
from contextlib import aclosing
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

import grpc

from dynopt import Event, Measurement
from dynopt.space import SpaceLike
from dynopt_client.client_calls import ClientCalls, SessionKeywords
from dynopt_client.link import Channels
from dynopt_client.plans import STREAMS, Pause, Plan, Send
from dynopt_client.session_calls import SessionCalls
from dynopt_client.settings import Options, Settings, read_settings

__all__ = ["AsyncClient", "AsyncRemoteSession", "connect"]

P = ParamSpec("P")
T = TypeVar("T")


class _Link:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._channels = Channels(settings, grpc.aio)
        self._loop: asyncio.AbstractEventLoop | None = None

    async def run(self, plan: Plan[T]) -> T:
        try:
            step = next(plan)
            while True:
                try:
                    response = await self._do(step)
                except grpc.RpcError as failure:
                    step = plan.throw(failure)
                else:
                    step = plan.send(response)
        except StopIteration as end:
            result: T = end.value
            return result

    async def _do(self, step: Send | Pause) -> Any:
        if isinstance(step, Pause):
            return await asyncio.sleep(step.seconds)
        if step.method in STREAMS:
            return [message async for message in self.stream(step)]
        return await self._start(step)

    async def stream(self, send: Send) -> AsyncGenerator[Any, None]:
        call = self._start(send)
        try:
            async for message in call:
                yield message
        except asyncio.CancelledError:
            # That is also how gRPC ends a stream whose channel closes.
            if (task := asyncio.current_task()) and task.cancelling():
                raise
        finally:
            call.cancel()

    def _start(self, send: Send) -> Any:
        # A channel belongs to one loop, and each `asyncio.run` has its own.
        if (loop := asyncio.get_running_loop()) is not self._loop:
            self._loop, self._channels = loop, Channels(self._settings, grpc.aio)
        return self._channels.start(send)

    async def close(self) -> None:
        for channel in self._channels.take_all():
            await channel.close()


def _awaited(
    plan: Callable[Concatenate[Any, P], Plan[T]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    @functools.wraps(plan)
    async def method(self: Any, /, *args: P.args, **keywords: P.kwargs) -> T:
        link: _Link = self._link
        return await link.run(plan(self, *args, **keywords))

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
    signal_change = _awaited(SessionCalls._signal_change)
    best = _awaited(SessionCalls._best)
    events = _awaited(SessionCalls._events)
    describe = _awaited(SessionCalls._describe)
    dump = _awaited(SessionCalls._dump)

    @property
    def epoch(self) -> Coroutine[Any, Any, int]:
        """The number of changes so far: `await session.epoch`."""
        return self._link.run(self._epoch())

    async def history(self, after: int = 0) -> AsyncGenerator[Measurement, None]:
        """The measurements whose sequence number is above `after`, fetched a page at a time."""
        more = True
        while more:
            page, more = await self._link.run(self._history_page(after))
            for line in page:
                after = line.sequence
                yield line

    async def watch(self, after: int = 0) -> AsyncGenerator[Event, None]:
        """The events above `after`, and then new ones as they happen, until the client closes."""
        closed = self._client._route.closed_from_now()
        while not closed():
            send = self._watch_call(after)
            try:
                async with aclosing(self._link.stream(send)) as responses:
                    async for response in responses:
                        for event in self._read_events(response):
                            after = event.sequence
                            yield event
            except grpc.RpcError as failure:
                if not closed():
                    await self._link.run(self._mend_watch(send, failure))

    @property
    def _link(self) -> _Link:
        return self._client._link


class AsyncClient(ClientCalls):
    """`dynopt_client.Client`, for asyncio. Make one with `connect`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._link = _Link(settings)

    sessions = _awaited(ClientCalls._sessions)
    delete = _awaited(ClientCalls._delete)
    optimizers = _awaited(ClientCalls._optimizers)

    async def open(
        self, name: str, space: SpaceLike | None = None, **keywords: Unpack[SessionKeywords]
    ) -> AsyncRemoteSession:
        """Create the session, or join it if it has this definition. A name alone only joins."""
        return AsyncRemoteSession(self, *await self._link.run(self._open(name, space, keywords)))

    async def close(self) -> None:
        """Give back the candidates that it holds, and hang up. A later call connects again."""
        self._route.closings += 1
        await self._link.close()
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
