"""Stores that earlier releases wrote. Every release must open them and go on."""

import shutil
import statistics
from pathlib import Path

import pytest

import dynopt
from dynopt_host.store.rows import FORMAT_VERSION
from tests.dynopt_server.formats import killed
from tests.dynopt_server.formats.make import DEFINITIONS, MOVE, SPACE, STEPS
from tests.servers import Server
from tests.serving import SERIAL, drive, measure


@pytest.fixture(scope="module", params=range(1, FORMAT_VERSION + 1))
def client(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    shutil.copy(Path(__file__).with_name(f"store-{request.param}.db"), folder / "dynopt.db")
    with Server(folder) as server, server.connect() as connected:
        yield connected


@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_stored_session_is_joined_read_and_continued(client, name):
    session = client.open(name, SPACE, **DEFINITIONS[name], lease=1e9)
    assert not session.created
    *_, failed, observed = history = list(session.history())
    assert len(history) == DEFINITIONS[name].get("history_limit", STEPS + 2)
    assert (failed.status, failed.reason) == ("failed", "a cloud")
    assert (observed.params, observed.value, observed.at) == (MOVE, -500, 7)
    for line in history[-STEPS - 2 : -2]:
        asked = dynopt.Candidate(line.candidate_id, line.params, line.purpose, line.epoch)
        assert line.value == pytest.approx(measure(asked))
    assert session.best().value in {line.value for line in history}

    out = failed.candidate_id + 1
    session.tell(out, -1.0)
    assert [candidate.id for candidate, _ in drive(session, 5)] == list(range(out + 1, out + 6))
    added = [line.sequence for line in session.history(observed.sequence)]
    assert added == list(range(observed.sequence + 1, observed.sequence + 7))
    assert "resumed" not in {event.kind for event in session.events()}


@pytest.mark.parametrize("client", range(2, FORMAT_VERSION + 1), indirect=True)
def test_a_steered_session_is_as_it_was_left(client):
    session = client.open("steered", SPACE, **SERIAL)
    assert session.definition.space["volts"].high == 200
    assert [line.sequence for line in session.history() if line.withdrawn] == [3]
    assert session.ask().params == MOVE


@pytest.fixture(scope="module")
def after_a_kill(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    shutil.copy(Path(__file__).with_name("killed-1.db"), folder / "dynopt.db")
    with Server(folder) as server, server.connect() as connected:
        yield connected


@pytest.mark.parametrize("name", killed.DEFINITIONS)
def test_auto_of_the_first_release_was_killed_and_goes_on_from_what_it_knew(after_a_kill, name):
    session = after_a_kill.open(name, **killed.DEFINITIONS[name])
    events = session.events()
    was = next(event for event in reversed(events) if event.kind == "best_changed")
    assert killed.loss(session.best().params) < killed.loss(was.params) + killed.NOISE
    (out,) = session.pending()
    assert (out.id, out) == (killed.TELLS + 1, session.ask(request_id="last"))
    assert session.events() == events

    killed.tune(session, 20)
    history = list(session.history())
    assert all(line.counted and not line.late for line in history[killed.TELLS :])
    earlier, later = (
        statistics.fmean(killed.loss(line.params) for line in lines)
        for lines in (history[-70:-20], history[-20:])
    )
    assert later < 2 * earlier + killed.NOISE
