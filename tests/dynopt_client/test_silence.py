"""Servers that are frozen, and proxies."""

import asyncio
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import dynopt
import dynopt_client
from dynopt_client import aio, tell_stream
from dynopt_client.channels import is_loopback
from tests.clients.relay import ELSEWHERE, LOOPBACK, Proxy, Relay, takes
from tests.servers import Server
from tests.serving import ONE_AT_A_TIME, SERIAL, SPACE, drive

pytestmark = pytest.mark.slow


@pytest.fixture
def relay(server):
    with closing(Relay(server.address)) as relay:
        yield relay


def test_call_timeout_bounds_a_call_but_for_an_asks_own_wait(client, relay, name):
    client.open(name, ONE_AT_A_TIME, **SERIAL).ask()
    with dynopt_client.connect(relay.address, call_timeout=2) as bounded:
        session = bounded.open(name)
        with takes(2.2, 5), pytest.raises(dynopt.ResultsNeededError):
            session.ask(timeout=2.2)
        relay.frozen = True
        with takes(1.4, 4), pytest.raises(dynopt.UnavailableError, match="call_timeout of 2 s"):
            session.tell(1, 1.0)
        relay.close()
        with takes(1.4, 4), pytest.raises(dynopt.UnavailableError):
            session.ask(timeout=None)


def test_call_timeout_bounds_the_first_contact_in_asyncio_too(relay):
    async def main():
        async with aio.connect(relay.address, connect_timeout=60, call_timeout=0.3) as client:
            await client.sessions()

    relay.frozen = True
    with takes(0.25, 3), pytest.raises(dynopt.UnavailableError):
        asyncio.run(main())


def test_call_timeout_leaves_time_for_the_next_address(server, client, relay, name):
    client.open(name, SPACE, **SERIAL)
    with dynopt_client.connect(f"{relay.address},{server.address}", call_timeout=4) as both:
        session = both.open(name)
        relay.frozen = True
        assert session.ask().id == 1
        assert both.address == server.address


def test_a_frozen_server_is_left_within_30_seconds(server, relay, name, tmp_path, monkeypatch):
    monkeypatch.setattr(tell_stream, "_QUICK_SECONDS", 60)
    monkeypatch.setattr(tell_stream, "_IDLE_SECONDS", 60)

    def connect(*addresses, **options):
        client = dynopt_client.connect(",".join(addresses), connect_timeout=120, **options)
        client.sessions()
        return client

    with Server(tmp_path) as stopped, ThreadPoolExecutor(8) as pool:
        plain = connect(stopped.address, server.address)
        alone = connect(stopped.address, retry_timeout=1)
        late = dynopt_client.connect(f"{stopped.address},{server.address}", connect_timeout=120)
        streamed, watched = (
            connect(relay.address, server.address).open(name, SPACE, **SERIAL) for _ in range(2)
        )
        drive(streamed, 15)
        after = watched.describe().last_event
        stopped.process.send_signal(signal.SIGSTOP)
        relay.frozen = True
        with takes(5, 30):
            calls = [pool.submit(each.optimizers) for each in (plain, late, alone)]
            event = pool.submit(next, watched.watch(after))
            streamed.ask()
            assert streamed.signal_change()[0] == event.result()
            assert calls[0].result() == calls[1].result()
            assert isinstance(calls[2].exception(), dynopt.UnavailableError)


def test_loopback_is_known_in_every_spelling():
    assert [host for host in LOOPBACK + ELSEWHERE if is_loopback(f"{host}:1")] == LOOPBACK


def test_a_proxy_is_used_for_other_machines_only(server):
    program = "import sys, dynopt_client as d\n"
    program += "for each in sys.argv[1:]: d.connect(each, connect_timeout=60).sessions()"
    port = server.address.rpartition(":")[2]
    addresses = [f"{host}:{port}" for host in ("127.0.0.1", "[::ffff:127.0.0.1]", "plant.invalid")]
    with closing(Proxy(server.address)) as proxy:
        command = [sys.executable, "-c", program, *addresses]
        subprocess.run(command, env=proxy.environment(), check=True, timeout=200)
        assert set(proxy.targets) == {addresses[-1]}
