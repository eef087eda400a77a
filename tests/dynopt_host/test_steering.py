"""An operator's commands and imports, through the journal and across restarts."""

import pytest

from dynopt import ConflictError, InvalidArgumentError, LimitError, Parameter
from dynopt.v1 import dynopt_pb2 as pb
from dynopt_host import batches
from dynopt_host.host import Host
from dynopt_host.service import Service
from dynopt_host.store.rows import Checkpoint
from dynopt_host.waiting import WaitingRoom
from tests.dynopt_host.direct import Direct
from tests.serving import SERIAL, SPACE, drive

POINT = {"x": 1.0, "y": 2.0, "z": 1.0}
STEERING = {
    "Amend": {"space": [pb.ParameterChange(name="x", high=9)]},
    "Withdraw": {"ids": [2, 3], "reason": "the shutter was closed"},
    "Pause": {"params": POINT},
    "Unpause": {},
}


def dump(session):
    return session.use(lambda now: now.session.dump())


def test_each_command_is_replayed_exactly_and_counts_once(store):
    session = Direct(Host(store), **SERIAL)
    for call, fields in STEERING.items():
        drive(session, 4)
        answer = session.call(call, request_id=call, **fields)
        before, events = dump(session), session.events()
        assert answer.events
        session = Direct(Host(store))
        assert session.call(call, request_id=call, **fields) == answer
        assert (dump(session), session.events()) == (before, events)
    assert [line.sequence for line in session.history() if line.withdrawn] == [2, 3]


def test_a_program_joins_with_any_definition_that_the_session_has_had(store):
    session = Direct(Host(store), **SERIAL)
    for high in (7, 9):
        session.call("Amend", space=[pb.ParameterChange(name="x", high=high)])
    for high in (5, 7, 9):
        joined = Direct(Host(store), space=SPACE | {"x": (-5, high)}, **SERIAL)
        assert joined.call("GetSession").session.definition.space[1].high == 9
    with pytest.raises(ConflictError, match=r"space.x.high is 9.0, not 8"):
        Direct(Host(store), space=SPACE | {"x": (-5, 8)}, **SERIAL)


def test_refused_conditions_of_the_next_ask_leave_the_results_untold(store):
    session = Direct(Host(store), goal="maximize", conditions={"load": (0, 1)})
    result = pb.Result(id=session.ask().id, value=1, conditions={"load": 0.5})
    with pytest.raises(InvalidArgumentError, match="lode"):
        session.call("Tell", results=[result], next=pb.NextAsk(conditions={"lode": 1}))
    assert (len(session.pending()), session.history()) == (1, [])


def test_a_session_is_starved_by_the_time_of_now(store, monkeypatch):
    session, began = Direct(Host(store), **SERIAL), store.now()
    drive(session, 10)
    assert session.call("GetStatus").status.activity == pb.ACTIVITY_RUNNING
    monkeypatch.setattr(store, "now", lambda: began + 86_400)
    assert session.call("GetStatus").status.activity == pb.ACTIVITY_STARVED


@pytest.mark.usefixtures("frequent_checkpoints")
def test_a_resumption_keeps_the_steering_the_retries_and_what_is_out(store):
    space = SPACE | {"x": Parameter(-5, 5, max_step=20)}
    session = Direct(Host(store), space=space, limit=15, **SERIAL, detector="external")
    drive(session, 4)
    for call in ("Amend", "Withdraw", "Pause"):
        session.call(call, **STEERING[call])
    drive(session, 60)
    change = session.call("SignalChange", request_id="change")
    drive(session, 2)
    asked, best = session.call("Ask", request_id="ask"), session.best()
    session.host.put_all_away()
    key = store.find("a").key
    store.save(key, Checkpoint(store.checkpoint(key).sequence, b"damaged"))

    session = Direct(Host(store))
    assert session.call("Ask", request_id="ask") == asked
    assert session.call("SignalChange", request_id="change") == change
    assert session.events()[-1].kind == "resumed"
    assert (session.best().params, session.best().epoch) == (best.params, 1)
    session.tell(asked.candidates[0].id, 0.0)
    assert not session.history()[-1].late
    assert (session.ask().params, session.pending()[0].purpose) == (POINT, "hold")
    assert session.use(lambda now: now.session.definition.space["x"].high) == 9


def import_requests(sizes, *, last=True, params=POINT):
    for size in sizes:
        seen = [pb.Observation(params=params, value=n, historical=True) for n in range(size)]
        yield pb.ImportObservationsRequest(session="a", request_id="file", observations=seen)
    if last:
        yield pb.ImportObservationsRequest(last=True)


def imported(session, requests):
    service = Service(session.host, WaitingRoom(session.host, 1))
    return service.call("ImportObservations", requests).imported


def test_an_import_counts_once(store):
    session = Direct(Host(store), **SERIAL)
    drive(session, 2)
    assert imported(session, import_requests([0, 3, 0, 50, 4])) == 57
    assert imported(Direct(Host(store)), import_requests([3, 50, 4])) == 0
    assert [line.sequence for line in session.history()] == list(range(1, 60))
    assert Direct(Host(store)).best().value == 49


def test_an_import_that_fails_at_any_point_leaves_nothing(store, monkeypatch):
    session = Direct(Host(store), **SERIAL)
    drive(session, 2)
    before, good = dump(session), list(import_requests([5, 5], last=False))
    with pytest.raises(InvalidArgumentError, match="last"):
        imported(session, good)
    with pytest.raises(InvalidArgumentError, match="params"):
        imported(session, [*good, *import_requests([1], params={"w": 1})])
    with monkeypatch.context() as patched:
        patched.setattr(batches, "MAX_IMPORT_BYTES", 400)
        with pytest.raises(LimitError):
            imported(session, import_requests([5, 5]))
    with monkeypatch.context() as patched:
        # As at a kill, nothing is cleaned up.
        patched.setattr(store, "publish", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            imported(session, import_requests([5, 5, 5]))
    assert (dump(session), len(session.history())) == (before, 2)
    assert imported(session, import_requests([4])) == 4
    assert len(session.history()) == 6
