"""Tokens, TLS and the rule for serving beyond loopback."""

import pytest
import trustme

import dynopt
from dynopt import wire
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_server import main as command
from dynopt_server.access import Access
from dynopt_server.flags import parse_flags
from dynopt_server.security import Tls, check_exposure, read_access
from tests.servers import Server, ServerRefusedError
from tests.serving import SERIAL, SPACE, drive, health, plain_stub, refused

FROM_FILE, FROM_ENVIRONMENT, READER, WRONG = (f"secret-{each}-8f3a" for each in "abcd")
READING = {
    *("GetSession", "ListSessions", "GetBest", "ListEvents", "WatchEvents", "ListHistory"),
    *("DumpSession", "ListOptimizers", "GetStatus"),
}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "tokens").write_text(f"# the roof\r\n\r\n{FROM_FILE}\r\n", "utf-8-sig")
    env = {"DYNOPT_SERVER_TOKEN": FROM_ENVIRONMENT, "DYNOPT_SERVER_READ_TOKEN": READER}
    with Server(folder, "--token-file", "tokens", "--log-level", "debug", env=env) as server:
        yield server


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pems"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issuers = {"server": authority, "client": authority, "stranger": trustme.CA()}
    for name, issuer in issuers.items():
        issued = issuer.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    issuers["stranger"].cert_pem.write_to_path(folder / "other-ca.pem")
    return folder


def identity(pems, name):
    return {"tls_cert": pems / f"{name}.pem", "tls_key": pems / f"{name}.key"}


def tls_flags(pems):
    return ["--tls-cert", str(pems / "server.pem"), "--tls-key", str(pems / "server.key")]


def call(stub, method, token):
    request = getattr(pb, method.input_type.name)()
    metadata = [("authorization", f"Bearer {token}")] if token else None
    sent = iter([request]) if method.client_streaming else request
    response = getattr(stub, method.name)(sent, metadata=metadata)
    return next(response) if method.server_streaming else response


@pytest.mark.parametrize("method", list(wire.SERVICE.methods), ids=lambda method: method.name)
def test_every_call_needs_a_token_and_those_that_write_a_full_one(guarded, method):
    with plain_stub(guarded) as stub:
        for token in (None, WRONG, FROM_FILE[:-1], FROM_FILE + "0"):
            with refused("UNAUTHENTICATED", "token"):
                call(stub, method, token)
        if method.name in ("ListSessions", "ListOptimizers"):
            call(stub, method, READER)
        else:
            with refused("NOT_FOUND" if method.name in READING else "PERMISSION_DENIED"):
                call(stub, method, READER)


def test_tokens_give_what_they_should_and_are_never_shown(guarded):
    for token in (FROM_FILE, FROM_ENVIRONMENT):
        with guarded.connect(token) as client:
            drive(client.open("a", SPACE, **SERIAL), 1)
            assert token not in repr(client) + repr(client._failover.settings)
    with guarded.connect(READER) as client:
        assert len(list(client.open("a").history())) == 2
        with pytest.raises(dynopt.PermissionDeniedError):
            client.open("a").ask()
    with guarded.connect(WRONG) as client, pytest.raises(dynopt.UnauthenticatedError) as caught:
        client.sessions()
    assert health(guarded) == "SERVING"
    assert "session created" in guarded.log
    assert "secret" not in guarded.log + guarded.ready_line + str(caught.value)


@pytest.mark.parametrize("text", ["", "# none\n", "two secret words", "sécret"])
def test_a_token_that_failed_to_arrive_is_refused_unquoted(tmp_path, text):
    (tmp_path / "tokens").write_text(text, "utf-8")
    for arguments, environment in [
        (["--token-file", str(tmp_path / "tokens")], {}),
        ([], {"DYNOPT_SERVER_TOKEN": text}),
    ]:
        with pytest.raises(dynopt.InvalidArgumentError, match="token") as caught:
            read_access(parse_flags(arguments, environment), environment)
        assert "cret" not in str(caught.value)


def assert_turned_away(server, **options):
    with (
        server.connect(connect_timeout=0, **options) as client,
        pytest.raises(dynopt.UnavailableError, match="agree on TLS"),
    ):
        client.sessions()


def test_tls_serves_only_clients_that_trust_it(tmp_path, pems):
    with Server(tmp_path, *tls_flags(pems)) as server:
        with server.connect(tls_ca=pems / "ca.pem") as client:
            assert drive(client.open("a", SPACE, **SERIAL), 1)
        assert_turned_away(server)
        assert_turned_away(server, tls_ca=pems / "other-ca.pem")


def test_mutual_tls_serves_only_clients_that_it_trusts(tmp_path, pems):
    trust = {"tls_ca": pems / "ca.pem"}
    with Server(tmp_path, *tls_flags(pems), "--tls-client-ca", pems / "ca.pem") as server:
        with server.connect(**trust, **identity(pems, "client")) as client:
            assert client.sessions() == []
        assert_turned_away(server, **trust)
        assert_turned_away(server, **trust, **identity(pems, "stranger"))
        assert command.main(["--check-health", "--listen", server.address, *tls_flags(pems)]) == 0


@pytest.mark.slow
def test_a_key_of_another_certificate_is_named_as_the_cause(tmp_path, pems):
    with pytest.raises(ServerRefusedError, match="--tls-key is the key of --tls-cert"):
        Server(tmp_path, *tls_flags(pems), "--tls-key", pems / "client.key").start()


@pytest.mark.parametrize("flag", ["--listen", "--http"])
@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "127.0.0.1.invalid"])
def test_beyond_loopback_it_needs_a_token_and_tls(flag, host, pems, tmp_path, monkeypatch, capsys):
    # Nothing here can listen, also if the rule were broken.
    monkeypatch.setattr(command, "serving", lambda *_: pytest.fail("it would have served"))
    (tmp_path / "tokens").write_text(FROM_FILE)
    place, token = [flag, f"{host}:1"], ["--token-file", str(tmp_path / "tokens")]
    for given, missing in ([], "a token"), (token, "TLS"), (tls_flags(pems), "a token"):
        assert command.main([*place, *given]) == 1
        assert f"beyond loopback, which needs {missing}" in capsys.readouterr().err
    check_exposure(parse_flags(place, {}), Access([FROM_FILE]), Tls(b"", b"", None))
    check_exposure(parse_flags([*place, "--insecure"], {}), Access(), None)
