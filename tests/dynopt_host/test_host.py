"""The host on every store. A new host on the same store is a server that has restarted."""

import dataclasses
from unittest.mock import Mock

import pytest

import dynopt
from dynopt import ConflictError, Definition, ForgottenCandidateError, UnavailableError, wire
from dynopt.optimizers import registry
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host import commands
from dynopt_host.caretaker import Caretaker
from dynopt_host.host import Host
from dynopt_host.store.rows import Checkpoint
from tests.dynopt_host.direct import Direct
from tests.dynopt_server.odd import ODD, Odd
from tests.serving import PARALLEL, SERIAL, SPACE, drive, eventually, measure

pytestmark = pytest.mark.slow


@pytest.fixture
def odd(monkeypatch):
    monkeypatch.setitem(registry._registered, "odd", Odd)


@pytest.mark.usefixtures("frequent_checkpoints")
def test_a_restart_at_any_step_changes_nothing(store):
    local = dynopt.Session(SPACE, **SERIAL)
    Direct(Host(store), **SERIAL)
    for steps in (1, 5, 11, 13, 17, 50):
        assert drive(Direct(Host(store)), steps) == drive(local, steps)
    assert Direct(Host(store)).events() == local.events()


def test_every_command_is_replayed(store):
    session = Direct(Host(store), **PARALLEL)
    session.ask_many(5)
    seen = pb.Observation(params={"x": 1, "y": 2, "z": 1}, value=3)
    for command, request in [
        (commands.RENEW, pb.RenewLeasesRequest(ids=[1])),
        (commands.RELEASE, pb.ReleaseLeasesRequest(ids=[2])),
        (commands.EXPIRE, pb.ReleaseLeasesRequest(ids=[3])),
        (commands.OBSERVE, pb.ObserveRequest(observations=[seen], request_id="o")),
        (commands.SIGNAL_CHANGE, pb.SignalChangeRequest(request_id="s")),
    ]:
        session.run(command, request)
        dumps = {
            each.use(lambda now: now.session.dump()) for each in (session, Direct(Host(store)))
        }
        assert len(dumps) == 1


@pytest.mark.usefixtures("odd")
def test_an_optimizer_that_now_asks_otherwise_changes_nothing_that_was_stored(store, monkeypatch):
    space = {"x": dynopt.Parameter(0, 1, max_step=0.05)}
    before = Direct(Host(store), space=space, **ODD, start={"x": 0})
    drive(before, 150)
    out, history = before.ask(), before.history()
    monkeypatch.setenv("ODD_RELEASE", "1")
    after = Direct(Host(store))
    assert after.pending() == [out]
    after.tell(out.id, 1.0)
    assert after.history()[:-1] == history
    kept = after.history()[-1]
    assert (kept.sequence, kept.params, kept.late, kept.counted) == (151, out.params, False, True)
    following = Direct(Host(store)).ask()
    assert following.id == out.id + 1
    assert abs(following.params["x"] - out.params["x"]) <= 0.05
    assert after.events() == []


@pytest.mark.usefixtures("frequent_checkpoints")
@pytest.mark.parametrize("changes", [0, 2])
def test_a_release_that_cannot_read_the_state_keeps_the_best_and_doubles_nothing(
    store, monkeypatch, changes
):
    before = Direct(Host(store), **SERIAL, detector="external")
    for _ in range(changes):
        before.run(commands.SIGNAL_CHANGE, pb.SignalChangeRequest())
    trace = drive(before, 40)
    seen = pb.Observation(params={"x": 1, "y": 2, "z": 1}, value=-1e9)
    observe = pb.ObserveRequest(observations=[seen], request_id="o")
    before.run(commands.OBSERVE, observe)
    history, events, best = before.history(), before.events(), before.best()

    # In the new release the old state is refused, and the same seed gives other points.
    kind = registry.optimizer_type("chpso")
    initial_state = kind.initial_state
    with monkeypatch.context() as patched:
        patched.setattr(kind, "initial_state", lambda self, seed: initial_state(self, seed + 1))
        patched.setattr(kind, "restore", lambda self, plain: plain["a new field"])
        after = Direct(Host(store))
        kept = after.best()
    assert (kept.params, kept.value, kept.epoch) == (best.params, best.value, changes)

    after.run(commands.OBSERVE, observe)
    last, its_events = trace[-1]
    assert after.tell(last.id, measure(last)) == its_events
    assert after.history() == history
    assert after.events() == events
    drive(Direct(Host(store)), 30)
    assert [line.sequence for line in after.history()] == list(range(1, 72))
    assert [each.sequence for each in after.events()] == list(range(1, len(after.events()) + 1))


@pytest.mark.usefixtures("frequent_checkpoints")
def test_a_lack_of_memory_in_recovery_costs_no_state(store, monkeypatch):
    local = dynopt.Session(SPACE, **SERIAL)
    assert drive(Direct(Host(store), limit=5, **SERIAL), 40) == drive(local, 40)
    for call in ("load", "ask_many"):
        with monkeypatch.context() as patched:
            patched.setattr(dynopt.Session, call, Mock(side_effect=MemoryError))
            with pytest.raises(MemoryError):
                Direct(Host(store)).ask()
    assert drive(Direct(Host(store)), 5) == drive(local, 5)


