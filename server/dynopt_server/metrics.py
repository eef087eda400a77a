"""Prometheus metrics. They hold no session's name, so they need no token and stay few."""

import functools

import prometheus_client as prometheus

from dynopt import UnavailableError
from dynopt_host.address import Address
from dynopt_host.host import Host
from dynopt_host.waiting import WaitingRoom

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self, address: Address, host: Host, room: WaitingRoom) -> None:
        registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        calls = prometheus.Counter(
            "dynopt_calls", "Calls that have ended", ["call", "status"], registry=registry
        )
        seconds = prometheus.Histogram(
            "dynopt_call_seconds",
            "How long calls took",
            ["call"],
            buckets=_BUCKETS,
            registry=registry,
        )
        self._calls, self._seconds = functools.cache(calls.labels), functools.cache(seconds.labels)
        gauge = functools.partial(prometheus.Gauge, registry=registry)
        gauge("dynopt_store_up", "1 while the store works").set_function(
            lambda: not host.store.trouble
        )
        gauge("dynopt_sessions_loaded", "Sessions in memory").set_function(
            lambda: sum(hosted.loaded for hosted in host.known())
        )
        gauge("dynopt_sessions_bytes", "An estimate of their memory").set_function(
            lambda: sum(hosted.size for hosted in host.known())
        )
        gauge("dynopt_streams", "Open streams and waiting asks").set_function(lambda: room.taken)
        try:
            self._server, _ = prometheus.start_http_server(address.port, address.host, registry)
        except OSError as error:
            raise UnavailableError(f"cannot listen on {address}: {error}", "--metrics") from error
        self.address = Address(address.host, self._server.server_port)

    def count_call(self, name: str, status: str, seconds: float) -> None:
        self._calls(name, status).inc()
        self._seconds(name).observe(seconds)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
