"""A plan is a call's logic with no I/O, so that the blocking and the asyncio client share it.

It is a generator. It yields each `Send` or `Pause` that it needs done, and is sent the response or
thrown the `grpc.RpcError`.
"""

import logging
import random
import time
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeVar

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health_pb2, health_pb2_grpc

from dynopt import BusyError, DynoptError, LimitError, UnavailableError, wire
from dynopt.v1 import dynopt_pb2_grpc
from dynopt_client.settings import Settings

log = logging.getLogger("dynopt_client")
T = TypeVar("T")

_CALL_SECONDS = 120.0
"""After this long without an answer, a call is sent again."""
_Code = grpc.StatusCode
_jitter = random.SystemRandom()


class Send(NamedTuple):
    """A call. The response of a stream is the list of its messages."""

    address: str
    method: str
    request: Message
    timeout: float | None


class Pause(NamedTuple):
    seconds: float


Plan = Generator[Send | Pause, Any, T]


class Route:
    """Which server to call, and how long to keep trying."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.address = settings.addresses[0]
        self.answered = False
        self.closings = 0

    def closed_from_now(self) -> Callable[[], bool]:
        """A test of whether the client has been closed since, which ends what is under way."""
        closings = self.closings
        return lambda: self.closings != closings

    def call(self, method: str, request: Message, wait: float = 0) -> Plan[Any]:
        """Send a request until it is answered. `wait` is how long the server may rightly take."""
        if not self.answered:
            yield from self._greet()
        patience = self.settings.retry_timeout
        return (yield from self._retry(method, request, _CALL_SECONDS + wait, patience))

    def try_once(self, method: str, request: Message, timeout: float) -> Plan[Any]:
        """Send a request to each server in turn, until one answers."""
        return self._retry(method, request, timeout, 0)

    def _greet(self) -> Plan[None]:
        """A call that takes a server no time, so that silence can only mean that there is none."""
        patience = self.settings.connect_timeout
        timeout = min(max(patience / len(self.settings.addresses), 1), _CALL_SECONDS)
        yield from self._retry("Check", health_pb2.HealthCheckRequest(), timeout, patience)
        self.answered = True

    def _retry(self, method: str, request: Message, timeout: float, patience: float) -> Plan[Any]:
        end, pause, tried = None, 0.02, 0
        closings = self.closings
        while True:
            address, started = self.address, time.monotonic()
            try:
                return (yield Send(address, method, request, timeout))
            except grpc.RpcError as failure:
                error = self.failed(address, failure, request)
            if closings != self.closings:
                raise UnavailableError("the client was closed during the call")
            tried += 1
            if end is None:
                end = (time.monotonic() if self.answered else started) + patience
                if self.answered and patience:
                    log.warning("%s; trying again for up to %g s", error, patience)
            if time.monotonic() >= end and tried >= len(self.settings.addresses):
                raise error
            yield Pause(pause * _jitter.uniform(0.5, 1))
            pause = min(1.5 * pause, 0.5)

    def failed(self, address: str, failure: Any, request: Message) -> UnavailableError:
        """Turn to the next server if trying again may help, and otherwise raise the refusal."""
        error = _as_error(address, failure, request, self.answered)
        if not isinstance(error, UnavailableError):
            raise error from None
        if self.address == address:
            addresses = self.settings.addresses
            self.address = addresses[(addresses.index(address) + 1) % len(addresses)]
        return error


def _as_error(address: str, failure: Any, request: Message, answered: bool) -> DynoptError:
    code, details = failure.code(), failure.details() or ""
    trailers = {key: value for key, value in failure.trailing_metadata() or ()}  # noqa: C416
    if error := wire.read_error(code.name, details, trailers):
        return error
    if code is _Code.RESOURCE_EXHAUSTED:
        if request.ByteSize() > wire.MAX_REQUEST_BYTES:
            return LimitError(f"must be at most {wire.MAX_REQUEST_BYTES:,} bytes", "request")
        return BusyError(f"the server at {address} is busy: {details}")
    if code in (_Code.UNIMPLEMENTED, _Code.UNAUTHENTICATED, _Code.PERMISSION_DENIED):
        return DynoptError(f"{address} is no dynopt server, or an older one: {code.name} {details}")
    hint = "" if answered else "; is dynopt-server running there, and do both sides agree on TLS?"
    return UnavailableError(f"no dynopt server answers at {address}{hint} ({details})")


class Stubs(dict[str, Any]):
    """The methods of one channel, blocking or not, by name."""

    def __init__(self, channel: Any) -> None:
        super().__init__(vars(dynopt_pb2_grpc.SessionServiceStub(channel)))
        self["Check"] = vars(health_pb2_grpc.HealthStub(channel))["Check"]
        self.channel = channel


STREAMS = {method.name for method in wire.SERVICE.methods if method.server_streaming}
