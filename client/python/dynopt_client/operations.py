"""An operation is a call's logic with no I/O, so that the blocking and the asyncio client share it.

It is a generator. It yields each `Rpc` or `Sleep` that it needs done, and a transport sends it the
response or throws it the `grpc.RpcError`.
"""

from collections.abc import Generator, Iterable
from typing import Any, NamedTuple, TypeVar

from google.protobuf.message import Message

from dynopt import wire

T = TypeVar("T")
Request = Message | Iterable[Message]

STREAMS = {method.name for method in wire.SERVICE.methods if method.server_streaming}


class Rpc(NamedTuple):
    """One attempt at one server. The response of a stream is the list of its messages."""

    address: str
    method: str
    request: Any
    timeout: float


class Sleep(NamedTuple):
    seconds: float


Operation = Generator[Rpc | Sleep, Any, T]
