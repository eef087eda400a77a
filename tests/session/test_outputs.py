"""Constraints, conditions, uncertainty and integers."""

import json
import math

import pytest

import dynopt
from dynopt import Observation, Parameter, Result, wire
from dynopt.optimizers.contract import WORST, Estimate, Notice
from dynopt.session.answers import check_repeat
from tests.session.driving import drive, hill, kinds, session_of

LIMITS = {"nox": (None, 40), "draft": {"low": -5, "high": 5}}
WEATHER = {"load": (20, 100), "air": (0, 10)}
FINE = {"draft": 0, "nox": 40}


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"constraints": {"nox": (None, None)}}, "constraints.nox", "low or a high"),
        ({"constraints": {"nox": (2, 1)}}, "constraints.nox", "reversed"),
        ({"constraints": {"nox": 40}}, "constraints.nox", "(low, high)"),
        ({"constraints": {"nox": {"hihg": 40}}}, "constraints.nox", "'high'"),
        ({"constraints": {"nox": (None, math.nan)}}, "constraints.nox.high", "finite"),
        ({"constraints": {"x": (0, 1)}}, "constraints.x", "parameter"),
        ({"constraints": {f"c{i}": (0, 1) for i in range(17)}}, "constraints", "16"),
        ({"conditions": {f"c{i}": (0, 1) for i in range(9)}}, "conditions", "8"),
        ({"conditions": {"load": (None, 1)}}, "conditions.load", "finite range"),
        ({"conditions": {"load": (1, 1)}}, "conditions.load", "below"),
        ({"conditions": WEATHER}, "conditions", "'auto'"),
        ({"space": {"n": Parameter(0.5, 3, integer=True)}}, "space.n.low", "whole"),
        ({"space": {"n": Parameter(0, 3, step=1.5, integer=True)}}, "space.n.step", "whole"),
    ],
)
def test_a_bad_definition_is_refused_by_name(settings, field, words):
    with pytest.raises(dynopt.InvalidArgumentError) as refusal:
        session_of(**settings)
    assert refusal.value.field == field
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("given", "field"),
    [
        ({"outputs": None}, "outputs.nox"),
        ({"outputs": {"nox": 1}}, "outputs.draft"),
        ({"outputs": FINE | {"o2": "3"}}, "outputs.o2"),
        ({"outputs": FINE | {f"o{i}": 0 for i in range(99)}}, "outputs"),
        ({"conditions": {"lod": 1}}, "conditions"),
        ({"conditions": {"load": 1}}, "conditions.air"),
        ({"conditions": {"load": math.nan, "air": 1}}, "conditions.load"),
        ({"uncertainty": -1}, "uncertainty"),
        ({"uncertainty": math.nan}, "uncertainty"),
    ],
)
def test_a_bad_result_is_refused_by_name_and_changes_nothing(given, field):
    session = session_of("auto", constraints=LIMITS, conditions=WEATHER)
    candidate, given = session.ask(), {"outputs": FINE} | given
    before = session.dump()
    for call, first in ((session.tell, candidate.id), (session.observe, candidate.params)):
        with pytest.raises(dynopt.InvalidArgumentError) as refusal:
            call(first, 1.0, **given)
        assert refusal.value.field == field
    assert session.dump() == before


