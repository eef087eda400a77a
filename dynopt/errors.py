"""Every error that dynopt raises on purpose. Each names the field at fault and its gRPC status."""

import difflib
from collections.abc import Iterable
from typing import ClassVar, Self


class DynoptError(Exception):
    """The base of all errors. A call that raises one has changed nothing."""

    status: ClassVar[str] = "INTERNAL"
    """The name of the gRPC status code that carries this error."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.message = message
        self.field = field

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.message, self.field)


class InvalidArgumentError(DynoptError, ValueError):
    """An argument is malformed, out of range or misspelt."""

    status = "INVALID_ARGUMENT"


class LimitError(InvalidArgumentError):
    """An argument is larger than a stated limit."""


class ResultsNeededError(DynoptError):
    """There is no candidate to give until some of those that are out have been told."""

    status = "FAILED_PRECONDITION"


class UnknownCandidateError(DynoptError, LookupError):
    """No candidate has this id."""

    status = "NOT_FOUND"


class ForgottenCandidateError(DynoptError, LookupError):
    """The candidate is too old for the session to know whether it has been told."""

    status = "OUT_OF_RANGE"


class ConflictError(DynoptError):
    """An id or a name is already taken, with other content."""

    status = "ALREADY_EXISTS"


class UnknownSessionError(DynoptError, LookupError):
    """The server has no session of this name."""

    status = "NOT_FOUND"


class FormatError(DynoptError, ValueError):
    """Stored data is damaged, or comes from a newer release."""

    status = "DATA_LOSS"


class UnavailableError(DynoptError, ConnectionError):
    """The server or its store cannot be reached. The call is safe to repeat."""

    status = "UNAVAILABLE"


class BusyError(DynoptError):
    """As much is in use as a stated limit allows."""

    status = "RESOURCE_EXHAUSTED"


class UnauthenticatedError(DynoptError):
    """The token is missing or wrong."""

    status = "UNAUTHENTICATED"


class PermissionDeniedError(DynoptError):
    """The token allows reading only."""

    status = "PERMISSION_DENIED"


class MissingExtraError(DynoptError, ImportError):
    """A feature needs an extra that is not installed."""

    status = "UNIMPLEMENTED"


def unknown_name(what: str, name: object, valid: Iterable[str], field: str) -> InvalidArgumentError:
    """The error for a misspelt name, with the nearest valid word."""
    words = list(valid)
    given = str(name)[:100]
    nearest = difflib.get_close_matches(given.lower(), words, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(words[:30])}"
    return InvalidArgumentError(
        f"unknown {what} {given!r}; {hint if words else 'there are none'}", field
    )
