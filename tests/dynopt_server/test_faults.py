"""An optimizer's errors and a sensor's failures, on a server that is killed in between."""

import json
import math

import pytest

import dynopt
from dynopt.session.supervisor import STRICT
from tests.dynopt_server.odd import CRASH, ODD, with_odd
from tests.servers import Server
from tests.serving import SPACE
from tests.session.driving import drive, kinds


@pytest.fixture
def server(tmp_path):
    environment = with_odd(tmp_path) | {STRICT: "0"}
    with Server(tmp_path, "--log-format", "json", env=environment) as running:
        yield running


@pytest.fixture
def client(server):
    with server.connect() as connected:
        yield connected


def test_an_error_keeps_the_reading_and_its_message_stays_in_the_log(server, client):
    session = client.open("plant", SPACE, **ODD)
    candidate = session.ask()
    [event] = session.tell(candidate.id, CRASH)
    assert event.kind == "optimizer_failed"
    assert event.detail.startswith("ZeroDivisionError in tell")
    assert "secret" not in event.detail
    lines = [json.loads(line) for line in server.log.splitlines()]
    assert any("a secret of the server's" in line.get("traceback", "") for line in lines)
    assert any(
        (line.get("session"), line.get("cause")) == ("plant", event.detail) for line in lines
    )
    server.restart()
    assert session.tell(candidate.id, CRASH) == [event]
    assert [line.value for line in session.history()] == [CRASH]
    assert session.ask().purpose == "search"


def test_the_errors_of_asks_and_the_hold_outlive_a_kill(server, client):
    session = client.open("plant", SPACE, **ODD)
    good = drive(session, 3, lambda _: 1.0)[0][-1]
    (server.folder / "broken").touch()
    assert [each.params for each in drive(session, 3, lambda _: 1.0)[0]] == [good.params] * 3
    events = session.events()
    assert kinds(events).count("optimizer_failed") == 4
    (server.folder / "broken").unlink()
    server.restart()
    status = session.status()
    assert (status.activity, status.fallback) == ("holding", good.params)
    assert (status.fault, status.optimizer_errors) == ("the optimizer keeps failing", 4)
    assert session.events() == events
    assert kinds(session.unpause()) == ["hold_ended"]
    assert session.ask().purpose == "search"


def test_a_blind_session_goes_as_a_local_one_does(server, client):
    settings = {"goal": "maximize", "seed": 1, "options": {"live": True}}
    remote, local = client.open("plant", SPACE, **settings), dynopt.Session(SPACE, **settings)
    for measure in (lambda params: sum(params.values()), lambda _: math.nan) * 2:
        assert drive(remote, 6, measure) == drive(local, 6, measure)
        server.restart()
    assert remote.status().fallback == local.status().fallback is not None


def test_a_strict_server_fails_that_call_alone(tmp_path):
    with Server(tmp_path, env=with_odd(tmp_path)) as server, server.connect() as client:
        session, twin = (client.open(name, SPACE, **ODD) for name in ("one", "two"))
        candidate = session.ask()
        with pytest.raises(dynopt.DynoptError, match="ZeroDivisionError") as caught:
            session.tell(candidate.id, CRASH)
        assert "secret" not in str(caught.value)
        assert "a secret of the server's" in server.log
        assert session.tell(candidate.id, 1.0) == twin.tell(twin.ask().id, 1.0)
        assert session.ask() == twin.ask()
