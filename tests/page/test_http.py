"""The page's guards, on a real server."""

import http.client
import json
import socket
import ssl
from urllib.parse import urlsplit

import pytest
import trustme

from tests.servers import Server, ServerRefusedError

FULL, READ = "a-full-token-0123456789", "a-read-token-0123456789"
DATA = ["sessions", "session?name=plant", "charts?name=plant", "events?name=plant&last=9&routine=1"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    flags = ["--http", "127.0.0.1:0", "--http-host", "Plant.example", "--log-level", "debug"]
    tokens = {"DYNOPT_SERVER_TOKEN": FULL, "DYNOPT_SERVER_READ_TOKEN": READ}
    with Server(tmp_path_factory.mktemp("page"), *flags, env=tokens) as server:
        with server.connect(FULL) as client:
            session = client.open("plant", {"x": (0, 1)}, goal="maximize", optimizer="mqso")
            session.tell(session.ask().id, 1)
        yield server


def fetch(server, path, token=READ, method="GET", tls=None, **headers):
    address = urlsplit(server.page_url).netloc
    if tls:
        connection = http.client.HTTPSConnection(address, timeout=60, context=tls)
    else:
        connection = http.client.HTTPConnection(address, timeout=60)
    try:
        authorization = {"Authorization": f"Bearer {token}"} if token else {}
        connection.request(method, path, headers=authorization | headers)
        response = connection.getresponse()
        response.body = response.read().decode()
        return response
    finally:
        connection.close()


@pytest.mark.parametrize("what", DATA)
def test_data_needs_a_token_in_the_header(server, what):
    for token in (FULL, READ):
        response = fetch(server, f"/api/{what}", token)
        assert (response.status, response.headers["Cache-Control"]) == (200, "no-store")
    for token in (None, "wrong", READ[:-1], "é"):
        response = fetch(server, f"/api/{what}", token)
        assert (response.status, list(json.loads(response.body))) == (401, ["error"])


def test_no_token_reaches_the_log(server):
    assert fetch(server, f"/api/sessions?token={READ}", None).status == 401
    assert fetch(server, f"/{READ}.js").status == 404
    assert fetch(server, "/api/sessions", f"{READ}\x01").status in (400, 401)
    assert READ not in server.log


@pytest.mark.parametrize("path", ["/", "/main.js", "/api/sessions", "/no/page"])
def test_only_known_host_names_are_answered(server, path):
    for host in ("localhost:8080", "127.0.0.1", "[::1]:8080", "PLANT.example:443", "localhost."):
        assert fetch(server, path, Host=host).status in (200, 404), host
    for host in ("other.example", "localhost.other.example", "127.0.0.1.other.example:80"):
        response = fetch(server, path, Host=host)
        assert (response.status, "--http-host" in response.body) == (421, True)


@pytest.mark.parametrize("path", ["/", "/plotly.min.js", "/api/sessions", "/nothing.js"])
def test_every_answer_bears_the_content_policy(server, path):
    headers = fetch(server, path).headers
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert headers["X-Content-Type-Options"] == "nosniff"


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("POST", "/api/sessions", 405),
        ("DELETE", "/api/session?name=plant", 405),
        ("GET", "/../routes.py", 404),
        ("GET", "/%2e%2e%2froutes.py", 404),
        ("GET", "/api/session?name=other", 404),
        ("GET", "/api/charts?name=%ff", 404),
        ("GET", "/api/charts?name=plant&first=-1", 400),
        ("GET", f"/api/charts?name=plant&last={10**30}", 400),
        ("GET", f"/api/charts?name=plant&first={10**14}&last=5&first_parameter=99", 200),
        ("GET", f"/api/events?name=plant&after={10**14}&last={10**14}", 200),
        ("GET", "/api/sessions?after=%00", 200),
    ],
)
def test_odd_requests_get_a_plain_answer(server, method, path, status):
    assert fetch(server, path, method=method).status == status
    assert "Traceback" not in server.log


def test_the_page_has_the_servers_tls_and_stops_with_it(tmp_path):
    authority = trustme.CA()
    identity = authority.issue_cert("127.0.0.1")
    identity.private_key_and_cert_chain_pem.write_to_path(tmp_path / "own.pem")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    flags = ["--tls-cert=own.pem", "--tls-key=own.pem", "--tls-client-ca=ca.pem"]
    context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
    with Server(tmp_path, "--http=127.0.0.1:0", *flags) as server:
        assert server.page_url.startswith("https://")
        for tls in (None, context):
            with pytest.raises((OSError, http.client.HTTPException)):
                fetch(server, "/", tls=tls)
        authority.issue_cert("viewer.test").configure_cert(context)
        assert fetch(server, "/api/sessions", None, tls=context).status == 200
        with socket.create_connection(("127.0.0.1", urlsplit(server.page_url).port)):
            assert server.stop() == 0
    assert "Traceback" not in server.log


def test_a_busy_port_is_refused_by_name(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        address = f"127.0.0.1:{busy.getsockname()[1]}"
        with pytest.raises(ServerRefusedError, match=f"--http: .*{address}"):
            Server(tmp_path, "--http", address).start()
