"""Retries, leases and waiting, as a client with nothing but the proto sees them."""

import json
import math
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import dynopt
from dynopt.v1 import dynopt_pb2 as pb
from tests.serving import ONE_AT_A_TIME, PARALLEL, SPACE, ask_all, drive, measure, refused


def tell(name, id, value=1.0, **fields):
    return pb.TellRequest(session=name, results=[pb.Result(id=id, value=value)], **fields)


def test_a_repeated_tell_and_ask_gets_the_same_answer(client, stub, name, any_optimizer):
    session = client.open(name, SPACE, **any_optimizer)
    request = tell(name, session.ask().id, next=pb.NextAsk(count=3, request_id="r"))
    first = stub.Tell(request)
    assert first.events
    assert first.candidates
    assert stub.Tell(request) == first
    with refused("ALREADY_EXISTS", "value"):
        stub.Tell(tell(name, 1, 2.0))
    assert len(list(session.history())) == 1


def test_too_large_asks_and_partial_tells_in_any_order_raise_nothing(client, name, any_optimizer):
    session, rng, out = client.open(name, SPACE, **any_optimizer), random.Random(1), []
    for _ in range(5):
        out += session.ask_many(300)
        rng.shuffle(out)
        half = (len(out) + 1) // 2
        session.tell_many([(each.id, measure(each)) for each in out[:half]])
        del out[:half]
    assert {each.id for each in session.pending()} <= {each.id for each in out}
    assert session.best() is not None


def test_workers_that_ask_at_once_get_different_candidates(client, stub, name):
    client.open(name, SPACE, **PARALLEL)
    requests = [pb.AskRequest(session=name, request_id=str(number)) for number in range(8)]
    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(stub.Ask, requests * 2))
    assert answers[:8] == answers[8:]
    assert len({answer.candidates[0].params["x"] for answer in answers}) == 8


def test_repeated_observations_and_changes_count_once(client, stub, name):
    session = client.open(name, SPACE, **PARALLEL)
    seen = pb.Observation(params={"x": 1, "y": 2, "z": 1}, value=3)
    observe = pb.ObserveRequest(session=name, observations=[seen], request_id="a")
    change = pb.SignalChangeRequest(session=name, request_id="b")
    first = stub.Observe(observe), stub.SignalChange(change)
    assert (stub.Observe(observe), stub.SignalChange(change)) == first
    assert (session.epoch, len(list(session.history()))) == (1, 1)


def test_a_dead_workers_point_goes_to_a_waiting_one_and_is_given_up_at_last(client, stub, name):
    session = client.open(name, ONE_AT_A_TIME, **PARALLEL, lease=0.2)
    asks = [stub.Ask(pb.AskRequest(session=name, wait_seconds=60)).candidates[0] for _ in range(4)]
    assert [each.params == asks[0].params for each in asks] == [True, True, True, False]
    kinds = [event.kind for event in session.events()][:4]
    assert kinds == ["candidate_expired"] * 3 + ["candidate_failed"]


def test_a_lease_ends_with_no_call_and_a_late_tell_is_kept(client, stub, name):
    session = client.open(name, SPACE, **PARALLEL, lease=0.1)
    stub.Ask(pb.AskRequest(session=name, count=2))
    assert next(session.watch()).kind == "candidate_expired"
    assert list(stub.RenewLeases(pb.RenewLeasesRequest(session=name, ids=[1])).ids) == []
    session.tell(1, 5.0)
    session.signal_change()
    session.tell(2, 6.0)
    lines = [(line.value, line.late, line.counted) for line in session.history()]
    assert lines == [(5.0, True, True), (6.0, True, False)]


def test_a_waiting_ask_is_woken_by_a_tell_or_ends_empty(client, stub, name):
    session = client.open(name, SPACE, **PARALLEL)
    out = ask_all(session)
    started = time.monotonic()
    assert not stub.Ask(pb.AskRequest(session=name, wait_seconds=0.2)).candidates
    assert time.monotonic() - started >= 0.2
    waiting = stub.Ask.future(pb.AskRequest(session=name, wait_seconds=3600))
    time.sleep(0.2)
    session.tell_many([(each.id, measure(each)) for each in out])
    assert waiting.result(60).candidates[0].id == len(out) + 1


def test_a_waiting_ask_whose_caller_has_gone_takes_nothing(client, stub, name):
    session = client.open(name, ONE_AT_A_TIME, **PARALLEL)
    candidate = session.ask()
    waiting = stub.Ask.future(pb.AskRequest(session=name, wait_seconds=3600))
    time.sleep(0.2)
    waiting.cancel()
    # The same connection carries this call, so the server has heard of the end before it.
    stub.GetBest(pb.GetBestRequest(session=name))
    stub.Tell(tell(name, candidate.id))
    time.sleep(0.2)
    assert session.pending() == []


