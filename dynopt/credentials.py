"""Reading tokens and TLS files, for the server and the client. No error quotes what they hold."""

import codecs
import os
from pathlib import Path

from dynopt.errors import InvalidArgumentError, LimitError

PathLike = str | os.PathLike[str]

MAX_TOKEN_LENGTH = 4_000
_MAX_FILE_BYTES = 2**20


def checked_token(given: object, field: str) -> str:
    token = given.strip() if isinstance(given, str) else ""
    if not (0 < len(token) <= MAX_TOKEN_LENGTH and all("!" <= letter <= "~" for letter in token)):
        wanted = f"1 to {MAX_TOKEN_LENGTH:,} ASCII characters, with no spaces"
        raise InvalidArgumentError(f"a token must be {wanted}", field)
    return token


def read_tokens(path: PathLike, field: str) -> list[str]:
    """One from each line that is not blank or a comment."""
    lines = [line.strip() for line in _read_text(path, field).splitlines()]
    tokens = [checked_token(line, field) for line in lines if line and not line.startswith("#")]
    if not tokens:
        raise InvalidArgumentError(f"{path} holds no token", field)
    return tokens


def read_pem(path: PathLike, field: str) -> bytes:
    text = _read_text(path, field)
    if "-----BEGIN " not in text:
        raise InvalidArgumentError(f"{path} is not a PEM file", field)
    return "".join(f"{line.strip()}\n" for line in text.splitlines()).encode()


def _read_text(path: PathLike, field: str) -> str:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InvalidArgumentError(f"cannot read {path}: {error.strerror}", field) from None
    if len(data) > _MAX_FILE_BYTES:
        raise LimitError(f"{path} must be at most {_MAX_FILE_BYTES:,} bytes long", field)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
