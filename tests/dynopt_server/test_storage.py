"""Kills, damage, a full disk and backups, with real server processes."""

import os
import sqlite3
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

import dynopt
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_server.main import main
from tests.dynopt_server.odd import ODD, with_odd
from tests.servers import Server, ServerRefusedError
from tests.serving import (
    ONE_AT_A_TIME,
    PARALLEL,
    SERIAL,
    SPACE,
    drive,
    eventually,
    measure,
    plain_stub,
)

pytestmark = pytest.mark.slow

HEADLINES = ["auto", "chpso", "pso-cp"]
OTHERS = [name for name in dynopt.optimizer_names() if name not in HEADLINES]


@pytest.mark.parametrize("names", [HEADLINES, pytest.param(OTHERS, marks=pytest.mark.slow)])
def test_every_optimizer_goes_on_after_a_kill_as_a_local_session_does(tmp_path, names):
    with Server(tmp_path) as server, server.connect() as client:
        pairs = []
        for name in names:
            keywords = SERIAL | {"optimizer": name, "lease": 3600}
            remote, local = client.open(name, SPACE, **keywords), dynopt.Session(SPACE, **keywords)
            trace = drive(local, 100)
            assert drive(remote, 100) == trace
            assert remote.ask() == local.ask()
            pairs.append((remote, local, trace[0]))
        server.restart()
        for remote, local, (first, events) in pairs:
            assert remote.tell(first.id, measure(first)) == events
            (out,) = remote.pending()
            assert remote.tell(out.id, measure(out)) == local.tell(out.id, measure(out))
            assert drive(remote, 99) == drive(local, 99)
            assert (remote.events(), remote.best()) == (local.events(), local.best())
            assert [line.candidate_id for line in remote.history()] == list(range(1, 201))


def test_sigterm_sends_waiters_away_saves_and_leases_outlive_the_gap(tmp_path):
    with Server(tmp_path) as server, server.connect() as client, plain_stub(server) as stub:
        drive(client.open("held", ONE_AT_A_TIME, **SERIAL, lease=3600), 3)
        stub.Ask(pb.AskRequest(session="held"))
        waiting = stub.Ask.future(pb.AskRequest(session="held", wait_seconds=3600))
        watcher = stub.WatchEvents(pb.WatchEventsRequest(session="held"))
        next(watcher)
        short = client.open("short", SPACE, **SERIAL, lease=1)
        stub.Ask(pb.AskRequest(session="short"))
        assert server.stop() == 0
        stopped = time.time()
        assert not waiting.result().candidates
        assert watcher.details() == "the server is stopping"
        assert not (tmp_path / "dynopt.db-wal").exists()
        with closing(sqlite3.connect(tmp_path / "dynopt.db")) as database:
            query = "SELECT sequence FROM dynopt_checkpoints WHERE session = 1"
            assert database.execute(query).fetchall() == [(7,)]
        time.sleep(1)
        restarted = time.time()
        server.start()
        assert next(short.watch()).kind == "candidate_expired"
        assert not stopped < short.describe().updated_at < restarted + 1
        assert [each.id for each in client.open("held").pending()] == [4]


def test_32_clients_open_one_name_during_an_export(server, client, name):
    exported = client.open(f"{name}-exported", SPACE, **PARALLEL)
    exported.observe_many([({"x": 0, "y": 0, "z": 1}, 0)] * 6_000)

    def join(_):
        with server.connect() as own:
            session = own.open(name, SPACE, goal="maximize", optimizer="chpso")
            return session.created, session.describe().id, session.definition.seed

    with ThreadPoolExecutor(33) as pool:
        export = pool.submit(lambda: sum(1 for _ in exported.history()))
        joined = list(pool.map(join, range(32)))
    assert export.result() == 6_000
    assert sum(each[0] for each in joined) == len({each[1:] for each in joined}) == 1


def test_a_second_server_on_the_same_file_or_port_says_why_it_refuses(server, tmp_path):
    with pytest.raises(ServerRefusedError, match="another dynopt-server is using"):
        Server(tmp_path, store=server.folder / "dynopt.db").start()
    with pytest.raises(ServerRefusedError, match=f"{server.address}.*already in use"):
        Server(tmp_path, "--listen", server.address).start()
    assert not (tmp_path / "dynopt.db").exists()


