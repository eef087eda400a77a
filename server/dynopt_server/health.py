"""The standard gRPC health service, and the check that `--check-health` makes of it."""

import logging
import socket
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from dynopt import UnavailableError, wire
from dynopt_host.address import Address

log = logging.getLogger(__name__)

HEALTH_SERVICE = health.SERVICE_NAME

_Response = health_pb2.HealthCheckResponse
_CHECK_SECONDS = 3


class Health:
    """SERVING while the store works, for the whole server and for the service by its name."""

    def __init__(self) -> None:
        self._servicer = health.HealthServicer()
        self.set(True)

    def set(self, up: bool) -> None:
        for service in ("", wire.SERVICE.full_name):
            self._servicer.set(service, _Response.SERVING if up else _Response.NOT_SERVING)

    def end(self) -> None:
        self._servicer.enter_graceful_shutdown()

    def add_to(self, server: grpc.Server) -> None:
        health_pb2_grpc.add_HealthServicer_to_server(self._servicer, server)

    @contextmanager
    def local_door(self, address: Address) -> Iterator[None]:
        """Serve health alone on a Unix socket, where a check needs no certificate."""
        server = grpc.server(ThreadPoolExecutor(1))
        self.add_to(server)
        try:
            server.add_insecure_port(_door(address))
        except RuntimeError:
            log.warning("--check-health will fail: its socket cannot be opened")
        server.start()
        try:
            yield
        finally:
            server.stop(None).wait()


def check_health(listen: Address, *, tls: bool) -> None:
    """Raise `UnavailableError` unless the server of this machine at that address is healthy."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listen.host, listen.host)
    address = Address(host, listen.port)
    target = _door(listen) if tls else str(address)
    try:
        socket.create_connection(address, _CHECK_SECONDS).close()
        with grpc.insecure_channel(target, [("grpc.enable_http_proxy", 0)]) as channel:
            request = health_pb2.HealthCheckRequest()
            stub: Any = health_pb2_grpc.HealthStub(channel)
            status = stub.Check(request, _CHECK_SECONDS).status
    except (OSError, grpc.RpcError):
        raise UnavailableError(f"no server answers at {address}") from None
    if status != _Response.SERVING:
        raise UnavailableError(f"the server at {address} is stopping, or its store has failed")


def _door(address: Address) -> str:
    name = f"dynopt-health-{address.host}-{address.port}"
    # Linux has sockets with no file, which also work where nothing can be written.
    abstract = sys.platform == "linux"
    return f"unix-abstract:{name}" if abstract else f"unix:{Path(tempfile.gettempdir(), name)}"
