"""The service's methods as gRPC handlers: every call is counted, and every error has a status."""

import logging
import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import grpc
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import DecodeError

from dynopt import DynoptError, InvalidArgumentError, UnavailableError, wire
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host.service import Service

log = logging.getLogger(__name__)

CountCall = Callable[[str, str, float], None]
"""It takes a call's name, its status and its seconds."""


def abort(context: grpc.ServicerContext, error: DynoptError) -> NoReturn:
    status, details, trailers = wire.error_status(error)
    context.set_trailing_metadata(trailers)
    context.abort(grpc.StatusCode[status], details)


def logged(call: str, error: Exception) -> DynoptError:
    """Log why a call ended, and give what its caller may be told."""
    if isinstance(error, DynoptError):
        log.debug("call refused", extra={"call": call, "cause": str(error)})
        return error
    log.error("call failed", extra={"call": call}, exc_info=error)
    return DynoptError(f"the server met a {type(error).__name__}; its log has the rest")


def service_handler(service: Service, count: CountCall) -> grpc.GenericRpcHandler:
    handlers = {each.name: _Method(each, service, count).handler for each in wire.SERVICE.methods}
    return grpc.method_handlers_generic_handler(wire.SERVICE.full_name, handlers)


class _Method:
    def __init__(self, method: MethodDescriptor, service: Service, count: CountCall) -> None:
        self._name, self._count = method.name, count
        self._serve = service.method(method.name)
        self._request_type = getattr(pb, method.input_type.name)
        self.handler: grpc.RpcMethodHandler[Any, Any]
        if method.client_streaming and not method.server_streaming:
            self.handler = grpc.stream_unary_rpc_method_handler(self._unary)
        elif method.client_streaming:
            self.handler = grpc.stream_stream_rpc_method_handler(self._streaming)
        elif method.server_streaming:
            self.handler = grpc.unary_stream_rpc_method_handler(self._streaming)
        else:
            self.handler = grpc.unary_unary_rpc_method_handler(self._unary)

    def _unary(self, data: Any, context: grpc.ServicerContext) -> Any:
        started = time.perf_counter()
        try:
            response = self._serve(self._parse(data), context).SerializeToString()
        except Exception as error:
            self._refuse(error, context, started)
        self._count(self._name, "OK", time.perf_counter() - started)
        return response

    def _streaming(self, data: Any, context: grpc.ServicerContext) -> Iterator[bytes]:
        started = time.perf_counter()
        try:
            for response in self._serve(self._parse(data), context):
                yield response.SerializeToString()
        except Exception as error:
            if context.is_active():
                self._refuse(error, context, started)
        self._count(self._name, "OK", time.perf_counter() - started)

    def _parse(self, data: bytes | Iterator[bytes]) -> Any:
        if not isinstance(data, bytes):
            return map(self._parse, data)
        try:
            return self._request_type.FromString(data)
        except DecodeError as error:
            raise InvalidArgumentError(f"is malformed: {error}", "request") from None

    def _refuse(self, error: Exception, context: grpc.ServicerContext, started: float) -> NoReturn:
        if isinstance(error, grpc.RpcError):
            error = UnavailableError("the caller broke off its stream")
        error = logged(self._name, error)
        self._count(self._name, error.status, time.perf_counter() - started)
        abort(context, error)