def test_the_optimizer_gets_every_field_of_a_reading(spy):
    session = session_of("spy", goal="minimize", constraints=LIMITS, conditions=WEATHER)
    assert spy.latest.domain.constraints == ((-math.inf, 40), (-5, 5))
    assert spy.latest.domain.conditions == 2
    id = session.ask(conditions={"load": 120, "air": 5}).id
    assert session.tell(id, 3, outputs=FINE | {"o2": 3}, uncertainty=0.25) == []
    [broken] = session.tell(session.ask().id, 2, outputs={"nox": 41, "draft": 1})
    [refused] = session.tell(session.ask().id, 1, outputs=FINE, feasible=False)
    [failed] = session.tell(session.ask().id, 1, outputs={"nox": math.nan, "draft": 1})
    assert [
        (r.sequence, r.status, r.value, r.measured, r.outputs) for r in spy.latest.readings
    ] == [
        (1, "ok", -3, None, (40, 0)),
        (2, "infeasible", WORST, -2, (41, 1)),
        (3, "infeasible", WORST, None, (40, 0)),
        (4, "failed", WORST, None, ()),
    ]
    assert spy.latest.readings[0].uncertainty == 0.25
    assert {reading.conditions for reading in spy.latest.readings} == {(1.25, 0.5)}
    assert (broken.kind, broken.outputs) == ("constraint_broken", {"nox": 41})
    assert broken.detail == "nox was 41, and must be at most 40"
    assert (refused.kind, refused.outputs) == ("constraint_broken", None)
    assert (failed.kind, failed.detail) == ("candidate_failed", "the output nox was nan")
    assert kinds(session.fail(session.ask().id)) == ["candidate_failed"]


def test_conditions_come_from_the_tell_or_the_ask_or_are_the_last_known(spy):
    session = session_of("spy", conditions=WEATHER)
    unknown = session.ask()
    session.tell(unknown.id, 0)
    first = session.ask(conditions={"load": 20, "air": 0})
    second, third = session.ask(conditions={"load": 100}), session.ask()
    assert spy.latest.conditions == (1, 0)
    lines = session.apply_results(
        [Result(first.id, 0), Result(second.id, 0), Result(third.id, 0, conditions={"air": 10})]
    ).measurements
    assert [line.conditions for line in lines] == [
        {"load": 20, "air": 0},
        {"load": 100, "air": 0},
        {"load": 100, "air": 10},
    ]
    session.observe(first.params, 0, historical=True, conditions={"load": 60, "air": 5})
    session.observe(first.params, 0, historical=True)
    session.observe(first.params, 0)
    seen = [reading.conditions for reading in spy.latest.readings]
    assert [seen[0], *seen[4:]] == [(), (0.5, 0.5), (), (1, 1)]


def test_the_best_follows_the_conditions_before_any_result_does(spy):
    session = session_of("spy", conditions={"load": (0, 100)})
    spy.latest.estimate = Estimate((0.2, 0.2), 1.0)
    session.tell(session.ask(conditions={"load": 20}).id, 1)
    assert session.best({"load": 70}).params["x"] == 7
    assert session.best().params["x"] == 2
    session.ask(conditions={"load": 50})
    assert session.best().params["x"] == 5


def test_an_ask_that_gives_nothing_leaves_the_conditions_alone():
    session = session_of("auto", {"x": Parameter(0, 1, max_step=0.1)}, conditions=WEATHER)
    session.ask(conditions={"load": 30, "air": 1})
    assert session.ask_many(1, conditions={"load": 50}) == []
    assert session.status().conditions == {"load": 30, "air": 1}


def test_a_papers_method_rides_a_constraint_from_inside():
    session = session_of(constraints={"nox": (None, 2)})
    for _ in range(600):
        candidate = session.ask()
        session.tell(candidate.id, hill(candidate.params), outputs={"nox": candidate.params["x"]})
    best = session.best()
    assert 1.9 < best.params["x"] <= 2
    assert best.outputs == {"nox": best.params["x"]}


@pytest.mark.parametrize(
    ("modelled", "result", "stale"),
    [
        ((), {"outputs": {"nox": 41}}, True),
        ((39,), {"outputs": {"nox": 41}}, False),
        ((39,), {"outputs": {"nox": 39}, "feasible": False}, True),
    ],
)
def test_a_best_that_proves_infeasible_is_stale_at_once(spy, modelled, result, stale):
    session = session_of("spy", constraints={"nox": (None, 40)})
    spy.latest.estimate = Estimate((0.5, 0.5), 1.0, outputs=modelled)
    session.tell(session.ask().id, 1, outputs={"nox": 39})
    assert (session.best().stale, session.best().outputs) == (False, {"nox": 39})
    session.tell(session.ask().id, 1, **result)
    assert session.best().stale == stale
    if stale:
        with pytest.raises(dynopt.InvalidArgumentError, match="infeasible"):
            session.pause("best")
    session.tell(session.ask().id, 1, outputs={"nox": 39})
    assert not session.best().stale


