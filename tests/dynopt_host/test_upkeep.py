"""Memory in bytes, checkpoints by the clock, and a file that several commands share."""

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import dynopt
from dynopt import BusyError, ConflictError
from dynopt_host import replica
from dynopt_host.adoption import adopt
from dynopt_host.batches import BatchBudget
from dynopt_host.caretaker import Caretaker
from dynopt_host.host import Host
from dynopt_host.limits import MAX_BATCHES_BYTES
from dynopt_host.local import local_service
from dynopt_host.store import open_store
from tests.dynopt_host.direct import Direct
from tests.serving import PARALLEL, SERIAL, SPACE, drive, eventually, measure

WIDE = {f"knob {index}": (0, 1) for index in range(100)}


@pytest.fixture
def memory():
    with closing(open_store("memory")) as opened:
        yield opened


def test_sessions_are_put_away_by_their_size_as_they_grow(memory, monkeypatch):
    # A checkpoint renews the estimate, and when one is due depends on the machine's speed.
    monkeypatch.setattr(replica, "_CHECKPOINT_WORK", math.inf)
    model = Direct(Host(memory), "model", WIDE, **SERIAL)
    model.run_batches(20)
    host = Host(memory, max_megabytes=2.5 * model.host.find("model").size / 1e6)
    for name in "abcd":
        Direct(host, name, WIDE, **SERIAL).run_batches(20)
    assert [hosted.loaded for hosted in host.known()] == [False, False, True, True]
    Direct(host, "d").run_batches(60)
    assert [hosted.loaded for hosted in host.known()] == [False, False, False, True]
    assert Direct(host, "a").ask().id > 20


@pytest.mark.slow
@pytest.mark.parametrize(("space", "tells"), [(SPACE, 1_500), (WIDE, 300)])
@pytest.mark.parametrize("work", [0.05, 1e9], ids=["checkpoints", "none"])
def test_the_estimate_of_a_sessions_memory_is_near_the_truth(
    memory, monkeypatch, space, tells, work
):
    monkeypatch.setattr("dynopt_host.replica._CHECKPOINT_WORK", work)
    Direct(Host(memory), "warm", space, **PARALLEL).run_batches(10)
    host = Host(memory)
    tracemalloc.start()
    try:
        Direct(host, "a", space, **PARALLEL).run_batches(tells)
        grown = host.find("a").size / tracemalloc.get_traced_memory()[0]
        host.put_all_away()
        Direct(host).best()
        loaded = host.find("a").size / tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 0.7 < grown < 4
    assert 0.7 < loaded < 4


def test_only_so_many_large_batches_are_in_progress():
    budget = BatchBudget()
    with budget.room_for(MAX_BATCHES_BYTES), pytest.raises(BusyError), budget.room_for(1):
        pass
    with budget.room_for(MAX_BATCHES_BYTES):
        pass


def test_a_slow_plant_gets_a_checkpoint_after_each_step(memory, monkeypatch):
    session, began = Direct(Host(memory), **SERIAL), memory.now()
    caretaker, key = Caretaker(session.host, 600, lambda up: None), memory.find("a").key
    try:
        for minute in (1, 2):
            monkeypatch.setattr(memory, "now", lambda minute=minute: began + 60 * minute)
            session.call("SignalChange")
            eventually(lambda step=minute: (memory.checkpoint(key) or [0])[0] == step)
    finally:
        caretaker.stop()
    assert session.host.find("a").loaded


def test_commands_that_share_a_new_file_make_one_session(tmp_path):
    def command(_):
        with local_service(tmp_path / "plant.dynopt") as service:
            session = Direct(service.host, **PARALLEL)
            session.run_batches(1)
            for _ in range(5):
                session.call("SignalChange")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(command, range(4)))
    with local_service(tmp_path / "plant.dynopt") as service:
        events = Direct(service.host).events()
    assert [event.sequence for event in events] == list(range(1, len(events) + 1))
    assert sum(event.source == "signal" for event in events) == 20


def test_a_server_and_commands_keep_each_other_from_a_file(tmp_path):
    path = tmp_path / "dynopt.db"
    with local_service(path), pytest.raises(ConflictError, match="a dynopt command"):
        open_store(str(path))
    with closing(open_store(str(path))), pytest.raises(ConflictError, match="call that server"):
        local_service(path).__enter__()


def test_an_adopted_session_goes_on_where_it_was(memory):
    local, history = dynopt.Session(SPACE, **SERIAL), []
    for _ in range(30):
        candidate = local.ask()
        history += local.apply_results([(candidate.id, measure(candidate))]).measurements
    local.release(local.ask().id)
    adopt(Host(memory), "a", local.dump(), {}, history, local.events())
    session = Direct(Host(memory), **SERIAL)
    assert (session.history(), session.events()) == (history, local.events())
    assert drive(session, 5) + drive(Direct(Host(memory)), 5) == drive(local, 10)
