"""A server that takes JSON over HTTP, and plain requests to it."""

import http.client
import json
from contextlib import closing
from urllib.parse import urlsplit

import trustme

from tests.servers import Server

FULL, READ = "a-full-token-0123456789", "a-read-token-0123456789"
TOKENS = {"DYNOPT_SERVER_TOKEN": FULL, "DYNOPT_SERVER_READ_TOKEN": READ}
PREFIX = "/dynopt.v1.SessionService/"
DEFINITION = {
    "space": [{"name": "x", "low": 0, "high": 1, "maxStep": 1}],
    "goal": "GOAL_MAXIMIZE",
    "optimizer": "mqso",
    "seed": 1,
}
"""It has one candidate out at a time, so a second ask waits."""


def api_server(folder, *flags, env=None):
    return Server(folder, "--http=127.0.0.1:0", "--http-api", *flags, env=env)


def tls_flags(folder):
    """The authority's certificate is `ca.pem` in that folder."""
    authority = trustme.CA()
    identity = authority.issue_cert("127.0.0.1")
    identity.private_key_and_cert_chain_pem.write_to_path(folder / "own.pem")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    return ["--tls-cert=own.pem", "--tls-key=own.pem"]


def send(server, call, body, *, token=FULL, method="POST", headers=None):
    """The connection, with the request sent. A dict goes as JSON."""
    connection = http.client.HTTPConnection(urlsplit(server.page_url).netloc, timeout=120)
    usual = {"Content-Type": "application/json", "Authorization": token and f"Bearer {token}"}
    given = {name: value for name, value in (usual | (headers or {})).items() if value}
    content = json.dumps(body) if isinstance(body, dict) else body
    connection.request(method, PREFIX + call, content, given)
    return connection


def answer(connection):
    with closing(connection):
        response = connection.getresponse()
        response.text = response.read().decode()
    assert response.headers["Content-Type"].startswith("application/json")
    response.json = json.loads(response.text)
    return response


def post(server, call, body, **keywords):
    return answer(send(server, call, body, **keywords))


def ok(server, call, **body):
    response = post(server, call, body)
    assert response.status == 200, response.text
    return response.json


def refusal(response):
    assert set(response.json) == {"code", "message"}
    return response.status, response.json["code"]
