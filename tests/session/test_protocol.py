"""Ids, retries, leases and lateness: scenarios that go wrong in other ask/tell tools."""

import math

import pytest

import dynopt
from dynopt.limits import MAX_BATCH, WINDOW
from tests.session.driving import drive, every_optimizer, hill, kinds, session_of


def measured(session, id, value):
    return session.apply_results([(id, value)]).measurements[0]


def test_a_repeated_tell_gets_the_same_answer_and_counts_once_even_after_a_load():
    session = session_of()
    candidate = session.ask()
    events = session.tell(candidate.id, 4.0)
    assert kinds(events) == ["best_changed"]
    before = session.dump()
    for same in (session, dynopt.Session.load(before)):
        assert same.tell(candidate.id, 4.0) == events
        assert same.dump() == before


@pytest.mark.parametrize(
    ("other", "field"),
    [
        ({"value": 5.0}, "value"),
        ({"value": math.nan}, "value"),
        ({"value": 4.0, "feasible": False}, "feasible"),
        ({"value": 4.0, "applied": {"x": 1}}, "applied"),
    ],
)
def test_another_answer_for_an_id_is_a_conflict(other, field):
    session = session_of()
    candidate = session.ask()
    session.tell(candidate.id, 4.0)
    with pytest.raises(dynopt.ConflictError) as refusal:
        session.tell(candidate.id, **other)
    assert refusal.value.field == field


def test_a_repeat_beyond_the_window_is_a_typed_error():
    session = session_of()
    candidates, _ = drive(session, WINDOW + 1)
    session.tell(candidates[1].id, hill(candidates[1].params))
    with pytest.raises(dynopt.ForgottenCandidateError):
        session.tell(candidates[0].id, hill(candidates[0].params))


def test_a_batch_larger_than_the_window_can_be_repeated():
    session = session_of("pso-cp", options={"swarm_size": WINDOW})
    released = session.ask_many(WINDOW)
    session.release_many([candidate.id for candidate in released])
    results = {c.id: hill(c.params) for c in released + session.ask_many(WINDOW)}
    assert session.tell_many(results) == session.tell_many(results)


def test_requests_with_an_id_are_done_once():
    session = session_of()
    asked = session.ask_many(2, request_id="a")
    assert session.ask_many(2, request_id="a") == asked == session.pending()
    seen = [({"x": 1, "y": 1}, 2.0)]
    first = session.apply_observations(seen, request_id="a")
    again = session.apply_observations(seen, request_id="a")
    assert (len(first.measurements), again.measurements, again.events) == (1, [], first.events)
    assert session.signal_change(request_id="a") == session.signal_change(request_id="a")
    assert session.epoch == 1


def test_a_named_worker_gets_its_own_candidate_back():
    session = session_of()
    mine, other = session.ask(worker="a"), session.ask(worker="b")
    assert session.ask(worker="a") == mine != other


@every_optimizer
def test_asking_too_many_and_telling_a_part_backwards_raises_nothing(optimizer):
    session = session_of(optimizer)
    for _ in range(6):
        session.ask_many(600 if optimizer != "auto" else 30)
        out = session.pending()
        assert out
        for candidate in reversed(out[len(out) // 3 :]):
            session.tell(candidate.id, hill(candidate.params))
    assert session.best().value == pytest.approx(hill(session.best().params))


def test_an_ask_that_needs_results_says_so():
    session = session_of()
    first, *others = session.ask_many(100)
    assert session.ask_many(1) == []
    with pytest.raises(dynopt.ResultsNeededError, match="1, 2, 3"):
        session.ask()
    assert session.tell_and_ask(first.id, 1.0)[1] is None
    session.fail(others[0].id)
    assert session.tell_and_ask(others[1].id, 1.0)[1] == session.pending()[0]


def test_a_released_point_goes_to_the_next_ask_under_a_new_id():
    session = session_of()
    candidate = session.ask()
    for _ in range(5):
        session.release(session.pending()[0].id)
        again = session.ask()
        assert again.params == candidate.params
    assert (again.id, session.events()) == (6, [])


def test_a_lease_ends_unless_it_is_renewed():
    now = [0.0]
    session = session_of(clock=lambda: now[0], lease=10)
    lost, kept = session.ask_many(2)
    now[0] = 9
    assert session.renew([kept.id]) == [kept.id]
    assert session.expire() == []
    now[0] = 11
    (event,) = session.expire()
    assert (event.kind, event.candidate_id) == ("candidate_expired", lost.id)
    assert session.renew([lost.id]) == []
    assert session.ask().params == lost.params


@every_optimizer
def test_a_point_lost_three_times_is_given_up(optimizer):
    session = session_of(optimizer)
    first = candidate = session.ask()
    for _ in range(3):
        assert candidate.params == first.params
        events = session.expire([candidate.id])
        candidate = session.ask()
    assert kinds(events)[:2] == ["candidate_expired", "candidate_failed"]
    assert candidate.params != first.params


def test_a_late_tell_counts_only_if_it_is_the_first_answer_of_the_epoch():
    session = session_of()
    first = session.ask()
    session.expire([first.id])
    second = session.ask()
    line = measured(session, first.id, 1.0)
    assert (line.late, line.counted, session.pending()) == (True, True, [])
    line = measured(session, second.id, 9.0)
    assert (line.late, line.counted, line.value, session.best().value) == (True, False, 9.0, 1.0)

    old = session.ask()
    session.signal_change()
    line = measured(session, old.id, 99.0)
    assert (line.late, line.counted, line.epoch, session.best().value) == (True, False, 0, 1.0)


REFUSED = {
    "no value": (lambda s: s.tell(1, None), "value"),
    "text": (lambda s: s.tell(1, "3"), "value"),
    "a flag": (lambda s: s.tell(1, True), "value"),
    "id 0": (lambda s: s.tell(0, 1.0), "id"),
    "a future id": (lambda s: s.release(99), "id"),
    "a text id": (lambda s: s.tell("1", 1.0), "id"),
    "time": (lambda s: s.tell(1, 1.0, at=math.inf), "at"),
    "feasible": (lambda s: s.tell(1, 1.0, feasible="no"), "feasible"),
    "readback name": (lambda s: s.tell(1, 1.0, applied={"z": 1}), "applied"),
    "readback": (lambda s: s.tell(1, 1.0, applied={"x": math.nan}), "applied.x"),
    "reason": (lambda s: s.fail(1, "\0"), "reason"),
    "half a batch": (lambda s: s.tell_many([(1, 1.0), (99, 1.0)]), "id"),
    "two answers": (lambda s: s.tell_many([(1, 1.0), (1, 2.0)]), "value"),
    "no pair": (lambda s: s.tell_many([1.0]), "results[0]"),
    "endless": (lambda s: s.tell_many(iter(lambda: (1, 1.0), None)), "results"),
    "count": (lambda s: s.ask_many(-1), "n"),
    "next count": (lambda s: s.tell_and_ask_many([(1, 1.0)], -1), "n"),
    "too many": (lambda s: s.ask_many(MAX_BATCH + 1), "n"),
    "missing": (lambda s: s.observe_many([({"x": 1, "y": 1}, 1), ({"x": 1}, 1)]), "params.y"),
    "after": (lambda s: s.events(-1), "after"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refused_call_names_the_field_and_changes_nothing(case):
    call, field = REFUSED[case]
    session = session_of()
    session.ask()
    before = session.dump()
    with pytest.raises(dynopt.DynoptError) as refusal:
        call(session)
    assert refusal.value.field == field
    assert session.dump() == before
