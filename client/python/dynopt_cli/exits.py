"""The exit codes, and the one-line message that goes with each failure."""

import sys
from enum import IntEnum
from typing import NoReturn

from dynopt_cli.text import printable


class ExitCode(IntEnum):
    FAILED = 1
    BAD_INPUT = 2
    NOT_FOUND = 3
    NOTHING_YET = 4
    CONFLICT = 5
    UNAVAILABLE = 6
    NOT_ALLOWED = 7


_BY_STATUS = {
    "INVALID_ARGUMENT": ExitCode.BAD_INPUT,
    "NOT_FOUND": ExitCode.NOT_FOUND,
    "OUT_OF_RANGE": ExitCode.NOT_FOUND,
    "FAILED_PRECONDITION": ExitCode.NOTHING_YET,
    "ALREADY_EXISTS": ExitCode.CONFLICT,
    "UNAVAILABLE": ExitCode.UNAVAILABLE,
    "RESOURCE_EXHAUSTED": ExitCode.UNAVAILABLE,
    "UNAUTHENTICATED": ExitCode.NOT_ALLOWED,
    "PERMISSION_DENIED": ExitCode.NOT_ALLOWED,
}


def stop(message: str, code: ExitCode = ExitCode.FAILED) -> NoReturn:
    print(f"dynopt: {printable(message)}", file=sys.stderr)
    sys.exit(int(code))


def stop_if_expected(error: Exception) -> None:
    """Exit with a message, unless the error is a bug and deserves its traceback."""
    from dynopt.errors import DynoptError

    if isinstance(error, DynoptError):
        stop(str(error), _BY_STATUS.get(error.status, ExitCode.FAILED))
    if isinstance(error, OSError):
        stop(f"{error.filename}: {error.strerror}" if error.filename else str(error))
