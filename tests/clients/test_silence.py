"""Servers that are frozen, and proxies."""

import signal
from contextlib import ExitStack, closing

import pytest

import dynopt
from tests.clients.puppets import Puppet, definition
from tests.clients.relay import ELSEWHERE, LOOPBACK, Proxy, Relay, takes
from tests.servers import Server


@pytest.fixture
def relay(shared_server):
    with closing(Relay(shared_server.address)) as relay:
        yield relay


@pytest.mark.parametrize("stream", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_call_timeout_bounds_a_call_but_for_an_asks_own_wait(puppet, python, relay, name, stream):
    python.open(name, {"x": dynopt.Parameter(0, 1, max_step=1)}, goal="maximize").ask()
    puppet.connect(relay.address, callTimeout=2)
    puppet.join(name, {"stream": stream})
    with takes(2.2, 5), pytest.raises(dynopt.ResultsNeededError):
        puppet.ask(2.2)
    relay.frozen = True
    for call in [("tell", 1, 1), ("dump",)][: 1 + stream]:
        with takes(1.4, 4), pytest.raises(dynopt.UnavailableError):
            getattr(puppet, call[0])(*call[1:])
    relay.close()
    with takes(1.4, 4), pytest.raises(dynopt.UnavailableError):
        puppet.ask()


def test_call_timeout_leaves_time_for_the_next_address(client, shared_server, relay, name):
    client.open(name, definition())
    client.connect(f"{relay.address},{shared_server.address}", callTimeout=4)
    client.join(name, {})
    relay.frozen = True
    assert client.askMany(1, 0)[0]["id"] == 1


@pytest.mark.slow
def test_a_frozen_server_is_left_within_30_seconds(
    language, programs, shared_server, relay, name, tmp_path
):
    with Server(tmp_path) as stopped, ExitStack() as stack:
        plain, late, streamed, watcher = puppets = [
            Puppet(language, programs["puppet"]) for _ in range(4)
        ]
        for puppet, first in zip(puppets, [stopped, stopped, relay, relay], strict=True):
            stack.callback(puppet.end)
            puppet.connect(f"{first.address},{shared_server.address}", connectTimeout=120)
        plain.sessions()
        streamed.open(name, definition(), stream=True)
        watcher.join(name, {})
        streamed.tellAndAskMany([], 1)
        stopped.process.send_signal(signal.SIGSTOP)
        relay.frozen = True
        with takes(5, 30):
            plain.send("optimizers")
            late.send("optimizers")
            watcher.send("watch", 0, 1)
            assert streamed.tell(1, 1) == watcher.receive()
            assert plain.receive() == late.receive()


def test_loopback_is_known_in_every_spelling(puppet):
    assert [host for host in LOOPBACK + ELSEWHERE if puppet.isLoopback(f"{host}:1")] == LOOPBACK


def test_a_proxy_is_used_for_other_machines_only(language, programs, shared_server):
    port = shared_server.address.rpartition(":")[2]
    with closing(Proxy(shared_server.address)) as proxy, ExitStack() as stack:
        puppet = Puppet(language, programs["puppet"], proxy.environment())
        stack.callback(puppet.end)
        for host in ("127.0.0.1", "localhost", "[::ffff:127.0.0.1]", "plant.invalid"):
            puppet.connect(f"{host}:{port}")
            assert puppet.optimizers()
        assert set(proxy.targets) == {f"plant.invalid:{port}"}
