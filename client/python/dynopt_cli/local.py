"""The Python client over a host in this process, so that a command is the same without a server."""

import time
from collections.abc import Iterator
from typing import Any, TypeVar

from google.protobuf.message import Message

from dynopt.errors import DynoptError
from dynopt_client import Client
from dynopt_client.operations import STREAMS, Operation, Rpc, Sleep
from dynopt_client.settings import Settings
from dynopt_client.transport import Transport
from dynopt_host.service import Service

T = TypeVar("T")


class LocalClient(Client):
    def __init__(self, service: Service) -> None:
        settings = Settings(("local",), None, None, 0, 0, release_on_close=False)
        super().__init__(settings, _InProcess(settings, service))
        self.host = service.host


class _InProcess(Transport):
    def __init__(self, settings: Settings, service: Service) -> None:
        super().__init__(settings)
        self._service = service

    def run(self, operation: Operation[T]) -> T:
        try:
            step = next(operation)
            while True:
                try:
                    response = self._do(step)
                except DynoptError as refusal:
                    step = operation.throw(refusal)
                else:
                    step = operation.send(response)
        except StopIteration as end:
            result: T = end.value
            return result

    def stream(self, rpc: Rpc) -> Iterator[Any]:
        yield from self._service.call(rpc.method, rpc.request)

    def _do(self, step: Rpc | Sleep) -> Any:
        if isinstance(step, Sleep):
            return time.sleep(step.seconds)
        if step.method == "Check":
            return None
        if step.method in STREAMS:
            return list(self.stream(step))
        request = step.request if isinstance(step.request, Message) else iter(step.request)
        return self._service.call(step.method, request)
