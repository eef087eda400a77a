"""Carrying out plans on blocking channels."""

import os
import threading
import time
from collections.abc import Iterator
from functools import partial
from typing import Any, TypeVar

import grpc

from dynopt.v1 import dynopt_pb2 as pb
from dynopt_client.lane import Lane
from dynopt_client.plans import STREAMS, Pause, Plan, Send, Stubs
from dynopt_client.settings import Settings

T = TypeVar("T")

_inherited: list[object] = []
"""Channels from before a fork. Closing or freeing one would disturb the parent's connection."""


class Channels:
    """A channel for each address, opened when it is first used in this process."""

    def __init__(self, settings: Settings, module: Any) -> None:
        self._settings, self._module = settings, module
        self._metadata = (
            (("authorization", f"Bearer {settings.token}"),) if settings.token else None
        )
        self._stubs: dict[str, Stubs] = {}
        self._pid, self._lock = os.getpid(), threading.Lock()

    def start(self, send: Send) -> Any:
        stubs = self._own().get(send.address) or self._open(send.address)
        return stubs[send.method](send.request, timeout=send.timeout, metadata=self._metadata)

    def take_all(self) -> list[Any]:
        """The open channels, to be closed. A later call opens a new one."""
        taken, self._stubs = self._own(), {}
        return [stubs.channel for stubs in taken.values()]

    def _own(self) -> dict[str, Stubs]:
        if self._pid != os.getpid():
            _inherited.append(self._stubs)
            self._stubs, self._pid, self._lock = {}, os.getpid(), threading.Lock()
        return self._stubs

    def _open(self, address: str) -> Stubs:
        with self._lock:
            if address not in self._stubs:
                self._stubs[address] = Stubs(self._settings.open_channel(self._module, address))
            return self._stubs[address]


class Link:
    def __init__(self, settings: Settings) -> None:
        self._channels = Channels(settings, grpc)
        self._local = threading.local()

    def run(self, plan: Plan[T]) -> T:
        try:
            step = next(plan)
            while True:
                try:
                    response = self._do(step)
                except grpc.RpcError as failure:
                    step = plan.throw(failure)
                else:
                    step = plan.send(response)
        except StopIteration as end:
            result: T = end.value
            return result

    def _do(self, step: Send | Pause) -> Any:
        if isinstance(step, Pause):
            return time.sleep(step.seconds)
        if step.method in STREAMS:
            return list(self.stream(step))
        if isinstance(step.request, pb.TellRequest) and not step.request.next.wait_seconds:
            response = self._lane().tell(step.request, partial(self._exchange, step.address))
            if response is not None:
                return response
        return self._channels.start(step)

    def _lane(self) -> Lane:
        lane: Lane | None = getattr(self._local, "lane", None)
        if lane is None:
            lane = self._local.lane = Lane()
        return lane

    def _exchange(self, address: str, requests: Any) -> Any:
        return self._channels.start(Send(address, "Exchange", requests, None))

    def stream(self, send: Send) -> Iterator[Any]:
        call = self._channels.start(send)
        try:
            yield from call
        finally:
            call.cancel()

    def close(self) -> None:
        for channel in self._channels.take_all():
            channel.close()
