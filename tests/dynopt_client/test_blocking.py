import copy
import math
import pickle
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import dynopt
import dynopt_client
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_client import tell_stream
from tests.clients.relay import Relay
from tests.dynopt_client.calls import POINT, answers
from tests.serving import ONE_AT_A_TIME, PARALLEL, SERIAL, SPACE, drive, eventually, measure


def test_a_remote_session_answers_and_refuses_as_a_local_one_does(client, name):
    assert answers(client.open(name, SPACE, **PARALLEL)) == answers(
        dynopt.Session(SPACE, **PARALLEL)
    )


@pytest.mark.parametrize(
    "change",
    [
        {"space": {"x": (1, 0)}},
        {"space": {"x": (0, math.inf)}},
        {"space": {"x": dynopt.Parameter(0, 1, log=True)}},
        {"space": {"": (0, 1)}},
        {"space": {}},
        {"goal": "maximise"},
        {"optimizer": "chpos"},
        {"options": {"no_such": 1}},
        {"detector": "exakt"},
        {"start": {"x": 99}},
        {"seed": -1},
        {"constraints": {"nox": (None, None)}},
        {"constraints": {"x": (0, 1)}},
        {"conditions": {"load": (0, 1)}},
    ],
)
def test_a_bad_definition_is_refused_as_it_is_locally(client, name, change):
    keywords = {"space": SPACE} | SERIAL | change
    with pytest.raises(dynopt.InvalidArgumentError) as local:
        dynopt.Session(**keywords)
    with pytest.raises(type(local.value)) as remote:
        client.open(name, **keywords)
    assert (remote.value.field, str(remote.value)) == (local.value.field, str(local.value))


def test_every_optimizer_keeps_to_the_space_through_failures(client, name, any_optimizer):
    space = {"n": dynopt.Parameter(1, 9, step=2), "pinned": (0.1, 0.1)}
    session = client.open(name, space, **any_optimizer)
    for value in (math.nan, math.inf, -math.inf, 1.7e308):
        out = session.ask_many(50)
        assert {(*each.params.values(),) for each in out} <= {(n, 0.1) for n in (1, 3, 5, 7, 9)}
        session.tell_many([(each.id, value) for each in out])
    assert session.best() is None
    assert {line.status for line in session.history()} == {"failed"}


def test_a_name_is_joined_or_refused_with_the_difference(client, name):
    assert client.open(name, SPACE, **SERIAL, history_limit=5).created
    assert not client.open(name, SPACE, goal="maximize", optimizer="chpso").created
    with pytest.raises(dynopt.ConflictError, match=r"space.x.high is 5.0, not 6.0"):
        client.open(name, SPACE | {"x": (-5, 6)}, **SERIAL)
    with pytest.raises(dynopt.InvalidArgumentError, match="did you mean 'optimizer'"):
        client.open(name, SPACE, goal="maximize", optimiser="chpso")
    drive(client.open(name), 8)
    assert [line.sequence for line in client.open(name).history()] == [4, 5, 6, 7, 8]
    assert [each.last_measurement for each in client.sessions() if each.name == name] == [8]
    assert [client.delete(name), client.delete(name)] == [True, False]


