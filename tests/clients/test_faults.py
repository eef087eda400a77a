"""Servers that die, answers that are lost, and addresses where nothing answers."""

import socket
import subprocess
import time
from contextlib import closing

import pytest

import dynopt
from tests.clients.puppets import definition, plain
from tests.clients.relay import Relay
from tests.servers import Server


def height(params, step):
    return -abs(params["x"] - 2 - 3 * (step // 70)) - params["y"] ** 2


@pytest.mark.parametrize(("optimizer", "stream"), [("chpso", False), ("auto", True)])
def test_a_seed_gives_the_points_and_events_of_python_across_a_kill(
    puppet, tmp_path, optimizer, stream
):
    space = {"x": [0, 10], "y": [-1, 1]}
    local = dynopt.Session(space, goal="maximize", optimizer=optimizer, seed=7)
    with Server(tmp_path) as server:
        puppet.connect(server.address)
        given = definition(space=space, optimizer=optimizer, seed=7, leaseSeconds=600)
        puppet.open("plant", given, stream=stream)
        for step in range(200):
            candidate = local.ask()
            assert puppet.ask() == plain(candidate)
            value = height(candidate.params, step)
            if step == 100:
                server.kill()
            puppet.send("tell", candidate.id, value)
            if step == 100:
                server.start()
            assert puppet.receive() == plain(local.tell(candidate.id, value))
        assert puppet.events(0) == plain(local.events())
        assert local.epoch >= 1


def kinds(session):
    return [event.kind for event in session.events()]


def wait_until(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


@pytest.mark.parametrize("stream", [False, True])
def test_a_call_whose_answer_is_lost_counts_once(puppet, shared_server, python, name, stream):
    def with_a_lost_answer(done, *call):
        relay.losing = True
        puppet.send(*call)
        wait_until(done)
        assert not puppet.answered(0)
        relay.cut()
        return puppet.receive()

    with closing(Relay(shared_server.address)) as relay:
        puppet.connect(relay.address)
        puppet.open(name, definition(space={"x": [0, 10]}), stream=stream)
        witness = python.open(name)
        assert [with_a_lost_answer(witness.pending, "ask")] == plain(witness.pending())
        step = with_a_lost_answer(witness.best, "tellAndAsk", 1, 5)
        assert step == plain({"events": list(witness.events()), "candidates": witness.pending()})
        with_a_lost_answer(lambda: witness.best().value == 6, "observe", {"x": 1}, 6)
        with_a_lost_answer(lambda: witness.epoch, "signalChange")
        for call, kind in [(("withdraw", [1], {}), "withdrawn"), (("pause", {"x": 1}), "paused")]:
            events = with_a_lost_answer(lambda kind=kind: kinds(witness).count(kind), *call)
            assert (events[0]["kind"], kinds(witness).count(kind)) == (kind, 1)
        assert (witness.epoch, len(list(witness.history()))) == (1, 2)


def test_a_watch_goes_on_at_the_next_server_with_no_gap_or_repeat(
    puppet, shared_server, python, name
):
    with closing(Relay(shared_server.address)) as first:
        puppet.connect(f"{first.address}, {shared_server.address}")
        puppet.open(name, definition())
        witness = python.open(name)
        for value in range(3):
            witness.observe({"x": 1}, value)
        puppet.send("watch", 1, 4)
        assert not puppet.answered(0.3)
    for value in range(3, 6):
        witness.observe({"x": 1}, value)
    assert puppet.receive() == plain(list(witness.events(1))[:4])


def test_retries_end_when_their_time_is_up(puppet, shared_server, name):
    with closing(Relay(shared_server.address)) as relay:
        puppet.connect(relay.address, retryTimeout=0.5)
        puppet.open(name, definition())
        puppet.ask()
    began = time.monotonic()
    with pytest.raises(dynopt.UnavailableError, match=f"answers at {relay.address} "):
        puppet.best()
    assert time.monotonic() - began >= 0.5


@pytest.mark.parametrize("silent", [False, True])
def test_the_example_says_plainly_that_no_server_answers(programs, silent):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if silent:
            port.listen()
        address = f"127.0.0.1:{port.getsockname()[1]}"
        # Well below the time that one try at a call may take.
        done = subprocess.run([*programs["antenna"], address], capture_output=True, timeout=40)
    assert done.returncode == 1
    assert done.stderr.decode().startswith(f"no dynopt server answers at {address}; is dynopt-")
