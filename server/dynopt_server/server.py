"""A whole server, put together from its parts and taken apart in the reverse order."""

import errno
import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import grpc
from grpc_reflection.v1alpha import reflection

from dynopt import InvalidArgumentError, UnavailableError, wire
from dynopt.extras import needs_extra
from dynopt_host.address import Address
from dynopt_host.caretaker import Caretaker
from dynopt_host.host import Host
from dynopt_host.limits import MAX_SHORT_CALLS
from dynopt_host.page import LivePage
from dynopt_host.service import Service
from dynopt_host.store import open_store
from dynopt_host.waiting import WaitingRoom
from dynopt_server.access import Access, TokenCheck
from dynopt_server.flags import Flags
from dynopt_server.handlers import CountCall, service_handler
from dynopt_server.health import HEALTH_SERVICE, Health
from dynopt_server.security import Tls

_GRACE_SECONDS = 2
_OPTIONS = {
    # Otherwise a second server binds a busy port in silence.
    "grpc.so_reuseport": 0,
    "grpc.max_receive_message_length": wire.MAX_REQUEST_BYTES,
    # Pings free the streams of clients that have vanished, and clients may ping too.
    "grpc.keepalive_time_ms": 60_000,
    "grpc.keepalive_permit_without_calls": 1,
    "grpc.http2.min_ping_interval_without_data_ms": 5_000,
    "grpc.http2.max_pings_without_data": 0,
}


@contextmanager
def serving(flags: Flags, access: Access, tls: Tls | None) -> Iterator[dict[str, str]]:
    """Serve within the block. It is given the real addresses, and the store."""
    with ExitStack() as stack:
        _check_free(flags.listen)
        store = stack.enter_context(closing(open_store(flags.store)))
        host = Host(store, flags.max_loaded, flags.max_memory)
        stack.callback(host.put_all_away)
        room = WaitingRoom(host, flags.max_streams)
        service = Service(host, room)
        facts = {"store": store.description}

        count: CountCall = _count_nothing
        if flags.metrics:
            with needs_extra("metrics"):
                from dynopt_server.metrics import Metrics
            metrics = stack.enter_context(closing(Metrics(flags.metrics, host, room)))
            count, facts["metrics"] = metrics.count_call, f"http://{metrics.address}/metrics"

        threads = flags.max_streams + MAX_SHORT_CALLS
        if flags.http:
            routes = []
            if flags.http_api:
                with needs_extra("dashboard"):
                    from dynopt_server.http_api import Backend, route
                pool = stack.enter_context(ThreadPoolExecutor(threads, "dynopt-http"))
                routes.append(route(Backend(service, access, count, pool)))
            page = LivePage(
                host,
                flags.http,
                admits=access.admits,
                tls=tls.context() if tls else None,
                names=flags.http_host or [],
                routes=routes,
            )
            facts["http"] = stack.enter_context(closing(page)).url

        server = grpc.server(
            stack.enter_context(ThreadPoolExecutor(threads, "dynopt-call")),
            [service_handler(service, count)],
            [TokenCheck(access, count)] if access.required else None,
            list(_OPTIONS.items()),
            maximum_concurrent_rpcs=threads,
        )
        health = Health()
        health.add_to(server)
        services = [wire.SERVICE.full_name, HEALTH_SERVICE, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(services, server)
        address = _bind(server, flags.listen, tls)
        facts["address"] = str(address)
        if tls:
            stack.enter_context(health.local_door(address))

        caretaker = Caretaker(host, flags.idle_seconds, health.set)
        stack.callback(caretaker.stop)
        server.start()
        stack.callback(lambda: server.stop(_GRACE_SECONDS).wait())
        stack.callback(host.stop_waiting)
        stack.callback(health.end)
        yield facts


def _count_nothing(name: str, status: str, seconds: float) -> None:
    pass


def _check_free(address: Address) -> None:
    """gRPC gives no reason when it cannot bind, and is content with one of a name's addresses."""
    try:
        for family, _, _, _, place in socket.getaddrinfo(*address, type=socket.SOCK_STREAM):
            try:
                socket.create_server(place, family=family).close()
            except OSError as error:
                # "localhost" may name an IPv6 address on a machine that has none.
                if family == socket.AF_INET or error.errno == errno.EADDRINUSE:
                    raise
    except (OSError, UnicodeError) as error:
        raise UnavailableError(f"cannot listen on {address}: {error}", "--listen") from None


def _bind(server: grpc.Server, address: Address, tls: Tls | None) -> Address:
    try:
        if tls:
            return Address(address.host, server.add_secure_port(str(address), tls.credentials()))
        return Address(address.host, server.add_insecure_port(str(address)))
    except RuntimeError:
        hint = "; check that --tls-key is the key of --tls-cert, with no passphrase" if tls else ""
        raise InvalidArgumentError(f"cannot listen on {address}{hint}", "--listen") from None
