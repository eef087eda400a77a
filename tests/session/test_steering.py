"""Amending, withdrawing and pausing."""

import math
import random
from itertools import pairwise

import pytest

import dynopt
from dynopt import Amendment, Definition, Parameter
from tests.session.driving import SPACE, drive, every_optimizer, hill, kinds, session_of

SLOW = {"x": Parameter(0, 10, max_step=0.5), "y": (-5, 5)}
START = {"x": 8, "y": 0}


def test_an_amendment_changes_only_what_it_names():
    session = session_of("auto", SLOW, start=START, constraints={"a": (0, 1), "b": (0, 1)})
    [event] = session.amend(
        space={"x": (0, 6), "y": {"step": 0.5}},
        constraints={"b": (None, 2)},
        options={"live": True},
    )
    definition = session.definition
    assert definition.space == {"x": Parameter(0, 6, max_step=0.5), "y": Parameter(-5, 5, step=0.5)}
    assert definition.constraints == {"a": (0, 1), "b": (None, 2)}
    assert (definition.options["live"], definition.start) == (True, {"x": 6, "y": 0})
    assert event.kind == "amended"
    assert "space.x.high is 6.0, not 10.0" in event.detail
    session.amend(space={"x": Parameter(0, 6)})
    assert session.definition.space["x"].max_step is None
    assert session.amend(space={"x": (0, 6)}) == []


def test_an_earlier_definition_still_matches_and_a_file_gives_an_amendment():
    def asked(high, **more):
        return Definition.parse(SPACE | {"x": (0, high)}, **{"goal": "maximize"} | more)

    session = session_of("auto")
    for high in (20, 30):
        session.amend(**Amendment.between(session.definition, asked(high)).arguments())
    session = dynopt.Session.load(session.dump())
    assert [session.differences(asked(high)) for high in (10, 20, 30)] == [{}] * 3
    assert session.differences(asked(40)) == {"space.x.high": "is 30.0, not 40.0"}
    others = {"goal": {"goal": "minimize"}, "constraints.c": {"constraints": {"c": (0, 1)}}}
    for field, more in others.items():
        with pytest.raises(dynopt.InvalidArgumentError) as refusal:
            Amendment.between(session.definition, asked(30, **more))
        assert refusal.value.field == field


@every_optimizer
def test_a_widened_bound_keeps_the_best_and_reaches_the_top_beyond(optimizer):
    session = session_of(optimizer, SPACE | {"x": (0, 2)})
    drive(session, 150)
    best = session.best()
    session.amend(space={"x": (0, 5)})
    assert session.best().value == pytest.approx(best.value, abs=0.1)
    assert not session.best().stale
    drive(session, 400)
    assert hill(session.best().params) > 99.5


def test_a_method_that_starts_again_says_so_and_keeps_to_a_tighter_constraint():
    session = session_of(constraints={"nox": (None, 9)})
    for _ in range(100):
        candidate = session.ask()
        session.tell(candidate.id, hill(candidate.params), outputs={"nox": candidate.params["x"]})
    events = session.amend(constraints={"nox": (None, 2.5)})
    assert kinds(events) == ["amended", "best_changed"]
    assert "starts again" in events[0].detail
    assert session.best().outputs["nox"] == session.best().params["x"] <= 2.5
    session.amend(constraints={"nox": (None, -1)})
    assert session.best() is None


def test_an_heir_gets_the_map_between_the_cubes_and_the_values_that_were_out(spy):
    space = {"x": (0, 10), "y": (-5, 5), "gain": Parameter(1, 100, log=True), "pin": (2, 2)}
    session = session_of("spy", space)
    out = session.ask()
    session.amend(space={"x": (5, 7), "gain": (10, 1000), "pin": (0, 8)})
    assert spy.latest.remap.convert((0.9, 0.3, 0.0)) == pytest.approx((2, 0.3, -0.5, 0.25))
    assert session.pending() == [out]
    [line] = session.apply_results([(out.id, 1)]).measurements
    assert (line.counted, line.late, spy.latest.readings[0].key) == (True, False, 0)
    session.amend(space={"y": (10, 10)})
    assert spy.latest.remap.pin((0.1, 0.2, 0.3, 0.4)) == (0.1, 1.5, 0.3, 0.4)
    assert spy.latest.remap.convert((0.1, 0.2, 0.3, 0.4)) == (0.1, 0.3, 0.4)


