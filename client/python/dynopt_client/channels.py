"""gRPC channels, blocking or not: their options, and which process owns them."""

import ipaddress
import math
import os
import re
import socket
import threading
from typing import Any

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health_pb2_grpc

from dynopt.v1 import dynopt_pb2_grpc
from dynopt_client.operations import Rpc
from dynopt_client.settings import Settings

_SILENCE_MS = 8_000
"""A frozen server is found in twice this time. Servers refuse pings less than 5 s apart."""
_OPTIONS = {
    # gRPC's pauses between attempts would grow to two minutes.
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1_000,
    # Despite its name, this is the time that making a connection may take.
    "grpc.min_reconnect_backoff_ms": _SILENCE_MS,
    "grpc.keepalive_time_ms": _SILENCE_MS,
    # Which of these two ends a ping depends on gRPC's release.
    "grpc.keepalive_timeout_ms": _SILENCE_MS,
    "grpc.http2.ping_timeout_ms": _SILENCE_MS,
    "grpc.http2.max_pings_without_data": 0,
    # A forked child must not be handed its parent's connection.
    "grpc.use_local_subchannel_pool": 1,
    "grpc.enable_retries": 0,
}
_LOCAL_NAME = re.compile(r"((.+\.)?localhost[46]?(\.localdomain6?)?|ip6-(localhost|loopback))\.?")

_inherited: list[object] = []
"""Channels from before a fork. Closing or freeing one would disturb the parent's connection."""


def is_loopback(address: str) -> bool:
    """Whether HOST:PORT means this machine by its spelling, so that no proxy could reach it."""
    host = address.rpartition(":")[0].lower()
    ip: ipaddress.IPv4Address | ipaddress.IPv6Address
    try:
        if host.startswith("["):
            ip = ipaddress.IPv6Address(host[1:-1].partition("%")[0])
            ip = ip.ipv4_mapped or ip
        else:
            # Unlike `ipaddress`, it reads the old short forms, such as 127.1.
            ip = ipaddress.IPv4Address(socket.inet_aton(host))
    except (OSError, ValueError):
        return bool(_LOCAL_NAME.fullmatch(host))
    return ip.is_loopback or ip.is_unspecified


class _Stubs(dict[str, Any]):
    """The methods of one channel, by name."""

    def __init__(self, channel: Any) -> None:
        super().__init__(vars(dynopt_pb2_grpc.SessionServiceStub(channel)))
        self["Check"] = vars(health_pb2_grpc.HealthStub(channel))["Check"]
        self.channel = channel


class Channels:
    """A channel of `grpc` or `grpc.aio` for each address, opened at its first use in a process."""

    def __init__(self, settings: Settings, module: Any) -> None:
        self._pems, self._module = settings.pems, module
        self._metadata = (
            (("authorization", f"Bearer {settings.token}"),) if settings.token else None
        )
        self._stubs: dict[str, _Stubs] = {}
        self._pid, self._lock = os.getpid(), threading.Lock()

    def start(self, rpc: Rpc) -> Any:
        stubs = self._own().get(rpc.address) or self._open(rpc.address)
        request = rpc.request if isinstance(rpc.request, Message) else iter(rpc.request)
        timeout = None if rpc.timeout == math.inf else rpc.timeout
        return stubs[rpc.method](request, timeout=timeout, metadata=self._metadata)

    def take_all(self) -> list[Any]:
        """The open channels, to be closed. A later call opens a new one."""
        taken, self._stubs = self._own(), {}
        return [stubs.channel for stubs in taken.values()]

    def _own(self) -> dict[str, _Stubs]:
        if self._pid != os.getpid():
            _inherited.append(self._stubs)
            self._stubs, self._pid, self._lock = {}, os.getpid(), threading.Lock()
        return self._stubs

    def _open(self, address: str) -> _Stubs:
        with self._lock:
            if address not in self._stubs:
                self._stubs[address] = _Stubs(self._channel(address))
            return self._stubs[address]

    def _channel(self, address: str) -> Any:
        options = [*_OPTIONS.items(), ("grpc.enable_http_proxy", int(not is_loopback(address)))]
        if self._pems is None:
            return self._module.insecure_channel(address, options)
        credentials = grpc.ssl_channel_credentials(*self._pems)
        return self._module.secure_channel(address, credentials, options)
