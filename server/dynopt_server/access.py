"""Who may call: bearer tokens, checked before a call is given a thread's time."""

import hashlib
import hmac
from collections.abc import Callable, Iterable
from typing import Any

import grpc

from dynopt import DynoptError, PermissionDeniedError, UnauthenticatedError, wire
from dynopt_host.service import changes_something
from dynopt_server.handlers import CountCall, abort

_CALLS = {f"/{wire.SERVICE.full_name}/{each.name}": each.name for each in wire.SERVICE.methods}


class Access:
    """With no tokens at all, everyone may do everything."""

    def __init__(self, tokens: Iterable[str] = (), read_tokens: Iterable[str] = ()) -> None:
        self._full = [_digest(token) for token in tokens]
        self._read_only = [_digest(token) for token in read_tokens]

    @property
    def required(self) -> bool:
        return bool(self._full or self._read_only)

    def check(self, authorization: str, *, write: bool = False) -> None:
        """Raise `UnauthenticatedError` or `PermissionDeniedError` unless that header allows it."""
        if not self.required:
            return
        if not (token := _bearer_token(authorization)):
            raise UnauthenticatedError("this server needs one, and none was sent", "token")
        digest = _digest(token)
        full, read_only = (
            sum(hmac.compare_digest(digest, known) for known in digests)
            for digests in (self._full, self._read_only)
        )
        if not (full or read_only):
            raise UnauthenticatedError("is not one that this server accepts", "token")
        if write and not full:
            raise PermissionDeniedError("allows reading only", "token")

    def admits(self, authorization: str) -> bool:
        """Whether that header allows reading."""
        try:
            self.check(authorization)
        except UnauthenticatedError:
            return False
        return True


def _bearer_token(authorization: str) -> str | None:
    scheme, _, token = authorization.partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def _digest(token: str) -> bytes:
    """Digests are all of one length, so comparing them does not give away a token's."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


class TokenCheck(grpc.ServerInterceptor):
    def __init__(self, access: Access, count: CountCall) -> None:
        self._access, self._count = access, count

    def intercept_service(
        self, continuation: Callable[[Any], Any], handler_call_details: grpc.HandlerCallDetails
    ) -> Any:
        path = handler_call_details.method
        if not path.startswith("/grpc.health.v1.Health/"):
            name = _CALLS.get(path)
            header = dict(handler_call_details.invocation_metadata).get("authorization", "")
            write = name is not None and changes_something(name)
            try:
                self._access.check(str(header), write=write)
            except DynoptError as error:
                self._count(name or "other", error.status, 0)
                return _refusal(error)
        return continuation(handler_call_details)


def _refusal(error: DynoptError) -> Any:
    # A streaming handler suits every kind of call, and answers without waiting for a request.
    return grpc.stream_stream_rpc_method_handler(lambda _, context: abort(context, error))
