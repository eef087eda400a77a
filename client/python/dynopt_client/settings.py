"""How to reach a server: the arguments of `connect`, with the environment behind them."""

import math
import os
import re
from dataclasses import dataclass, field
from typing import Any, TypedDict

from dynopt import InvalidArgumentError, checks, wire
from dynopt.credentials import PathLike, checked_token, read_pem, read_tokens
from dynopt.errors import unknown_name

_TLS_FILES = ("tls_ca", "tls_key", "tls_cert")


class Options(TypedDict, total=False):
    """The keywords of `connect`. Those for TLS default to DYNOPT_TLS, DYNOPT_TLS_CA and so on."""

    tls: bool
    """Use TLS, trusting the usual public authorities. Each of the files below implies it."""
    tls_ca: PathLike | None
    """Trust this authority instead."""
    tls_cert: PathLike | None
    """With `tls_key`, the client's own certificate, for mutual TLS."""
    tls_key: PathLike | None
    connect_timeout: float
    """Seconds to try at first contact; 3 by default."""
    retry_timeout: float
    """Seconds to go on trying a call once a server has answered; 600 by default, and may be inf."""
    call_timeout: float | None
    """Seconds that a call may take, retries included and an ask's own wait aside; no limit by
    default. Past it, the call raises `UnavailableError`."""
    release_on_close: bool
    """Give back the candidates that this client holds when it closes; True by default."""


@dataclass(frozen=True)
class Settings:
    addresses: tuple[str, ...]
    token: str | None = field(repr=False)
    pems: tuple[bytes | None, ...] | None = field(repr=False)
    """The authority, the key and the certificate; None without TLS."""
    connect_timeout: float
    retry_timeout: float
    release_on_close: bool
    call_timeout: float = math.inf


def read_settings(address: str | None, token: str | None, options: Options) -> Settings:
    for name in options:
        if name not in Options.__annotations__:
            raise unknown_name("keyword", name, Options.__annotations__, name)
    if address is None:
        address = _variable("address") or wire.DEFAULT_ADDRESS
    return Settings(
        tuple(_address(each) for each in checks.text(address, "address", 10_000).split(",")),
        _token(token),
        _pems(options),
        seconds(options.get("connect_timeout", 3), "connect_timeout"),
        seconds(options.get("retry_timeout", 600), "retry_timeout"),
        checks.flag(options.get("release_on_close", True), "release_on_close"),
        _call_timeout(options.get("call_timeout")),
    )


def seconds(given: object, field: str) -> float:
    """A time to wait; None is for ever."""
    value = math.inf if given is None else checks.number(given, field)
    if not value >= 0:
        raise checks.wrong("0 or more", given, field)
    return value


def _call_timeout(given: object) -> float:
    value = math.inf if given is None else checks.number(given, "call_timeout")
    if not value > 0:
        raise checks.wrong("above 0, or None for no limit", given, "call_timeout")
    return value


def _variable(name: str) -> str | None:
    return os.environ.get(f"DYNOPT_{name.upper()}") or None


def _address(given: str) -> str:
    match = re.fullmatch(r"(\[[\w:.%]+\]|[\w.-]+):([0-9]{1,5})", given.strip())
    if not match or not 0 < int(match[2]) < 2**16:
        raise checks.wrong(f"HOST:PORT, such as {wire.DEFAULT_ADDRESS}", given, "address")
    return match[0]


def _token(given: str | None) -> str | None:
    if given is not None:
        return None if given == "" else checked_token(given, "token")
    if token := _variable("token"):
        return checked_token(token, "DYNOPT_TOKEN")
    path = _variable("token_file")
    return read_tokens(path, "DYNOPT_TOKEN_FILE")[0] if path else None


def _pems(options: Options) -> tuple[bytes | None, ...] | None:
    given: dict[str, Any] = dict(options)
    if given.get("tls") is False:
        if any(given.get(name) for name in _TLS_FILES):
            raise InvalidArgumentError("is False, but TLS files are given", "tls")
        return None
    paths = {name: given.get(name) or _variable(name) for name in _TLS_FILES}
    if bool(paths["tls_cert"]) != bool(paths["tls_key"]):
        raise InvalidArgumentError("mutual TLS needs both tls_cert and tls_key", "tls_cert")
    wanted = given.get("tls") or (_variable("tls") or "0").lower() not in ("0", "false", "no")
    if not (wanted or any(paths.values())):
        return None
    return tuple(read_pem(path, name) if path else None for name, path in paths.items())
