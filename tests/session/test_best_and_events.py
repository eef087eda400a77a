import dataclasses
import math
import sys

import numpy as np
import pytest

from tests.session.driving import drive, every_optimizer, hill, kinds, session_of


def moved(params):
    return hill(params, (7, -2)) - 50


def test_minimizing_is_maximizing_the_negative():
    up, down = session_of(), session_of(goal="minimize")
    assert drive(up, 100)[0] == drive(down, 100, lambda params: -hill(params))[0]
    assert down.best() == dataclasses.replace(up.best(), value=-up.best().value)
    assert all(event.observed < 0 for event in down.events() if event.kind == "check_passed")


def test_the_best_ages_goes_stale_and_is_replaced_by_a_worse_value():
    session = session_of()
    assert session.best() is None
    first, second, third = session.ask_many(3)
    session.tell(first.id, np.float32(5))
    session.tell(second.id, 1)
    best = session.best()
    assert (best.params, best.value, best.age, best.stale) == (first.params, 5, 1, False)
    change = session.signal_change()[0]
    assert (change.kind, change.source, change.epoch) == ("change_detected", "signal", 1)
    session.tell(third.id, 9)
    assert session.best() == dataclasses.replace(best, age=2, stale=True)
    fresh = session.ask()
    session.tell(fresh.id, -3)
    best = session.best()
    assert (best.params, best.value, best.epoch, best.stale) == (fresh.params, -3, 1, False)


@pytest.mark.parametrize("optimizer", ["chpso", "mqso", "dyns3", "apso", "restart-pso", "auto"])
def test_each_change_is_announced_once_and_followed_by_a_reevaluation(optimizer):
    session = session_of(optimizer)
    drive(session, 400)
    for epoch, measure in enumerate([moved, hill, moved], 1):
        candidates, events = drive(session, 400, measure)
        (change,) = [event for event in events if event.kind == "change_detected"]
        check = next(each for each in candidates if each.id == change.candidate_id)
        assert (check.purpose, change.source, change.epoch) == ("detect", "check", epoch)
        assert change.observed == measure(check.params) != change.expected
        later = kinds(events[events.index(change) :])
        assert later.index("reevaluation_started") < later.index("reevaluation_finished")
        assert "reevaluate" in {each.purpose for each in candidates}


def test_a_still_noisy_plant_raises_few_changes():
    rng = np.random.default_rng(1)
    _, events = drive(session_of("dyns3"), 9000, lambda params: hill(params) + rng.normal())
    assert kinds(events).count("check_passed") > 1000 * max(
        1, kinds(events).count("change_detected")
    )


def test_events_are_numbered_without_gaps_and_can_be_read_again():
    session = session_of()
    events = drive(session, 50)[1] + session.signal_change() + drive(session, 50)[1]
    assert [event.sequence for event in events] == list(range(1, len(events) + 1))
    assert (session.events(), session.events(after=5)) == (events, events[5:])
    assert session.events(after=len(events) + 3) == []


def test_an_observation_can_be_the_best_exactly_as_given():
    session = session_of(space={"x": (0.1, 0.7), "y": (-5, 5)})
    drive(session, 5)
    assert kinds(session.observe({"x": 0.3, "y": 1 / 3}, 500)) == ["best_changed"]
    assert session.observe({"x": 0.8, "y": 0}, 900) == []
    drive(session, 5)
    assert (session.best().params, session.best().value) == ({"x": 0.3, "y": 1 / 3}, 500)


def test_changing_a_record_does_not_reach_the_session():
    session = session_of()
    candidate = session.ask()
    params = dict(candidate.params)
    candidate.params.clear()
    session.tell(candidate.id, 1.0)[0].params.clear()
    session.best().params.clear()
    assert session.best().params == params


@every_optimizer
def test_values_that_are_none_fail_and_never_become_the_best(optimizer):
    session = session_of(optimizer)
    for value in [math.nan, math.inf, -math.inf, sys.float_info.max, 10**400] * 50:
        candidate = session.ask()
        assert 0 <= candidate.params["x"] <= 10
        assert kinds(session.tell(candidate.id, value))[0] == "candidate_failed"
    assert session.best() is None
    assert session.fail(session.ask().id, "valve stuck")[0].detail == "valve stuck"
    drive(session, 5)
    assert session.best().value <= 100
