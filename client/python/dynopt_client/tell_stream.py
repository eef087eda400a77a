"""Tells in quick succession go over an open stream, where each costs less than a call of its own.

The stream is only a shortcut. If it refuses a tell or ends, the tell goes again as a plain call.
"""

import math
import os
import queue
import threading
import time
from collections.abc import Iterator
from typing import Any

import grpc

from dynopt.v1 import dynopt_pb2 as pb
from dynopt_client.channels import Channels
from dynopt_client.operations import Rpc

_QUICK_SECONDS = 0.1
_QUICK_TELLS = 20
"""So many tells, each so soon after the last, open a stream. Slower callers would gain nothing."""
_IDLE_SECONDS = 0.25
_SILENT_SECONDS = 30.0


class TellStream:
    """Each thread has its own."""

    def __init__(self, channels: Channels) -> None:
        self._channels, self._address = channels, ""
        self._lock = threading.Lock()
        self._requests: queue.SimpleQueue[pb.ExchangeRequest | None] = queue.SimpleQueue()
        self._call: Any = None
        self._quick, self._used_at = 0, 0.0

    def tell(self, rpc: Rpc) -> pb.TellResponse | None:
        """The response; None if the tell has to go as a plain call."""
        if not self._lock.acquire(blocking=False):
            return None
        try:
            if rpc.address != self._address:
                self._end()
                self._address = rpc.address
            now = time.monotonic()
            self._quick = self._quick + 1 if now - self._used_at < _QUICK_SECONDS else 0
            self._used_at = now
            if self._call is None:
                if self._quick < _QUICK_TELLS:
                    return None
                self._requests = queue.SimpleQueue()
                requests = self._feed(self._requests)
                self._call = self._channels.start(Rpc(rpc.address, "Exchange", requests, math.inf))
                _open.add(self)
            return self._exchange(rpc.request)
        finally:
            self._lock.release()

    def _exchange(self, request: pb.TellRequest) -> pb.TellResponse | None:
        response = None
        try:
            self._requests.put(pb.ExchangeRequest(tell=request))
            response = next(self._call).tell
        except grpc.RpcError as failure:
            # A plain call to a server that is frozen would wait for it a second time.
            if failure.code() is grpc.StatusCode.UNAVAILABLE:
                raise
        except StopIteration:
            pass
        finally:
            # Also after Ctrl-C: the next tell must not be given this one's response.
            if response is None:
                self._end()
        return response

    def _feed(self, requests: queue.SimpleQueue[Any]) -> Iterator[pb.ExchangeRequest]:
        """gRPC runs this in a thread, which is thus free to end a stream that is idle or hung."""
        while True:
            try:
                request = requests.get(timeout=_IDLE_SECONDS)
            except queue.Empty:
                if requests is self._requests:
                    self.end_if_idle()
                    if (call := self._call) and time.monotonic() - self._used_at > _SILENT_SECONDS:
                        call.cancel()
                continue
            if request is None:
                return
            yield request

    def end_if_idle(self) -> bool:
        """End the stream, unless a tell is on it; return whether it was ended."""
        if self._call is None or not self._lock.acquire(blocking=False):
            return False
        try:
            self._end()
        finally:
            self._lock.release()
        return True

    def _end(self) -> None:
        call, self._call, self._quick = self._call, None, 0
        _open.discard(self)
        if call:
            call.cancel()
            self._requests.put(None)


_open: set[TellStream] = set()


def _end_idle_streams() -> None:
    """gRPC prepares for a fork only if none of its calls is open."""
    if sum(stream.end_if_idle() for stream in _open.copy()):
        time.sleep(0.05)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_idle_streams, after_in_child=_open.clear)
