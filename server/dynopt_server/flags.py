"""The command line of `dynopt-server`. Every flag has a twin in the environment."""

import argparse
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from dynopt import wire
from dynopt_host import limits
from dynopt_host.address import Address

PREFIX = "DYNOPT_SERVER_"


@dataclass(frozen=True, repr=False)
class Flags:
    listen: Address
    store: str
    http: Address | None
    http_host: list[str] | None
    http_api: bool
    metrics: Address | None
    tls_cert: str | None
    tls_key: str | None
    tls_client_ca: str | None
    token_file: str | None
    read_token_file: str | None
    insecure: bool
    max_streams: int
    max_loaded: int
    max_memory: int
    idle_seconds: float
    log_level: str
    log_format: str
    check_health: bool
    backup: str | None


def parse_flags(arguments: Sequence[str] | None, environment: Mapping[str, str]) -> Flags:
    parser = argparse.ArgumentParser(
        prog="dynopt-server",
        description="Serve optimization sessions over gRPC.",
        epilog=f"Each flag can come from the environment: --max-streams is {PREFIX}MAX_STREAMS. "
        f"Tokens can come from {PREFIX}TOKEN and {PREFIX}READ_TOKEN.",
        allow_abbrev=False,
    )

    def flag(
        name: str, value: str, help: str, read: Callable[[str], Any] = str, default: Any = None
    ) -> None:
        given = environment.get(PREFIX + name.upper().replace("-", "_"))
        parser.add_argument(
            f"--{name}",
            metavar=value,
            type=_explained(read),
            default=given or default,
            help=help if default is None else f"{help} (default: {default})",
        )

    def switch(name: str, help: str) -> None:
        variable = PREFIX + name.upper().replace("-", "_")
        given = environment.get(variable, "").lower()
        if given not in ("", "0", "false", "no", "1", "true", "yes"):
            parser.error(f"{variable} must be true or false, got {given!r}")
        on = given in ("1", "true", "yes")
        parser.add_argument(f"--{name}", action="store_true", default=on, help=help)

    flag(
        "listen", "HOST:PORT", "where to serve; port 0 is any", Address.parse, wire.DEFAULT_ADDRESS
    )
    flag("store", "STORE", "an SQLite file, postgresql://... or memory", default="dynopt.db")
    flag("http", "HOST:PORT", "serve the live page there", Address.parse)
    flag("http-host", "NAMES", "further host names of the live page, with commas between", _names)
    switch("http-api", "take the calls as JSON too, at the address of --http")
    flag("metrics", "HOST:PORT", "serve Prometheus metrics there", Address.parse)
    flag("tls-cert", "FILE", "the server's certificate chain, as PEM")
    flag("tls-key", "FILE", "its private key, as PEM")
    flag("tls-client-ca", "FILE", "accept only clients with a certificate from this authority")
    flag("token-file", "FILE", "tokens that allow everything, one on each line")
    flag("read-token-file", "FILE", "tokens that allow reading only")
    switch("insecure", "serve beyond loopback although a token or TLS is missing")
    flag("max-streams", "N", "streams and waiting asks", _count, limits.DEFAULT_MAX_STREAMS)
    flag("max-loaded", "N", "sessions in memory", _count, limits.DEFAULT_MAX_LOADED)
    flag("max-memory", "MB", "what those may take in all", _count, limits.DEFAULT_MAX_MEGABYTES)
    flag(
        "idle-seconds", "S", "put away a session unused so long", _time, limits.DEFAULT_IDLE_SECONDS
    )
    levels = ("debug", "info", "warning", "error")
    flag("log-level", "LEVEL", ", ".join(levels), _one_of(*levels), "info")
    flag("log-format", "FORMAT", "text or json", _one_of("text", "json"), "text")
    switch("check-health", "ask the server of these flags if it is healthy, and exit with 0 or 1")
    flag("backup", "FILE", "copy the SQLite store, which may be in use, to a new file, and exit")
    parser.add_argument("--version", action="version", version=_version())
    flags = Flags(**vars(parser.parse_args(arguments)))
    if flags.http_api and not flags.http:
        parser.error("--http-api needs --http HOST:PORT")
    return flags


def _version() -> str:
    try:
        return f"dynopt-server {metadata.version('dynopt-grpc')}"
    except metadata.PackageNotFoundError:
        return "dynopt-server, not installed"


def _explained(read: Callable[[str], Any]) -> Callable[[str], Any]:
    def explained(text: str) -> Any:
        try:
            return read(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return explained


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 1_000_000):
        raise ValueError(f"must be a whole number from 1 to 1000000, got {text!r}")
    return int(text)


def _time(text: str) -> float:
    if not 0 < float(text) <= math.inf:
        raise ValueError(f"must be above 0, got {text!r}")
    return float(text)


def _one_of(*words: str) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text.lower() not in words:
            raise ValueError(f"must be one of {', '.join(words)}, got {text!r}")
        return text.lower()

    return read
