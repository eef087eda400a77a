"""The tokens and TLS files that the flags name, and the rule for serving beyond loopback."""

import ssl
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import grpc

from dynopt import InvalidArgumentError
from dynopt.credentials import checked_token, read_pem, read_tokens
from dynopt_server.access import Access
from dynopt_server.flags import PREFIX, Flags


@dataclass(frozen=True, repr=False)
class Tls:
    cert: bytes
    key: bytes
    client_ca: bytes | None

    def credentials(self) -> grpc.ServerCredentials:
        mutual = self.client_ca is not None
        return grpc.ssl_server_credentials([(self.key, self.cert)], self.client_ca, mutual)

    def context(self) -> ssl.SSLContext:
        """The same, for a server of the standard library."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        # The ssl module reads only files, and only clean ones. The folder is private to this user.
        with tempfile.TemporaryDirectory() as folder:
            both = Path(folder, "identity.pem")
            both.write_bytes(self.key + self.cert)
            try:
                context.load_cert_chain(both, password="")
            except OSError as error:
                problem = f"must be the key of --tls-cert, with no passphrase: {error}"
                raise InvalidArgumentError(problem, "--tls-key") from None
        if self.client_ca:
            try:
                context.load_verify_locations(cadata=self.client_ca.decode("ascii", "ignore"))
            except OSError as error:
                raise InvalidArgumentError(f"is refused: {error}", "--tls-client-ca") from None
            context.verify_mode = ssl.CERT_REQUIRED
        return context


def read_tls(flags: Flags) -> Tls | None:
    if not (flags.tls_cert or flags.tls_key or flags.tls_client_ca):
        return None
    if not (flags.tls_cert and flags.tls_key):
        raise InvalidArgumentError("TLS needs both --tls-cert and --tls-key")
    return Tls(
        read_pem(flags.tls_cert, "--tls-cert"),
        read_pem(flags.tls_key, "--tls-key"),
        read_pem(flags.tls_client_ca, "--tls-client-ca") if flags.tls_client_ca else None,
    )


def read_access(flags: Flags, environment: Mapping[str, str]) -> Access:
    def tokens(path: str | None, flag: str, variable: str) -> list[str]:
        found = read_tokens(path, flag) if path else []
        # An empty one is refused: it is a secret that failed to arrive, not a wish to be open.
        if variable in environment:
            found.append(checked_token(environment[variable], variable))
        return found

    return Access(
        tokens(flags.token_file, "--token-file", f"{PREFIX}TOKEN"),
        tokens(flags.read_token_file, "--read-token-file", f"{PREFIX}READ_TOKEN"),
    )


def check_exposure(flags: Flags, access: Access, tls: Tls | None) -> None:
    needs = {"a token (--token-file)": access.required, "TLS (--tls-cert and --tls-key)": tls}
    missing = " and ".join(need for need, met in needs.items() if not met)
    for flag, address in (("--listen", flags.listen), ("--http", flags.http)):
        if missing and address and not address.loopback and not flags.insecure:
            raise InvalidArgumentError(
                f"{address} is beyond loopback, which needs {missing}; --insecure waives that", flag
            )
