"""Which server to call, how long to keep trying, and what a failure means."""

import itertools
import logging
import random
import time
from collections.abc import Callable
from typing import Any

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health_pb2

from dynopt import BusyError, DynoptError, LimitError, UnavailableError, wire
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_client.operations import Operation, Request, Rpc, Sleep
from dynopt_client.settings import Settings

log = logging.getLogger("dynopt_client")

_ATTEMPT_SECONDS = 120.0
"""After this long, a call is sent again although its server answers pings."""
_Code = grpc.StatusCode
_jitter = random.SystemRandom()


class Failover:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.address = settings.addresses[0]
        self.answered = False
        self.closings = 0

    def closed_from_now(self) -> Callable[[], bool]:
        """A test of whether the client has been closed since, which ends what is under way."""
        closings = self.closings
        return lambda: self.closings != closings

    def call(
        self, method: str, request: Request, timeout: float = _ATTEMPT_SECONDS
    ) -> Operation[Any]:
        """Send a request until it is answered, or its time is up. `timeout` is for one attempt."""
        began = time.monotonic()
        if not self.answered:
            yield from self._first_contact(began)
        retry_for = self.settings.retry_timeout
        return (yield from self._retry(method, request, timeout, retry_for, began))

    def try_once(self, method: str, request: Request, timeout: float) -> Operation[Any]:
        """Send a request to each server in turn, until one answers."""
        return self._retry(method, request, timeout, 0, time.monotonic())

    def _first_contact(self, began: float) -> Operation[None]:
        """A call that takes a server no time, so that silence can only mean that there is none."""
        retry_for = self.settings.connect_timeout
        timeout = min(max(retry_for / len(self.settings.addresses), 1), _ATTEMPT_SECONDS)
        yield from self._retry("Check", health_pb2.HealthCheckRequest(), timeout, retry_for, began)
        self.answered = True

    def _retry(
        self, method: str, request: Request, timeout: float, retry_for: float, began: float
    ) -> Operation[Any]:
        """`timeout` is for one attempt. `retry_for` and the call timeout count from `began`."""
        servers, call_timeout = len(self.settings.addresses), self.settings.call_timeout
        closings, backoff = self.closings, 0.02
        wait = request.next.wait_seconds if isinstance(request, pb.TellRequest) else 0
        for attempt in itertools.count():
            address, left = self.address, began + call_timeout - time.monotonic()
            # A silent server must leave some of the time to those that have not been tried.
            share = left / max(servers - attempt, 1)
            try:
                return (yield Rpc(address, method, request, wait + min(timeout, share)))
            except grpc.RpcError as failure:
                error = self.failed(address, failure, request)
            if closings != self.closings:
                raise UnavailableError("the client was closed during the call")
            if wait and isinstance(request, pb.TellRequest):
                # An ask's own wait does not count. It waits again once a server has answered.
                began = min(began + wait, time.monotonic())
                request.next.wait_seconds = wait = 0
            spent, sleep = time.monotonic() - began, backoff * _jitter.uniform(0.5, 1)
            if spent + sleep >= call_timeout:
                raise UnavailableError(f"call_timeout of {call_timeout:g} s is over: {error}")
            if spent >= retry_for and attempt + 1 >= servers:
                break
            if not attempt and self.answered and retry_for:
                log.warning("%s; trying again for up to %g s", error, min(retry_for, call_timeout))
            yield Sleep(sleep)
            backoff = min(1.5 * backoff, 0.5)
        raise error

    def failed(self, address: str, failure: Any, request: Request) -> UnavailableError:
        """Turn to the next server if trying again may help, and otherwise raise the refusal."""
        error = _as_error(address, failure, request, self.answered)
        if not isinstance(error, UnavailableError):
            raise error from None
        if self.address == address:
            addresses = self.settings.addresses
            self.address = addresses[(addresses.index(address) + 1) % len(addresses)]
        return error


def _as_error(address: str, failure: Any, request: Request, answered: bool) -> DynoptError:
    code, details = failure.code(), failure.details() or ""
    trailers = {key: value for key, value in failure.trailing_metadata() or ()}  # noqa: C416
    if error := wire.read_error(code.name, details, trailers):
        return error
    if code is _Code.RESOURCE_EXHAUSTED:
        if isinstance(request, Message) and request.ByteSize() > wire.MAX_REQUEST_BYTES:
            return LimitError(f"must be at most {wire.MAX_REQUEST_BYTES:,} bytes", "request")
        return BusyError(f"the server at {address} is busy: {details}")
    if code in (_Code.UNIMPLEMENTED, _Code.UNAUTHENTICATED, _Code.PERMISSION_DENIED):
        return DynoptError(f"{address} is no dynopt server, or an older one: {code.name} {details}")
    hint = "" if answered else "; is dynopt-server running there, and do both sides agree on TLS?"
    return UnavailableError(f"no dynopt server answers at {address}{hint} ({details})")
