"""Tokens and TLS."""

import pytest
import trustme

import dynopt
from tests.clients.puppets import definition
from tests.servers import Server

FULL, READ = "a-full-token-0123456789", "a-read-token-0123456789"
TOKENS = {"DYNOPT_SERVER_TOKEN": FULL, "DYNOPT_SERVER_READ_TOKEN": READ}


def pem(blob):
    return blob.bytes().decode()


@pytest.mark.parametrize("mutual", [False, True])
def test_only_the_right_certificates_and_tokens_get_through(puppet, tmp_path, mutual):
    authority = trustme.CA()
    identity, own = authority.issue_cert("localhost"), authority.issue_cert("plant.test")
    files = {"cert": identity.cert_chain_pems[0], "key": identity.private_key_pem}
    files |= {"client-ca": authority.cert_pem} if mutual else {}
    for part, blob in files.items():
        blob.write_to_path(tmp_path / part)
    trusting = {"ca": pem(authority.cert_pem)}
    proof = {"cert": pem(own.cert_chain_pems[0]), "key": pem(own.private_key_pem)} if mutual else {}
    tls = trusting | proof

    with Server(tmp_path, *(f"--tls-{part}={part}" for part in files), env=TOKENS) as server:
        address = server.address.replace("127.0.0.1", "localhost")
        puppet.connect(address, tls=tls, token=f"{FULL}\r\n")
        puppet.open("plant", definition(), stream=True)
        assert puppet.tell(puppet.ask()["id"], 1) == puppet.watch(0, 1)

        puppet.connect(address, tls=tls, token=READ)
        puppet.join("plant", {})
        assert puppet.dump()
        with pytest.raises(dynopt.PermissionDeniedError):
            puppet.ask()

        for token in ("", "a-wrong-token-0123456789"):
            puppet.connect(address, tls=tls, token=token)
            with pytest.raises(dynopt.UnauthenticatedError):
                puppet.sessions()

        stranger = {"ca": pem(trustme.CA().cert_pem)} | proof
        for options in [{}, {"tls": stranger}] + [{"tls": trusting}] * mutual:
            puppet.connect(address, token=FULL, connectTimeout=0, **options)
            with pytest.raises(dynopt.UnavailableError, match="agree on TLS"):
                puppet.sessions()


def test_settings_that_cannot_work_are_refused_and_no_token_is_shown(puppet, shared_server):
    for field, options in [
        ("token", {"token": "se\ncret"}),
        ("tls.ca", {"tls": {"ca": "ca.pem"}}),
        ("tls", {"tls": {"cert": pem(trustme.CA().cert_pem)}}),
    ]:
        with pytest.raises(dynopt.InvalidArgumentError) as caught:
            puppet.connect(shared_server.address, **options)
        assert caught.value.field == field
        assert "cret" not in str(caught.value)
    for address in ("", f"http://{shared_server.address}", f"{shared_server.address},"):
        with pytest.raises(dynopt.InvalidArgumentError, match="address: must be HOST:PORT"):
            puppet.connect(address)
