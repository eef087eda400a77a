"""Errors as gRPC statuses."""

from collections.abc import Mapping
from typing import Any

from dynopt import errors
from dynopt.errors import DynoptError

ERROR_KEY = "dynopt-error"
FIELD_KEY = "dynopt-field-bin"

Trailers = tuple[tuple[str, str | bytes], ...]


def error_status(error: DynoptError) -> tuple[str, str, Trailers]:
    """The name of the status code, its message and the trailing metadata."""
    # Escaped, the message triples, and clients refuse more than 8 KiB of metadata.
    details, field = _cut(str(error), 1_800), _cut(error.field, 1_000)
    return error.status, details, ((ERROR_KEY, type(error).__name__), (FIELD_KEY, field.encode()))


def read_error(status: str, details: str, trailers: Mapping[str, Any]) -> DynoptError | None:
    """The error that a server raised; None if the status came from the way there."""
    if ERROR_KEY not in trailers:
        return None
    kinds = {k.__name__: k for k in vars(errors).values() if hasattr(k, "status")}
    by_status = (kind for kind in kinds.values() if kind.status == status)
    kind: type[DynoptError] = kinds.get(trailers[ERROR_KEY]) or next(by_status, DynoptError)
    field = trailers.get(FIELD_KEY, b"").decode(errors="replace")
    return kind(details.removeprefix(f"{field}: "), field)


def _cut(text: str, most_bytes: int) -> str:
    return text.encode(errors="replace")[:most_bytes].decode(errors="ignore")