def test_the_stream_answers_in_order_until_an_error(client, stub, name):
    client.open(name, ONE_AT_A_TIME, **PARALLEL)
    tells = [pb.TellRequest(session=name, next={}), tell(name, 1, next={}), tell(name, 9)]
    responses = stub.Exchange(pb.ExchangeRequest(tell=each) for each in tells)
    assert [next(responses).tell.candidates[0].id for _ in range(2)] == [1, 2]
    with refused("NOT_FOUND", "id"):
        next(responses)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"results": [{"id": 1}]}, "value"),
        ({"results": [{"id": 2, "value": 1, "at": math.nan}]}, "at"),
        ({"results": [{"id": 2, "value": 1, "applied": {"w": 1}}]}, "applied"),
        ({"next": {"count": 10_001}}, "count"),
        ({"next": {"worker": "w" * 201}}, "worker"),
        ({"next": {"request_id": "\0"}}, "request_id"),
        ({"next": {"wait_seconds": math.nan}}, "wait_seconds"),
        ({"next": {"wait_seconds": -1}}, "wait_seconds"),
    ],
)
def test_a_refused_tell_names_its_field_and_changes_nothing(client, stub, name, fields, field):
    session = client.open(name, SPACE, **PARALLEL)
    session.ask_many(3)
    before, request = session.dump(), tell(name, 3)
    request.MergeFrom(pb.TellRequest(**fields))
    with refused("INVALID_ARGUMENT", field):
        stub.Tell(request)
    assert session.dump() == before


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"goal": 0}, "goal"),
        ({"goal": 9}, "goal"),
        ({"detector": 9}, "detector"),
        ({"space": [{"name": "x", "high": 1}]}, "space.x.low"),
        ({"space": [{"name": "x", "low": 0, "high": 1}] * 2}, "space.x"),
        ({"optimizer": "chpos"}, "optimizer"),
        ({"options_json": "{"}, "options"),
        ({"options_json": "[" * 50_000}, "options"),
        ({"options_json": "[1]"}, "options"),
        ({"options_json": '{"nope": 1}'}, "options.nope"),
        ({"seed": 2**64 - 1}, "seed"),
        ({"lease_seconds": 0}, "lease"),
    ],
)
def test_a_refused_definition_names_its_field_and_makes_no_session(stub, name, change, field):
    good = {"space": [{"name": "x", "low": 0, "high": 1}], "goal": 1, "optimizer": "chpso"}
    with refused("INVALID_ARGUMENT", field):
        stub.CreateSession(pb.CreateSessionRequest(name=name, definition=good | change))
    with refused("NOT_FOUND", "session"):
        stub.GetSession(pb.GetSessionRequest(session=name))


def test_an_id_protects_a_session_that_has_taken_a_deleted_ones_name(client, stub, name):
    old = client.open(name, SPACE, **PARALLEL)
    drive(old, 1)
    delete = pb.DeleteSessionRequest(session=name, session_id=old.describe().id)
    watcher = old.watch()
    next(watcher)
    assert [stub.DeleteSession(delete).deleted for _ in range(2)] == [True, False]
    new = client.open(name, SPACE, **PARALLEL)
    with refused("NOT_FOUND", "session"):
        stub.DeleteSession(delete)
    for call in (old.ask, old.events, lambda: next(watcher)):
        with pytest.raises(dynopt.UnknownSessionError):
            call()
    assert (new.created, new.events(), new.ask().id) == (True, [], 1)


def test_pages_of_any_size_give_everything_once(client, stub, name):
    names = [f"{name}-{letter}" for letter in "abc"]
    session = [client.open(each, SPACE, **PARALLEL) for each in names][0]  # noqa: RUF015
    session.tell_many([(each.id, each.id) for each in session.ask_many(5)])
    session.tell_many([(each.id, each.id) for each in session.ask_many(5)])
    for after in range(12):
        fields = {"session": names[0], "after": after, "page_size": 3}
        history = stub.ListHistory(pb.ListHistoryRequest(**fields))
        events = stub.ListEvents(pb.ListEventsRequest(**fields))
        for page, more in (history.measurements, history.more), (events.events, events.more):
            assert [each.sequence for each in page] == list(range(after + 1, 11))[:3]
            assert more == (after < 7)
    first = stub.ListSessions(pb.ListSessionsRequest(page_size=2, page_token=name))
    second = stub.ListSessions(pb.ListSessionsRequest(page_token=first.next_page_token))
    assert [each.name for each in [*first.sessions, second.sessions[0]]] == names


def test_every_optimizer_is_listed_with_its_options(stub):
    listed = stub.ListOptimizers(pb.ListOptimizersRequest()).optimizers
    assert {"auto", "chpso", "pso-cp"} <= {each.name for each in listed}
    assert all(
        each.summary and json.loads(each.options_schema_json)["properties"] for each in listed
    )