@pytest.mark.parametrize("bounds", [(1, 4), (4, 4)])
def test_the_way_back_into_new_bounds_keeps_the_step_limit(bounds):
    session = session_of("chpso", SLOW, start=START)
    drive(session, 1)
    session.amend(space={"x": bounds})
    xs = [candidate.params["x"] for candidate in drive(session, 40)[0]]
    assert xs[:7] == [7.5, 7, 6.5, 6, 5.5, 5, 4.5]
    assert all(bounds[0] <= x <= bounds[1] for x in xs[7:])
    assert all(abs(b - a) <= 0.5 for a, b in pairwise(xs))


@pytest.mark.parametrize("optimizer", ["auto", "chpso", "mqso"])
@pytest.mark.parametrize("fault", [lambda value: value + 500, lambda value: value / 100])
def test_withdrawn_results_leave_no_trace_in_the_best(optimizer, fault):
    session = session_of(optimizer, detector="exact")
    drive(session, 300)
    best = session.best()
    bad, events = drive(session, 120, lambda params: fault(hill(params)))
    assert "change_detected" in kinds(events)
    for _ in range(200):
        if "change_detected" in kinds(drive(session, 1)[1]):
            break
    event, *_ = session.withdraw([each.id for each in bad], reason="the shutter was closed")
    assert (event.kind, event.sequences) == ("withdrawn", list(range(301, 421)))
    assert event.detail.startswith("the shutter was closed")
    assert best.value - 0.01 <= session.best().value <= 100.01
    assert hill(session.best().params) >= best.value - 0.01
    assert not session.best().stale


def test_a_withdrawal_does_not_undo_a_real_change():
    session = session_of(detector="exact")
    drive(session, 200)
    later, _ = drive(session, 200, lambda params: hill(params, (7, 0)) - 50)
    session.withdraw([later[-1].id])
    assert session.best().value == pytest.approx(50, abs=0.5)


def test_measurements_are_named_by_id_place_or_time(spy):
    now = iter(range(1000, 2000))
    session = session_of("spy", clock=lambda: next(now))
    for at in range(5):
        session.tell(session.ask().id, 1, at=at)
        session.observe(START, 1, at=at + 0.5)
    assert session.withdraw([2], sequences=[2])[0].sequences == [2, 3]
    assert session.withdraw(at=(1, 2))[0].sequences == [4, 5]
    assert session.withdraw(recorded_at=(1013, None))[0].sequences == [9, 10]
    assert session.withdraw([2]) == []
    assert spy.latest.withdrawn == [[2, 3], [4, 5], [9, 10]]


def test_withdrawing_every_result_leaves_no_best():
    session = session_of()
    drive(session, 3)
    session.withdraw([1, 2, 3])
    assert session.best() is None
    assert session.status().start_value is None


def test_a_stale_best_outlives_a_withdrawal():
    session = session_of()
    session.tell(session.ask().id, 5)
    session.observe(START, 6)
    session.signal_change()
    session.tell(session.ask().id, 99)
    session.withdraw([1, 2])
    best = session.best()
    assert (best.params, best.value, best.epoch, best.stale) == (START, 6, 0, True)


def test_withdrawal_reaches_back_a_thousand_measurements():
    session = session_of()
    session.tell(session.ask().id, 1, at=0)
    session.observe_many([dynopt.Observation(START, 0, at=at + 1) for at in range(1000)])
    for field, named in {"ids": [1], "sequences": [1], "at": (0, 5)}.items():
        with pytest.raises(dynopt.ForgottenCandidateError, match="last 1,000") as refusal:
            session.withdraw(**{field: named})
        assert refusal.value.field == field
    assert session.withdraw(at=(1, 2))[0].sequences == [2, 3]
    assert session.best().value == 1


@every_optimizer
def test_a_pause_walks_to_its_point_stays_over_a_restart_and_ends(optimizer):
    session = session_of(optimizer, SLOW, start=START)
    before, _ = drive(session, 30)
    [event] = session.pause({"x": 0.25, "y": 2})
    assert (event.kind, event.params) == ("paused", {"x": 0.25, "y": 2})
    session = dynopt.Session.load(session.dump())
    walk, _ = drive(session, 25)
    purposes = [candidate.purpose for candidate in walk]
    assert purposes == sorted(purposes, key=["transit", "hold"].index)
    assert [candidate.params for candidate in walk[-5:]] == [event.params] * 5
    assert kinds(session.unpause()) == ["unpaused"]
    after, _ = drive(session, 25)
    assert "hold" not in {candidate.purpose for candidate in after}
    xs = [candidate.params["x"] for candidate in before + walk + after]
    assert all(abs(b - a) <= 0.5 for a, b in pairwise(xs))