def test_a_best_that_the_optimizer_gives_up_is_stale_and_then_gone(spy):
    session = session_of("spy")
    spy.latest.estimate = Estimate((0.1, 0.1), 1.0)
    drive(session, 1)
    spy.latest.estimate = None
    drive(session, 1)
    assert session.best().stale
    spy.latest.notices = [Notice(dynopt.EventKind.NO_FEASIBLE_POINT)]
    drive(session, 1)
    assert session.best() is None
    assert "no point seems" in dynopt.describe_status(session.status())["Recommendation"]


def test_old_data_goes_to_the_optimizer_in_one_batch_and_raises_no_alarm(spy):
    session = session_of("spy", constraints={"nox": (None, 40)})
    rows = [
        Observation({"x": x, "y": 0}, 1, historical=True, outputs={"nox": 50}) for x in range(13)
    ]
    assert session.observe_many(rows) == []
    assert spy.latest.batches == [11]
    assert all(reading.historical for reading in spy.latest.readings)


@pytest.mark.parametrize(
    ("other", "field"),
    [
        ({"outputs": FINE}, "outputs"),
        ({"conditions": {"load": 31}}, "conditions"),
        ({"uncertainty": 2}, "uncertainty"),
        ({"feasible": False}, "feasible"),
    ],
)
def test_a_repeat_must_agree_in_the_session_and_in_the_history(other, field):
    session = session_of("auto", constraints=LIMITS, conditions=WEATHER)
    id = session.ask(conditions={"load": 20, "air": 1}).id
    given = {"outputs": FINE | {"o2": 3, "co": math.nan}, "conditions": {"load": 30}}
    [line] = session.apply_results([Result(id, 1, **given)]).measurements
    assert line.outputs == FINE | {"o2": 3}
    session = dynopt.Session.load(session.dump())
    assert session.apply_results([Result(id, 1, **given)]).measurements == []
    check_repeat(Result(id, 1, **given), line)
    for call in (lambda each: session.tell_many([each]), lambda each: check_repeat(each, line)):
        with pytest.raises(dynopt.ConflictError) as refusal:
            call(Result(id, 1, **given | other))
        assert refusal.value.field == field


def test_a_readback_off_its_pin_is_reported_once():
    session = session_of(space={"x": (0, 10), "load": (0.1, 0.1)})
    told = [0.10000000149, 0.2, 0.3]
    events = [session.tell(session.ask().id, 0, applied={"load": load}) for load in told]
    assert ["pin_mismatch" in kinds(each) for each in events] == [False, True, False]
    assert "conditions" in events[1][0].detail
    session.amend(space={"load": (0.5, 0.5)})
    assert "pin_mismatch" in kinds(session.tell(session.ask().id, 0, applied={"load": 0.3}))


@pytest.mark.parametrize("optimizer", ["auto", "chpso"])
def test_integers_are_ints_everywhere(optimizer):
    space = {
        "x": Parameter(1, 60, integer=True, max_step=7, log=True),
        "y": {"low": -4, "high": 4, "step": 2, "integer": True},
        "pin": Parameter(3.0, 3.0, integer=True),
    }
    session = session_of(optimizer, space, start={"x": 40.0, "y": 0.0})
    candidates, _ = drive(session, 40)
    session.pause({"x": 9.0, "y": 2.0})
    session = dynopt.Session.load(session.dump())
    last = session.ask()
    [told] = session.apply_results([Result(last.id, 0, {"x": 5.0})]).measurements
    [seen] = session.apply_observations([({"x": 2.0, "y": 0.0}, 1000)]).measurements
    names, best = session.definition.space, session.best()
    records = [*candidates, last, told, seen, best, wire.read_best(wire.best_message(best), names)]
    records += [event for event in session.events() if event.params]
    points = [record.params for record in records]
    points += [told.applied, session.definition.start, session.status().hold]
    assert "." not in json.dumps(points)
    assert {point["y"] for point in points} <= {-4, -2, 0, 2, 4}