@pytest.fixture
def nowhere():
    """A port that is ours, and on which nobody listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def test_no_server_is_said_clearly_and_the_next_address_is_tried(server, nowhere):
    with pytest.raises(dynopt.UnavailableError, match=f"no dynopt server answers at {nowhere}"):
        dynopt_client.connect(nowhere, connect_timeout=0).sessions()
    with dynopt_client.connect(f"{nowhere},{server.address}", connect_timeout=60) as client:
        assert "chpso" in [each.name for each in client.optimizers()]
        assert client.address == server.address


@pytest.mark.parametrize(
    ("keywords", "field"),
    [
        ({"address": "http://host:1"}, "address"),
        ({"address": "host"}, "address"),
        ({"token": "two words"}, "token"),
        ({"retry_timout": 1}, "retry_timout"),
        ({"retry_timeout": math.nan}, "retry_timeout"),
        ({"call_timeout": 0}, "call_timeout"),
        ({"tls_cert": "alone.pem"}, "tls_cert"),
        ({"tls_ca": "missing.pem"}, "tls_ca"),
    ],
)
def test_bad_settings_are_refused_by_name(keywords, field):
    with pytest.raises(dynopt.InvalidArgumentError, match=f"^{field}: "):
        dynopt_client.connect(**keywords)


def test_the_environment_stands_behind_the_arguments(monkeypatch, tmp_path):
    (tmp_path / "token").write_text("first\nsecond\n")
    monkeypatch.setenv("DYNOPT_ADDRESS", "127.0.0.1:7")
    monkeypatch.setenv("DYNOPT_TOKEN_FILE", str(tmp_path / "token"))
    for arguments, expected in [
        ((), ("127.0.0.1:7", "first")),
        (("127.0.0.1:8", "given"), ("127.0.0.1:8", "given")),
    ]:
        client = dynopt_client.connect(*arguments)
        assert (client.address, client._failover.settings.token) == expected


def test_leases_are_renewed_while_it_lives_and_given_back_when_it_closes(server, client, name):
    session = client.open(name, ONE_AT_A_TIME, **SERIAL, lease=3)
    with server.connect() as worker:
        held = worker.open(name).ask()
        with pytest.raises(dynopt.ResultsNeededError):
            session.ask(timeout=3.5)
        assert session.pending() == [held]
    assert (session.ask().params, session.events()) == (held.params, [])


def test_a_named_worker_gets_its_candidate_back_after_its_restart(server, client, name):
    with server.connect(release_on_close=False) as before:
        held = before.open(name, SPACE, **PARALLEL).ask(worker="roof")
    assert client.open(name).ask(worker="roof") == held


@pytest.mark.parametrize("streamed", [False, True])
def test_a_call_whose_answer_is_lost_counts_once(server, client, name, monkeypatch, streamed):
    monkeypatch.setattr(tell_stream, "_QUICK_TELLS", 0 if streamed else math.inf)
    direct, local = client.open(name, SPACE, **PARALLEL), dynopt.Session(SPACE, **PARALLEL)
    with (
        closing(Relay(server.address)) as relay,
        dynopt_client.connect(relay.address, connect_timeout=60) as relayed,
        ThreadPoolExecutor(1) as pool,
    ):
        session = relayed.open(name)
        for call in [
            lambda each: each.ask(),
            lambda each: each.tell_and_ask(1, 1.0),
            lambda each: each.observe(POINT, 2.0),
            lambda each: each.withdraw([1]),
            lambda each: each.pause(POINT),
            lambda each: each.unpause(),
            lambda each: each.amend(space={"x": (-6, 6)}),
            lambda each: each.signal_change(),
        ]:
            before, relay.losing = direct.describe(), True
            answer = pool.submit(call, session)
            eventually(lambda before=before: direct.describe() != before)
            relay.cut()
            assert answer.result(60) == call(local)
        assert (direct.events(), len(list(direct.history()))) == (local.events(), 2)


def test_quick_tells_share_a_stream_that_survives_a_refusal_and_ends_when_idle(
    client, name, monkeypatch
):
    monkeypatch.setattr(tell_stream, "_QUICK_SECONDS", 60)
    monkeypatch.setattr(tell_stream, "_IDLE_SECONDS", 60)
    session, local = client.open(name, SPACE, **SERIAL), dynopt.Session(SPACE, **SERIAL)
    assert drive(session, 15) == drive(local, 15)
    assert client._transport._tell_stream() in tell_stream._open
    with pytest.raises(dynopt.ConflictError):
        session.tell(1, 12345.0)
    monkeypatch.setattr(tell_stream, "_IDLE_SECONDS", 0.05)
    assert drive(session, 15) == drive(local, 15)
    eventually(lambda: client._transport._tell_stream() not in tell_stream._open)


def test_closing_ends_a_watcher_and_a_waiting_ask(client, stub, name):
    session, watching = client.open(name, ONE_AT_A_TIME, **SERIAL), threading.Event()
    drive(session, 1)
    stub.Ask(pb.AskRequest(session=name))
    with ThreadPoolExecutor(2) as pool:
        watcher = pool.submit(lambda: [watching.set() for _ in session.watch()])
        waiter = pool.submit(session.ask, timeout=None)
        watching.wait(60)
        eventually(waiter.running)
        time.sleep(0.2)
        client.close()
        assert watcher.result(60)
        assert isinstance(waiter.exception(60), dynopt.UnavailableError)
    assert session.best() is not None


def test_a_session_can_be_copied_and_sent_to_another_process(client, name):
    session = client.open(name, SPACE, **PARALLEL)
    for twin in (copy.deepcopy(session), pickle.loads(pickle.dumps(session))):
        candidate = twin.ask()
        twin.tell(candidate.id, measure(candidate))
    assert session.describe().last_measurement == 2


FORKING = """
import multiprocessing, sys, dynopt_client

def work(steps=15):
    for _ in range(steps):
        session.tell(session.ask(timeout=60).id, 1.0)

session = dynopt_client.connect(sys.argv[1], connect_timeout=60).open(sys.argv[2])
held = session.ask()
work()
children = [multiprocessing.get_context("fork").Process(target=work) for _ in range(2)]
for child in children:
    child.start()
work()
for child in children:
    child.join()
assert [child.exitcode for child in children] == [0, 0]
assert session.pending() == [held]
"""


@pytest.mark.skipif(sys.platform != "linux", reason="fork")
def test_a_client_made_before_a_fork_works_on_both_sides(server, client, name):
    session = client.open(name, SPACE, **PARALLEL)
    subprocess.run([sys.executable, "-c", FORKING, server.address, name], check=True, timeout=120)
    assert (session.describe().last_measurement, session.pending()) == (60, [])