def test_the_named_points_of_a_pause():
    session = session_of(start=START)
    last = drive(session, 20)[0][-1]
    points = {"here": last.params, "best": session.best().params, "start": START}
    for name, params in points.items():
        session.pause(name)
        assert [each.params for each in session.ask_many(2)] == [params] * 2


def test_a_worker_that_restarts_during_a_pause_gets_the_held_point():
    session = session_of(start=START)
    drive(session, 5)
    probe = session.ask(worker="plant")
    session.pause("start")
    held = session.ask(worker="plant")
    assert (held.purpose, session.ask(worker="plant")) == ("hold", held)
    session.unpause()
    assert session.ask(worker="plant").params == probe.params


@pytest.mark.parametrize("optimizer", ["auto", "chpso"])
@pytest.mark.parametrize(("detector", "noise"), [("exact", 0), ("adaptive", 0), ("adaptive", 0.1)])
def test_held_values_are_watched_for_changes(optimizer, detector, noise):
    rng, session = random.Random(1), session_of(optimizer, detector=detector)

    def changes(steps, level):
        _, events = drive(session, steps, lambda params: hill(params) + rng.gauss(level, noise))
        return kinds(events).count("change_detected")

    changes(150, 0)
    session.pause()
    assert [changes(60, 0), changes(40, -20)] == [0, 1]
    assert session.best().value == pytest.approx(80, abs=1)


def test_a_repeated_request_counts_once_whatever_came_between():
    session = session_of(start=START)
    drive(session, 10)
    calls = [
        lambda: session.amend(space={"x": (0, 9)}, request_id="r"),
        lambda: session.withdraw([3], request_id="r"),
        lambda: session.pause(request_id="r"),
        lambda: session.unpause(request_id="r"),
    ]
    first = [call() for call in calls]
    session.amend(space={"x": (0, 8)})
    session.pause("start")
    before = session.dump()
    assert [call() for call in calls] == first
    assert session.dump() == before


REFUSED = [
    (lambda s: s.amend(space={"z": (0, 1)}), "space.z"),
    (lambda s: s.amend(space={"x": {"low": 11}}), "space.x"),
    (lambda s: s.amend(space={"x": (0, math.inf)}), "space.x.high"),
    (lambda s: s.amend(space={"x": {"log": True}}), "space.x.log"),
    (lambda s: s.amend(space={"x": (0, 9)}, constraints={"nox": (0, 1)}), "constraints.nox"),
    (lambda s: s.amend(space={"x": (0, 9)}, options={"lively": 1}), "options.lively"),
    (lambda s: s.amend(options="live"), "options"),
    (lambda s: s.amend(start={"x": 11, "y": 0}), "start.x"),
    (lambda s: s.withdraw([]), "ids"),
    (lambda s: s.withdraw(1), "ids"),
    (lambda s: s.withdraw([1, 2]), "ids"),
    (lambda s: s.withdraw([1, 3]), "ids"),
    (lambda s: s.withdraw([1], sequences=[2]), "sequences"),
    (lambda s: s.withdraw([1], at=(0, 9)), "at"),
    (lambda s: s.withdraw([1], reason=3), "reason"),
    (lambda s: s.pause(), "point"),
    (lambda s: s.pause("start"), "point"),
    (lambda s: s.pause("bets"), "point"),
    (lambda s: s.pause({"x": 1}), "point.y"),
    (lambda s: s.pause({"x": 11, "y": 0}), "point.x"),
    (lambda s: s.unpause(request_id=1), "request_id"),
]


@pytest.mark.parametrize(("call", "field"), REFUSED)
def test_a_refused_command_names_the_field_and_changes_nothing(call, field):
    session = session_of()
    session.fail(session.ask().id)
    session.ask()
    before = session.dump()
    with pytest.raises(dynopt.DynoptError) as refusal:
        call(session)
    assert refusal.value.field == field
    assert session.dump() == before
