"""The limits of real machines: readbacks, operators, step limits and constraints."""

import random
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dynopt
from dynopt import Parameter
from tests.session.driving import drive, every_optimizer, hill, kinds, next_check, session_of

LIMITED = {"x": Parameter(0, 10, max_step=0.7), "y": Parameter(-5, 5, step=0.1, max_step=0.35)}
START = {"x": 9.0, "y": -4.7}


def within_reach(a, b, space=LIMITED):
    return all(
        abs(a[name] - b[name]) <= each.max_step + (1e-12 if each.step else 0)
        for name, each in space.items()
    )


@every_optimizer
def test_the_readback_is_stored_beside_the_setpoint_and_learnt_from(optimizer):
    session = session_of(optimizer)
    first = session.ask()
    applied = {"x": first.params["x"] * 0.98, "y": first.params["y"]}
    (line,) = session.apply_results([dynopt.Result(first.id, 1, {"x": applied["x"]})]).measurements
    assert (line.params, line.applied, session.best().params) == (first.params, applied, applied)

    outside = dynopt.Result(session.ask().id, 2, {"x": 10.2, "y": 0})
    assert session.apply_results([outside]).measurements[0].applied == {"x": 10.2, "y": 0}
    assert session.best().params["x"] <= 10


@pytest.mark.parametrize("optimizer", ["chpso", "mqso", "dyns3", "auto"])
@pytest.mark.parametrize("detector", ["exact", "adaptive"])
def test_a_check_whose_readback_is_off_gives_no_verdict(optimizer, detector):
    session = session_of(optimizer, detector=detector)
    drive(session, 200)
    check = next_check(session)
    applied = check.params | {"x": check.params["x"] + 0.2}
    events = session.tell(check.id, hill(applied), applied=applied)
    assert "check_passed" not in kinds(events)
    assert "change_detected" not in kinds(events + drive(session, 200)[1])


@pytest.mark.parametrize("optimizer", ["chpso", "dyns3", "auto"])
def test_a_readback_that_always_jitters_does_not_blind_detection(optimizer):
    session, rng = session_of(optimizer), random.Random(1)

    def changes(level):
        events = []
        for _ in range(600):
            candidate = session.ask()
            applied = {name: x + rng.gauss(0, 0.01) for name, x in candidate.params.items()}
            events += session.tell(candidate.id, hill(applied) + level, applied=applied)
        return kinds(events).count("change_detected")

    assert (changes(0), changes(-30)) == (0, 1)


@every_optimizer
def test_step_limits_hold_through_changes_restarts_and_failures(optimizer):
    session = session_of(optimizer, LIMITED, start=START)
    session.signal_change()
    asks = drive(session, 150)[0]
    session.signal_change()
    asks += drive(session, 50)[0]
    session = dynopt.Session.load(session.dump())
    asks += drive(session, 100, lambda params: hill(params, (8, 4)))[0]
    asks += drive(session, 30, lambda params: float("nan"))[0]
    assert asks[0].params == START
    assert all(within_reach(a.params, b.params) for a, b in pairwise(asks))
    assert {"transit", "search"} <= {candidate.purpose for candidate in asks}
    assert len(session.ask_many(5)) == 1


def test_transit_changes_nothing_in_what_a_method_searches():
    free = session_of(space={"x": (0, 10), "y": Parameter(-5, 5, step=0.1)})
    limited = drive(session_of(space=LIMITED), 600)[0]
    reached = [each.params for each in limited if each.purpose != "transit"]
    assert len(reached) > 30
    assert reached == [each.params for each in drive(free, len(reached))[0]]


@every_optimizer
@pytest.mark.parametrize("answer", ["tell", "release", "nothing"])
def test_step_limits_count_from_an_operators_move(optimizer, answer):
    session = session_of(optimizer, LIMITED, start=START)
    drive(session, 3)
    out, moved = session.ask(), {"x": 0.5, "y": 4.03}
    session.observe(moved, hill(moved))
    session.observe(START, hill(START), historical=True)
    if answer == "tell":
        session.tell(out.id, hill(out.params))
    elif answer == "release":
        session.release(out.id)
    assert within_reach(session.ask().params, moved)


@given(
    st.sampled_from(
        [
            Parameter(0, 1, max_step=0.1),
            Parameter(-1e9, 1e-3, max_step=3e7),
            Parameter(0, 1, step=0.1, max_step=0.1),
            Parameter(0.05, 3, step=0.3, max_step=0.7),
            Parameter(1e-3, 10, log=True, max_step=1),
            Parameter(1, 50, log=True, step=1, max_step=3),
        ]
    ),
    st.lists(st.sampled_from(["tell", "release", "expire", "change"]) | st.floats(0, 1)),
)
def test_every_ask_is_within_reach_of_wherever_the_plant_may_stand(parameter, actions):
    space = {"x": parameter, "y": parameter}
    session, places = session_of("restart-pso", space), []
    for action in actions:
        candidate = session.ask()
        assert all(within_reach(place, candidate.params, space) for place in places)
        assert all(parameter.snap(x) == x for x in candidate.params.values())
        places.append(candidate.params)
        if action == "tell":
            session.tell(candidate.id, 1.0)
            places = [candidate.params]
        elif action == "release":
            session.release(candidate.id)
        elif action == "expire":
            session.expire([candidate.id])
        elif action == "change":
            session.signal_change()
        else:
            places = [
                dict.fromkeys(space, parameter.low + action * (parameter.high - parameter.low))
            ]
            session.observe(places[0], 1.0)


@every_optimizer
def test_a_very_good_infeasible_value_is_never_the_best_and_is_left(optimizer):
    session, forbidden = session_of(optimizer), []
    for _ in range(2500):
        candidate = session.ask()
        forbidden.append(candidate.params["x"] > 6)
        value = 1e6 if forbidden[-1] else hill(candidate.params)
        session.tell(candidate.id, value, feasible=not forbidden[-1])
    assert session.best().params["x"] <= 6
    assert 95 < session.best().value <= 100
    # Blind search would land there four times in ten.
    assert sum(forbidden[-1000:]) < 300