def test_an_unreadable_session_takes_no_other_down_and_can_be_deleted(tmp_path):
    with Server(tmp_path) as server, server.connect() as client:
        sessions = [client.open(name, SPACE, **SERIAL) for name in ("a", "b", "c")]
        for session in sessions:
            drive(session, 5)
        server.kill()
        with closing(sqlite3.connect(tmp_path / "dynopt.db")) as database, database:
            database.execute("UPDATE dynopt_sessions SET definition = x'ff' WHERE name = 'a'")
            database.execute("UPDATE dynopt_journal SET request = x'ff' WHERE session = 2")
        server.start()
        assert [bool(each.error) for each in client.sessions()] == [True, False, False]
        for call in (sessions[0].ask, sessions[0].pending, lambda: client.open("a")):
            with pytest.raises(dynopt.FormatError, match="damaged"):
                call()
        assert [session.ask().id for session in sessions[1:]] == [6, 6]
        kinds = [{event.kind for event in each.events()} for each in sessions[1:]]
        assert ["resumed" in each for each in kinds] == [True, False]
        assert sessions[1].best().params == sessions[2].best().params
        assert len(list(sessions[1].history())) == 5
        assert client.delete("a")


def test_without_its_optimizer_a_session_can_be_read_and_waits_for_it(tmp_path):
    with Server(tmp_path, env=with_odd(tmp_path)) as server, server.connect() as client:
        drive(client.open("a", SPACE, **ODD), 12)
        history, installed = list(client.open("a").history()), server.env["PYTHONPATH"]
        server.env["PYTHONPATH"] = os.environ.get("PYTHONPATH", "")
        server.restart()
        session = client.open("a")
        assert list(session.history()) == history
        with pytest.raises(dynopt.FormatError, match="unknown optimizer 'odd'"):
            session.ask()
        server.env |= {"PYTHONPATH": installed, "ODD_RELEASE": "1"}
        server.restart()
        assert session.ask().id == 13
        assert session.events() == []
        assert list(session.history()) == history


@pytest.mark.skipif(sys.platform != "linux", reason="it sets another process's limits")
def test_a_full_disk_fails_the_call_loses_nothing_and_passes(tmp_path):
    with Server(tmp_path) as server, server.connect(retry_timeout=0) as client:
        session, local = client.open("a", SPACE, **SERIAL), dynopt.Session(SPACE, **SERIAL)
        assert drive(session, 30) == drive(local, 30)
        out = session.ask()
        process, health = psutil.Process(server.process.pid), ["--check-health", "--listen"]
        room = process.rlimit(psutil.RLIMIT_FSIZE)
        process.rlimit(psutil.RLIMIT_FSIZE, ((tmp_path / "dynopt.db-wal").stat().st_size, room[1]))
        with pytest.raises(dynopt.UnavailableError, match="store failed"):
            session.tell(out.id, 1e9)
        assert session.best() == local.best()
        eventually(lambda: main([*health, server.address]) == 1)
        process.rlimit(psutil.RLIMIT_FSIZE, room)
        eventually(lambda: main([*health, server.address]) == 0)
        assert session.tell(out.id, 5.0) == local.tell(local.ask().id, 5.0)
        assert "the store has failed" in server.log
        server.restart()
        with server.connect() as again:
            assert drive(again.open("a"), 10) == drive(local, 10)


def test_a_backup_of_a_running_server_is_restored(server, client, name, tmp_path, capsys):
    session, copy = client.open(name, SPACE, **SERIAL), tmp_path / "copy.db"
    drive(session, 30)
    back_up = ["--store", str(server.folder / "dynopt.db"), "--backup", str(copy)]
    assert main(back_up) == 0
    history, later = list(session.history()), drive(session, 30)
    assert main(back_up) == 1
    assert "exists already" in capsys.readouterr().err
    with Server(tmp_path, store=copy) as restored, restored.connect() as other:
        assert list(other.open(name).history()) == history
        assert drive(other.open(name), 30) == later


def test_a_history_of_200_000_is_read_and_recovery_does_not_grow_with_it(tmp_path):
    points = [({"x": 0, "y": index / 100, "z": 1}, -index) for index in range(10_000)]
    with Server(tmp_path) as server, server.connect() as client:
        session, sizes = client.open("a", SPACE, **SERIAL), []
        for _ in range(20):
            session.observe_many(points)
            sizes.append(len(session.dump()))
        assert [line.sequence for line in session.history()] == list(range(1, 200_001))
        assert sizes[-1] < 1.2 * sizes[0]
    with closing(sqlite3.connect(tmp_path / "dynopt.db")) as database:
        assert database.execute("SELECT sequence FROM dynopt_checkpoints").fetchone()[0] > 15
