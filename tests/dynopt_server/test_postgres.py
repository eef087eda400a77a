"""Two servers on one real database."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import dynopt
from dynopt.v1 import dynopt_pb2 as pb
from tests.dynopt_server.crew import Crew
from tests.dynopt_server.odd import ODD, STALL, with_odd
from tests.postgres import PASSWORD
from tests.servers import Server
from tests.serving import ONE_AT_A_TIME, SERIAL, SPACE, drive, eventually, health, plain_stub


@pytest.fixture(scope="module")
def url(cluster):
    return cluster.new_database()


@pytest.fixture(scope="module")
def pair(url, tmp_path_factory):
    one, two = (Server(tmp_path_factory.mktemp("server"), store=url) for _ in range(2))
    with one, two:
        yield one, two


@pytest.fixture
def clients(pair):
    with pair[0].connect() as one, pair[1].connect() as two:
        yield one, two


def test_steps_through_either_server_make_one_session(clients, name):
    local = dynopt.Session(SPACE, **SERIAL)
    with ThreadPoolExecutor(2) as pool:
        sessions = list(pool.map(lambda client: client.open(name, SPACE, **SERIAL), clients))
    assert sum(session.created for session in sessions) == 1
    for turn in range(10):
        assert drive(sessions[turn % 2], turn) == drive(local, turn)
        assert sessions[1 - turn % 2].best() == local.best()


def test_watchers_and_waiting_asks_hear_the_other_server(clients, name):
    here, there = (client.open(name, ONE_AT_A_TIME, **SERIAL) for client in clients)
    candidate, watcher = here.ask(), there.watch()
    with ThreadPoolExecutor(2) as pool:
        asked, watched = pool.submit(there.ask, timeout=25), pool.submit(next, watcher)
        time.sleep(0.3)
        events = here.tell(candidate.id, 1.0)
        assert (asked.result().id, watched.result()) == (2, events[0])
    clients[0].delete(name)
    with pytest.raises(dynopt.UnknownSessionError):
        list(watcher)
    clients[0].open(name, SPACE, **SERIAL)
    assert list(clients[1].open(name).definition.space) == list(SPACE)


def test_a_lease_from_one_server_ends_once_for_both(pair, clients, name):
    sessions = [client.open(name, SPACE, **SERIAL, lease=0.2) for client in clients]
    with plain_stub(pair[0]) as stub:
        stub.Ask(pb.AskRequest(session=name))
    for session in reversed(sessions):
        assert next(session.watch()).kind == "candidate_expired"
        assert session.pending() == []
    assert len(sessions[0].events()) == 1


@pytest.mark.slow
def test_clients_go_on_when_a_server_is_killed_and_when_the_database_restarts(cluster, pair):
    with Crew([server.address for server in pair], workers=4) as crew:
        crew.wait_for(50)
        pair[0].kill()
        crew.wait_for(50)
        pair[0].start()
        cluster.crash()
        try:
            eventually(lambda: {health(server) for server in pair} == {"NOT_SERVING"})
        finally:
            cluster.start()
        eventually(lambda: {health(server) for server in pair} == {"SERVING"})
        crew.wait_for(50)
        crew.check_that_nothing_is_lost_or_doubled()
    for server in pair:
        assert "the store works again" in server.log
        assert PASSWORD not in server.log + server.ready_line


@pytest.mark.slow
def test_a_dump_of_a_database_in_use_is_restored(cluster, url, clients, name, tmp_path):
    session, copy = clients[0].open(name, SPACE, **SERIAL), cluster.new_database()
    drive(session, 20)
    cluster.run("pg_dump", "--format=custom", "--file=dynopt.dump", url)
    history, later = list(session.history()), drive(session, 20)
    cluster.run("pg_restore", "--no-owner", f"--dbname={copy}", "dynopt.dump")
    with Server(tmp_path, store=copy) as restored, restored.connect() as client:
        assert list(client.open(name).history()) == history
        assert drive(client.open(name), 20) == later
        assert client.open("another", SPACE, **SERIAL).ask().id == 1


@pytest.mark.slow
def test_two_servers_share_a_database_behind_pgbouncer(cluster, tmp_path):
    with (
        cluster.behind_pgbouncer(connections=3) as url,
        Server(tmp_path / "one", store=url) as one,
        Server(tmp_path / "two", store=url) as two,
        Crew([one.address, two.address], workers=4) as crew,
    ):
        crew.wait_for(100)
        one.kill()
        crew.wait_for(50)
        crew.check_that_nothing_is_lost_or_doubled()
    assert "the store has failed" not in one.log + two.log


@pytest.mark.slow
def test_a_server_that_freezes_in_its_turn_loses_it(cluster, tmp_path):
    url, env = cluster.new_database(), with_odd(tmp_path)
    with (
        Server(tmp_path / "one", store=url, env=env) as one,
        Server(tmp_path / "two", store=url, env=env) as two,
        plain_stub(one) as stub,
        two.connect() as client,
    ):
        session = client.open("held", SPACE, **ODD, lease=3600)
        out = session.ask()
        (one.folder / "stall").touch()
        results = [pb.Result(id=out.id, value=STALL)]
        telling = stub.Tell.future(pb.TellRequest(session="held", results=results))
        eventually((one.folder / "stalled").exists)
        one.process.send_signal(signal.SIGSTOP)
        with ThreadPoolExecutor(1) as pool:
            again = pool.submit(session.tell, out.id, STALL)
            drive(client.open("free", SPACE, **SERIAL), 5)
            assert not again.done()
            again.result()
        (one.folder / "stall").unlink()
        one.process.send_signal(signal.SIGCONT)
        assert telling.code().name == "UNAVAILABLE"
        assert [line.value for line in session.history()] == [STALL]
    assert "the store has failed" not in two.log
