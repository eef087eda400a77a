"""The calls and their errors, in the Connect protocol's unary form."""

import base64
import json
import urllib.request

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynopt import DynoptError, errors, wire
from dynopt_host.page.routes import HTTP_STATUS
from tests.http_api.calls import DEFINITION, FULL, answer, ok, post, refusal, send
from tests.serving import eventually


def metric(api, start):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(api.url("metrics")) as response:
        lines = response.read().decode().splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(start))


def waiting(api):
    return metric(api, "dynopt_streams")


def test_json_and_grpc_share_a_session(api, name):
    definition = {
        "space": [{"name": "Öl", "low": 0, "high": 1}, {"name": "n", "low": 1, "high": 6}],
        "goal": "GOAL_MINIMIZE",
        "optimizer": "mqso",
        "constraints": [{"name": "nox", "high": 40}],
    }
    definition["space"][1]["integer"] = True
    assert ok(api, "CreateSession", name=name, definition=definition)["created"] is True
    (candidate,) = ok(api, "Ask", session=name, request_id="once")["candidates"]
    assert ok(api, "Ask", session=name, requestId="once")["candidates"] == [candidate]
    assert (candidate["id"], candidate["purpose"]) == ("1", "PURPOSE_SEARCH")
    assert type(candidate["params"]["n"]) is int
    for _ in range(2):
        ok(api, "Tell", session=name, results=[{"id": 1, "value": 0.1, "outputs": {"nox": 37}}])
    with api.connect(FULL) as client:
        (line,) = client.open(name).history()
    assert (line.params, line.value, line.outputs) == (candidate["params"], 0.1, {"nox": 37})
    assert ok(api, "GetBest", session=name)["best"]["params"] == candidate["params"]
    assert metric(api, 'dynopt_calls_total{call="GetBest",status="OK"}') >= 1


@pytest.mark.parametrize("method", list(wire.SERVICE.methods), ids=lambda method: method.name)
def test_every_unary_call_of_the_proto_is_there(api, method):
    takes_session = "session" in method.input_type.fields_by_name
    response = post(api, method.name, {"session": "none such"} if takes_session else {})
    if method.client_streaming or method.server_streaming:
        assert refusal(response) == (501, "unimplemented")
    elif method.name == "CreateSession":
        assert refusal(response) == (400, "invalid_argument")
    elif takes_session and method.name != "DeleteSession":
        assert refusal(response) == (404, "not_found")
    else:
        assert response.status == 200


def test_an_error_has_its_code_its_kind_and_its_field(api, session):
    other = DEFINITION | {"goal": "GOAL_MINIMIZE"}
    response = post(api, "CreateSession", {"name": session, "definition": other})
    assert refusal(response) == (409, "already_exists")
    assert response.json["message"].startswith("goal: ")
    assert response.headers["Trailer-Dynopt-Error"] == "ConflictError"
    assert base64.b64decode(response.headers["Trailer-Dynopt-Field-Bin"] + "==") == b"goal"


def test_every_error_has_an_http_status():
    kinds = [kind for kind in vars(errors).values() if isinstance(kind, type)]
    assert {kind.status for kind in kinds if issubclass(kind, DynoptError)} <= set(HTTP_STATUS)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"{", "malformed"),
        (b"[]", "JSON object"),
        (b"null", "JSON object"),
        (b'{"session": "\xff"}', "utf-8"),
        (b'{"session": "\\ud800"}', "surrogate"),
        (b'{"sesion": "x"}', "sesion"),
        (b'{"session": "x", "session": "y"}', "session: is given twice"),
        (b'{"results": {"id": 1}}', "results"),
        (b'{"results": [{"id": -1}]}', "id"),
        (b'{"results": [{"id": 1, "value": 1' + b"0" * 400 + b"}]}", "malformed"),
        (b'{"results": [{"id": 1, "value": NaN}]}', '"NaN"'),
        (b'{"next": 5}', "malformed"),
        (b"[" * 100_000, "malformed"),
        (b'{"results": [' + b"{}," * 10_000 + b"{}]}", "results: must hold at most 10,000"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_body_is_refused_with_its_cause(api, body, cause):
    response = post(api, "Tell", body)
    assert refusal(response) == (400, "invalid_argument")
    assert cause in response.json["message"]


FIELDS = st.sampled_from(["results", "next", "id", "value", "applied", "count", "outputs", "x"])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(FIELDS, inner, max_size=3),
)


@settings(max_examples=100)
@given(st.dictionaries(FIELDS, JSON, min_size=1, max_size=2))
def test_no_json_is_a_fault_of_the_server(api, body):
    assert post(api, "Tell", body | {"session": "none such"}).status in (400, 404)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_body_reads_the_same_however_it_was_saved(api, encoding):
    text = json.dumps({"name": "Öl", "definition": DEFINITION}, ensure_ascii=False, indent=1)
    headers = {"Content-Type": f"Application/JSON; charset={encoding}"}
    body = text.replace("\n", "\r\n").encode(encoding)
    assert post(api, "CreateSession", body, headers=headers).json["session"]["name"] == "Öl"


def test_nan_in_quotes_fails_the_candidate(api, session):
    ok(api, "Ask", session=session)
    events = ok(api, "Tell", session=session, results=[{"id": "1", "value": "NaN"}])["events"]
    assert events[0]["kind"] == "EVENT_KIND_CANDIDATE_FAILED"


def test_waiting_asks_block_nobody_and_end_with_their_connections(api, session):
    ok(api, "Ask", session=session)
    asks = [send(api, "Ask", {"session": session, "waitSeconds": 600}) for _ in range(40)]
    eventually(lambda: waiting(api) == 40)
    for connection in asks[1:]:
        connection.close()
    ok(api, "GetBest", session=session)
    eventually(lambda: waiting(api) == 1)
    ok(api, "Tell", session=session, results=[{"id": 1, "value": 1}])
    assert answer(asks[0]).json["candidates"][0]["id"] == "2"


def test_a_timeout_ends_a_waiting_ask(api, session):
    ok(api, "Ask", session=session)
    body = {"session": session, "waitSeconds": 600}
    response = post(api, "Ask", body, headers={"Connect-Timeout-Ms": "100"})
    assert refusal(response) == (504, "deadline_exceeded")
    eventually(lambda: waiting(api) == 0)