@pytest.mark.usefixtures("odd")
def test_a_session_that_cannot_be_saved_keeps_no_other_from_being_saved(store, monkeypatch):
    monkeypatch.setattr(Odd, "dump", Mock(side_effect=TypeError))
    host = Host(store)
    for name, keywords in {"a": ODD, "b": SERIAL}.items():
        drive(Direct(host, name, **keywords), 2)
    host.put_all_away()
    assert [bool(store.checkpoint(store.find(name).key)) for name in "ab"] == [False, True]
    assert Direct(host, "a").ask().id == 3


@pytest.mark.usefixtures("frequent_checkpoints")
@pytest.mark.parametrize("limit", [0, 5])
def test_a_damaged_checkpoint_is_replaced_by_the_journal_if_that_is_whole(store, limit):
    before, local = Direct(Host(store), limit=limit, **SERIAL), dynopt.Session(SPACE, **SERIAL)
    assert drive(before, 40) == drive(local, 40)
    key = store.find("a").key
    store.save(key, Checkpoint(store.checkpoint(key).sequence, b"damaged"))
    after = Direct(Host(store))
    trace = drive(after, 5)
    assert (trace == drive(local, 5)) == (limit == 0)
    assert any(event.kind == "resumed" for event in after.events()) == (limit > 0)
    assert after.history()[-1].sequence == trace[-1][0].id == 45


@pytest.mark.usefixtures("frequent_checkpoints")
def test_a_limited_history_keeps_the_latest_and_the_store_stays_small(store):
    session = Direct(Host(store), limit=10, **SERIAL)
    drive(session, 110)
    assert [line.sequence for line in session.history()] == list(range(101, 111))
    assert len(list(store.steps(store.find("a").key, 0))) <= 2 * 10 + 25 + 1
    assert Direct(Host(store)).ask().id == 111


def test_a_tell_that_the_session_has_forgotten_is_answered_from_the_history(store):
    session = Direct(Host(store), **PARALLEL)
    first = session.ask()
    readback = {"x": 0.5}
    events = session.tell(first.id, 7.0, applied=readback)
    session.run_batches(1_200)
    count = len(session.history())
    assert session.tell(first.id, 7.0, applied=readback) == events != []
    same = {"value": 7.0, "applied": readback}
    for field, other in {"value": 8.0, "applied": None, "feasible": False}.items():
        with pytest.raises(ConflictError, match=f"^{field}"):
            session.tell(first.id, **same | {field: other})
    assert len(session.history()) == count
    fresh = session.ask()
    both = [pb.Result(id=first.id, **same), pb.Result(id=fresh.id, value=1)]
    assert [line.candidate_id for line in session.send(results=both).measurements] == [fresh.id]


def test_a_tell_older_than_the_window_and_the_history_is_refused(store):
    session = Direct(Host(store), limit=10, **PARALLEL)
    session.tell(session.ask().id, 7.0)
    session.run_batches(1_200)
    session.host.put_all_away()
    with pytest.raises(ForgottenCandidateError):
        session.tell(1, 7.0)


def test_leases_begin_again_when_the_store_is_back(store, monkeypatch):
    session, began = Direct(Host(store), **SERIAL, lease=100), store.now()
    candidate = session.ask()

    def pending_at(seconds):
        monkeypatch.setattr(store, "now", lambda: began + seconds)
        return session.use(lambda now: now.session.pending())

    store.failure = "away"
    assert pending_at(1_000) == [candidate]
    store.probe()
    assert (pending_at(1_099), pending_at(1_101)) == ([candidate], [])


def test_what_failed_to_commit_is_never_seen(store, monkeypatch):
    session = Direct(Host(store), **SERIAL)
    candidate = session.ask()

    def fail(*_):
        raise UnavailableError("full")

    with monkeypatch.context() as patched:
        patched.setattr(store, "append", fail)
        with pytest.raises(UnavailableError):
            session.tell(candidate.id, 7.0)
        assert session.best() is None
    assert session.tell(candidate.id, 8.0)[0].value == 8.0


def test_sessions_past_the_limit_and_idle_ones_are_put_away_and_come_back(store):
    host = Host(store, max_loaded=2)
    sessions = [Direct(host, name, **SERIAL) for name in "abcde"]
    local = dynopt.Session(SPACE, **SERIAL)
    for _ in range(3):
        expected = drive(local, 4)
        for session in sessions:
            assert drive(session, 4) == expected
            assert sum(hosted.loaded for hosted in host.known()) <= 2
    caretaker = Caretaker(host, 0.01, lambda up: None)
    eventually(lambda: not any(hosted.loaded for hosted in host.known()))
    caretaker.stop()
    assert drive(sessions[-1], 4) == drive(local, 4)


def test_its_creator_can_still_join_after_a_default_has_changed(store, monkeypatch):
    message = wire.definition_message(Definition.parse(SPACE, **PARALLEL))
    message.options_json = ""
    Host(store).create("a", message)
    parse = Definition.parse

    def newer(space, **keywords):
        parsed = parse(space, **keywords)
        return parsed if keywords["options"] else dataclasses.replace(parsed, options={"new": 1})

    monkeypatch.setattr(Definition, "parse", newer)
    assert Host(store).create("a", message)[1] is False
