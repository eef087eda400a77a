"""Past a limit, a clear refusal; and no caller holds up another."""

import math

import grpc
import pytest

import dynopt
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host import limits
from tests.dynopt_server.odd import ODD, STALL, with_odd
from tests.servers import Server
from tests.serving import (
    ONE_AT_A_TIME,
    PARALLEL,
    SERIAL,
    SPACE,
    drive,
    eventually,
    health,
    measure,
    plain_stub,
    refused,
)

WIDE = {f"{index:0200}": (0, 1) for index in range(1_000)}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    with Server(folder, "--max-loaded", 2, env=with_odd(folder)) as running:
        yield running


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"name": "n" * 201}, "name"),
        ({"definition": {"space": [{"name": "n" * 201, "low": 0, "high": 1}]}}, None),
        (
            {"definition": {"space": [{"name": str(n), "low": 0, "high": 1} for n in range(1000)]}},
            "space",
        ),
        ({"definition": {"options_json": " " * 100_001}}, "options"),
        ({"definition": {"options_json": '{"swarm_size": 1000000000}'}}, "options.swarm_size"),
    ],
)
def test_a_definition_past_a_limit_is_refused(stub, change, field):
    definition = {"space": [{"name": "x", "low": 0, "high": 1}], "goal": 1, "optimizer": "apso"}
    request = pb.CreateSessionRequest(name="a", definition=definition)
    request.MergeFrom(pb.CreateSessionRequest(**change))
    with refused("INVALID_ARGUMENT", field) as caught:
        stub.CreateSession(request)
    assert any(words in caught.value.details() for words in ("at most", "less than", "1 to"))


def test_a_batch_or_a_request_past_its_limit_is_refused(client, stub, name):
    session = client.open(name, SPACE, **PARALLEL)
    for call, request, field in [
        (stub.Tell, pb.TellRequest(results=[{"id": 1, "value": 1}] * 10_001), "results"),
        (stub.Tell, pb.TellRequest(results=[{"id": 1, "failure": "x" * 10_001}]), "reason"),
        (stub.Observe, pb.ObserveRequest(observations=[{}] * 10_001), "observations"),
        (stub.RenewLeases, pb.RenewLeasesRequest(ids=[1] * 10_001), "ids"),
    ]:
        request.session = name
        with refused("INVALID_ARGUMENT", field):
            call(request)
    with pytest.raises(dynopt.LimitError, match=r"^request: must be at most"):
        session.tell_many([dynopt.Result(1, math.nan, reason="x" * 10_000)] * 2_000)


@pytest.mark.slow
def test_the_widest_space_is_served_within_default_message_limits(client, name):
    session = client.open(name, WIDE, **PARALLEL, start=dict.fromkeys(WIDE, 0))
    batches = [session.ask_many(1_000) for _ in range(4)]
    out = [each for batch in batches for each in batch]
    assert len(out) * 200_000 > 4 * 2**20
    assert session.pending() == out
    events = session.tell_many([(each.id, each.id) for each in out])
    assert [event.params for event in events] == [each.params for each in out]
    assert [line.params for line in session.history()] == [each.params for each in out]
    assert dynopt.Session.load(session.dump()).best() == session.best()
    with pytest.raises(dynopt.LimitError, match=r"^results"):
        session.tell_many([(1, 1)] * 400)
    client.delete(name)


@pytest.fixture
def three_streams(tmp_path):
    with (
        Server(tmp_path, "--max-streams", 3) as server,
        server.connect() as client,
        plain_stub(server) as stub,
    ):
        yield client, stub


def test_past_the_limit_of_streams_other_calls_go_on(three_streams, name):
    client, stub = three_streams
    session = client.open(name, ONE_AT_A_TIME, **SERIAL)
    ((first, events),) = drive(session, 1)
    candidate, watch = session.ask(), pb.WatchEventsRequest(session=name)
    watchers = []

    def fill():
        watchers.append(stub.WatchEvents(watch))
        return next(watchers[-1])

    for _ in range(3):
        fill()
    with refused("RESOURCE_EXHAUSTED"):
        fill()
    with pytest.raises(dynopt.BusyError, match="--max-streams"):
        session.ask(timeout=5)
    assert session.tell_and_ask(first.id, measure(first), timeout=0.5) == (events, None)
    session.tell(candidate.id, 0.0)
    assert len(drive(session, 30)) == 30
    watchers[0].cancel()
    eventually(lambda: unless_busy(fill))


def unless_busy(call):
    """A place is free only a moment after its caller has gone."""
    try:
        return call()
    except grpc.RpcError as error:
        if error.code() is not grpc.StatusCode.RESOURCE_EXHAUSTED:
            raise


def test_sessions_past_those_in_memory_come_back_unchanged(client, name):
    sessions = [client.open(f"{name}-{index}", SPACE, **SERIAL) for index in range(4)]
    local = dynopt.Session(SPACE, **SERIAL)
    for _ in range(3):
        assert [drive(session, 3) for session in sessions] == [drive(local, 3)] * 4


def test_a_watcher_that_does_not_read_stalls_nobody_and_misses_nothing(server, client, name):
    session, reason = client.open(name, SPACE, **PARALLEL), "x" * 10_000
    # Without the probe its window stays small, and far less than these events fills it.
    with plain_stub(server, ("grpc.http2.bdp_probe", 0)) as stub:
        watcher = stub.WatchEvents(pb.WatchEventsRequest(session=name))
        for _ in range(8):
            out = session.ask_many(100)
            session.tell_many([dynopt.Result(each.id, math.nan, reason=reason) for each in out])
        drive(session, 5)
        last, seen = session.describe().last_event, []
        while len(seen) < last:
            seen += next(watcher).events
    assert [event.sequence for event in seen] == list(range(1, last + 1))
    assert sum(len(event.detail) for event in seen) > 2_000_000


def test_a_heavy_session_stalls_no_other_and_its_queue_is_bounded(server, client, stub, name):
    heavy = client.open(name, SPACE, **ODD)
    request = pb.TellRequest(session=name, results=[{"id": heavy.ask().id, "value": STALL}])
    (server.folder / "stall").touch()
    try:
        stalled = stub.Tell.future(request)
        eventually((server.folder / "stalled").exists)
        best = pb.GetBestRequest(session=name)
        queued = [stub.GetBest.future(best) for _ in range(limits.MAX_CALLS_PER_SESSION + 10)]
        first = eventually(lambda: [each for each in queued if each.done()])[0]
        assert first.code().name == "RESOURCE_EXHAUSTED"
        for index in range(3):
            assert drive(client.open(f"{name}-{index}", SPACE, **SERIAL), 3)
        assert list(heavy.history()) == []
        assert health(server) == "SERVING"
        assert not stalled.done()
    finally:
        (server.folder / "stall").unlink()
    stalled.result(60)
    assert {each.code().name for each in queued} == {"OK", "RESOURCE_EXHAUSTED"}
