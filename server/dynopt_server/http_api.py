"""The service's unary calls as JSON over HTTP: the unary form of the Connect protocol."""

import asyncio
import base64
import json
import re
import time
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from google.protobuf.message_factory import GetMessageClass
from tornado.web import stream_request_body

from dynopt import DynoptError, InvalidArgumentError, PermissionDeniedError, wire
from dynopt_host.page.routes import HTTP_STATUS, UNKNOWN_HOST, Guarded
from dynopt_host.service import Service, changes_something
from dynopt_host.waiting import LocalCaller
from dynopt_server.access import Access
from dynopt_server.handlers import CountCall, logged
from dynopt_server.http_json import read_json, write_json

_CALLS = wire.SERVICE.methods_by_name
MOST_DISCARDED_BYTES = 4 * wire.MAX_REQUEST_BYTES
"""A refused body is read up to this size, since a client that is still sending hears nothing."""


@dataclass(frozen=True)
class Backend:
    service: Service
    access: Access
    count: CountCall
    threads: Executor
    """Calls block, so it needs a thread for each ask that may wait, and more."""


def route(backend: Backend) -> tuple[str, type["Call"], dict[str, Any]]:
    return f"/{re.escape(wire.SERVICE.full_name)}/[^/]*", Call, {"backend": backend}


class ProtocolError(DynoptError):
    """A refusal that over gRPC would come from gRPC itself."""

    def __init__(self, status: str, message: str, http_status: int | None = None) -> None:
        super().__init__(message)
        self.status = status  # type: ignore[misc]
        self.http_status = http_status


@stream_request_body
class Call(Guarded):
    """The headers are judged first, so that no body is kept for a caller who will be refused."""

    def initialize(self, backend: Backend) -> None:
        self._backend = backend
        self._started = time.perf_counter()
        name = self.request.path.rpartition("/")[2]
        # It goes into the log and the metrics, where a stranger's words do not belong.
        self._name = name if name in _CALLS else "other"
        self._caller = LocalCaller()
        self._body = bytearray()
        self._refusal: DynoptError | None = None

    def prepare(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Content-Type", "application/json")
        connection: Any = self.request.connection
        connection.set_max_body_size(MOST_DISCARDED_BYTES)
        size = _whole(self.request.headers.get("Content-Length", "")) or 0
        try:
            self._check_sender()
            self._check_form()
            if size > wire.MAX_REQUEST_BYTES:
                raise _too_large()
        except DynoptError as error:
            self._refusal = error
            waits = "Expect" in self.request.headers
            if waits or size > MOST_DISCARDED_BYTES or self.request.method != "POST":
                self._refuse(error)

    def _check_sender(self) -> None:
        headers = self.request.headers
        if not self.site.answers_to(self.request.host_name):
            raise ProtocolError("PERMISSION_DENIED", UNKNOWN_HOST, 421)
        # A browser names the site of the page that posts. Other clients name none.
        origin = headers.get("Origin")
        if origin is not None and origin.partition("://")[2] != self.request.host:
            raise PermissionDeniedError("a page of another site may not call", "Origin")
        write = self._name in _CALLS and changes_something(self._name)
        self._backend.access.check(headers.get("Authorization", ""), write=write)

    def _check_form(self) -> None:
        headers, method = self.request.headers, _CALLS.get(self._name)
        if method is None:
            raise ProtocolError("UNIMPLEMENTED", "the service has no such call", 404)
        if method.client_streaming or method.server_streaming:
            raise ProtocolError("UNIMPLEMENTED", f"{method.name} is a stream, which needs gRPC")
        if self.request.method != "POST":
            self.set_header("Allow", "POST")
            raise ProtocolError("UNIMPLEMENTED", "a call must be a POST", 405)
        # No form can send this type, and no script of another site without asking first.
        if headers.get("Content-Type", "").split(";")[0].strip().lower() != "application/json":
            raise ProtocolError("INVALID_ARGUMENT", "Content-Type: must be application/json", 415)
        if headers.get("Content-Encoding", "identity").lower() != "identity":
            raise ProtocolError("UNIMPLEMENTED", "Content-Encoding: must be identity")
        if headers.get("Connect-Protocol-Version", "1") != "1":
            raise InvalidArgumentError("must be 1", "Connect-Protocol-Version")
        self._timeout()

    def _timeout(self) -> float | None:
        text = self.request.headers.get("Connect-Timeout-Ms")
        if text is None:
            return None
        if not (milliseconds := _whole(text)):
            raise InvalidArgumentError("must be a whole number above 0", "Connect-Timeout-Ms")
        return milliseconds / 1000

    def data_received(self, chunk: bytes) -> None:
        if not self._refusal:
            self._body += chunk
            if len(self._body) > wire.MAX_REQUEST_BYTES:
                self._refusal, self._body = _too_large(), bytearray()

    async def post(self) -> None:
        try:
            answer = await self._answer()
        except Exception as error:
            self._refuse(error)
        else:
            self._count("OK")
            self.finish(answer)

    async def _answer(self) -> str:
        if self._refusal:
            raise self._refusal
        call = asyncio.wrap_future(self._backend.threads.submit(self._call))
        try:
            return await asyncio.wait_for(call, self._timeout())
        except TimeoutError:
            self._caller.leave()
            raise ProtocolError("DEADLINE_EXCEEDED", "Connect-Timeout-Ms has passed") from None

    def _call(self) -> str:
        kind = GetMessageClass(_CALLS[self._name].input_type)
        request = read_json(bytes(self._body), kind)
        return write_json(self._backend.service.method(self._name)(request, self._caller))

    def on_connection_close(self) -> None:
        super().on_connection_close()
        self._caller.leave()

    def _refuse(self, cause: Exception) -> None:
        error = logged(self._name, cause)
        status, message, trailers = wire.error_status(error)
        self._count(status)
        if isinstance(error, ProtocolError):
            self.set_status(error.http_status or HTTP_STATUS[status])
        else:
            self.set_status(HTTP_STATUS.get(status, 500))
            for key, value in trailers:
                text = base64.b64encode(value).rstrip(b"=") if isinstance(value, bytes) else value
                self.set_header(f"Trailer-{key}", text)
        if status == "UNAUTHENTICATED":
            self.set_header("WWW-Authenticate", "Bearer")
        self.finish(json.dumps({"code": status.lower(), "message": message}))

    def _count(self, status: str) -> None:
        self._backend.count(self._name, status, time.perf_counter() - self._started)


def _whole(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) <= 18 else None


def _too_large() -> DynoptError:
    limit = wire.MAX_REQUEST_BYTES // 2**20
    return ProtocolError("RESOURCE_EXHAUSTED", f"request: must have at most {limit} MiB")
