"""Who may call over HTTP, and with what."""

import json
import select
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from dynopt import wire
from dynopt_host.service import changes_something
from tests.http_api.calls import (
    DEFINITION,
    FULL,
    PREFIX,
    READ,
    answer,
    api_server,
    ok,
    post,
    refusal,
    send,
)
from tests.servers import Server, ServerRefusedError


@pytest.mark.parametrize("call", [method.name for method in wire.SERVICE.methods])
def test_tokens_apply(api, call):
    for token in (None, "wrong"):
        response = post(api, call, {}, token=token)
        assert refusal(response) == (401, "unauthenticated")
        assert response.headers["WWW-Authenticate"] == "Bearer"
    assert (post(api, call, {}, token=READ).status == 403) == changes_something(call)
    assert READ not in api.log


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"Host": "other.example"}, (421, "permission_denied")),
        ({"Origin": "http://127.0.0.1:1"}, (403, "permission_denied")),
        ({"Origin": "null"}, (403, "permission_denied")),
        ({"Content-Type": "text/plain"}, (415, "invalid_argument")),
        ({"Content-Type": "application/x-www-form-urlencoded"}, (415, "invalid_argument")),
        ({"Content-Type": None}, (415, "invalid_argument")),
        ({"Content-Encoding": "gzip"}, (501, "unimplemented")),
        ({"Connect-Protocol-Version": "2"}, (400, "invalid_argument")),
        ({"Connect-Timeout-Ms": "soon"}, (400, "invalid_argument")),
    ],
    ids=str,
)
def test_a_refused_call_changes_nothing(api, session, headers, expected):
    assert refusal(post(api, "DeleteSession", {"session": session}, headers=headers)) == expected
    own = {"Host": "plant.example", "Origin": "http://plant.example"}
    assert post(api, "DeleteSession", {"session": session}, headers=own).json == {"deleted": True}


@pytest.mark.parametrize("method", ["GET", "PUT", "OPTIONS"])
def test_a_call_is_a_post(api, method):
    response = post(api, "ListSessions", None, method=method)
    assert (response.status, response.headers["Allow"]) == (405, "POST")
    assert not [name for name in response.headers if name.lower().startswith("access-control")]


def test_an_unknown_call_is_not_named_in_the_log(api):
    assert refusal(post(api, FULL, {})) == (404, "unimplemented")
    assert FULL not in api.log


def test_a_body_may_be_as_large_as_over_grpc(api):
    largest = b"{}".ljust(wire.MAX_REQUEST_BYTES)
    assert post(api, "ListSessions", largest).status == 200
    too_large = (429, "resource_exhausted")
    assert refusal(post(api, "ListSessions", largest + b" ")) == too_large
    in_chunks = iter([largest, b" "])
    assert refusal(post(api, "ListSessions", in_chunks)) == too_large
    never_sent = {"Content-Length": str(10**12)}
    assert refusal(post(api, "ListSessions", b"", headers=never_sent)) == too_large


def test_without_the_flag_nothing_can_be_called(tmp_path):
    with Server(tmp_path, "--http=127.0.0.1:0") as server, server.connect() as client:
        response = post(server, "CreateSession", {"name": "plant", "definition": DEFINITION})
        assert (response.status, "--http-api" in response.text) == (405, True)
        assert list(client.sessions()) == []
    with pytest.raises(ServerRefusedError, match="--http-api needs --http"):
        Server(tmp_path, "--http-api").start()


def test_a_waiting_ask_has_a_place_like_any_other_and_does_not_hold_up_a_stop(tmp_path):
    with api_server(tmp_path, "--max-streams=1") as server:
        ok(server, "CreateSession", name="plant", definition=DEFINITION)
        ok(server, "Ask", session="plant")
        asks = [send(server, "Ask", {"session": "plant", "waitSeconds": 600}) for _ in range(2)]
        (second,), _, _ = select.select([each.sock for each in asks], [], [], 120)
        asks.sort(key=lambda each: each.sock is second)
        assert refusal(answer(asks[1])) == (429, "resource_exhausted")
        assert server.stop() == 0
        asks[0].close()
    assert "Traceback" not in server.log


class EmptyPage(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def another_site():
    with ThreadingHTTPServer(("127.0.0.1", 0), EmptyPage) as site:
        threading.Thread(target=site.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{site.server_port}/"
        finally:
            site.shutdown()


POSTS = {
    "json": "fetch(url, {method: 'POST', body, headers: {'Content-Type': 'application/json'}})",
    "text": "fetch(url, {method: 'POST', body, mode: 'no-cors'})",
    "untyped": "fetch(url, {method: 'POST', body: new Blob([body]), mode: 'no-cors'})",
}
FORM = """([url, body]) => {
  const form = Object.assign(document.createElement("form"),
    {method: "POST", action: url, enctype: "text/plain"});
  const [name, value] = body.split("=");
  form.append(Object.assign(document.createElement("input"), {name, value}));
  document.body.append(form);
  form.submit();
}"""


@pytest.mark.slow
def test_a_page_of_another_site_cannot_post(page, tmp_path):
    """The server has no token, so that only the guard against other sites stands in the way."""
    with api_server(tmp_path) as server, another_site() as elsewhere:
        url = server.page_url + PREFIX[1:] + "CreateSession"
        arguments = [url, json.dumps({"name": "a=b", "definition": DEFINITION})]

        def tried(script):
            return page.evaluate(
                f"([url, body]) => {script}.then(r => r.status, () => 0)", arguments
            )

        page.goto(elsewhere)
        assert {tried(script) for script in POSTS.values()} == {0}
        with page.expect_response(url) as posted:
            page.evaluate(FORM, arguments)
        assert posted.value.status == 403
        page.wait_for_url(url)
        assert ok(server, "ListSessions") == {}

        page.goto(f"{server.page_url}api/sessions")
        assert tried(POSTS["json"]) == 200
        assert ok(server, "ListSessions")["sessions"][0]["name"] == "a=b"
