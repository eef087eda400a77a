"""Carrying out operations on blocking channels."""

import math
import threading
import time
from collections.abc import Iterator
from typing import Any, TypeVar

import grpc

from dynopt_client.channels import Channels
from dynopt_client.operations import STREAMS, Operation, Rpc, Sleep
from dynopt_client.settings import Settings
from dynopt_client.tell_stream import TellStream

T = TypeVar("T")


class Transport:
    def __init__(self, settings: Settings) -> None:
        self._channels = Channels(settings, grpc)
        self._local = threading.local()
        # gRPC has no deadline for one message of a stream.
        self._streams_tells = settings.call_timeout == math.inf

    def run(self, operation: Operation[T]) -> T:
        try:
            step = next(operation)
            while True:
                try:
                    response = self._do(step)
                except grpc.RpcError as failure:
                    step = operation.throw(failure)
                else:
                    step = operation.send(response)
        except StopIteration as end:
            result: T = end.value
            return result

    def _do(self, step: Rpc | Sleep) -> Any:
        if isinstance(step, Sleep):
            return time.sleep(step.seconds)
        if step.method in STREAMS:
            return list(self.stream(step))
        if step.method == "Tell" and self._streams_tells and not step.request.next.wait_seconds:
            response = self._tell_stream().tell(step)
            if response is not None:
                return response
        return self._channels.start(step)

    def _tell_stream(self) -> TellStream:
        stream: TellStream | None = getattr(self._local, "stream", None)
        if stream is None:
            stream = self._local.stream = TellStream(self._channels)
        return stream

    def stream(self, rpc: Rpc) -> Iterator[Any]:
        call = self._channels.start(rpc)
        try:
            yield from call
        finally:
            call.cancel()

    def close(self) -> None:
        for channel in self._channels.take_all():
            channel.close()
