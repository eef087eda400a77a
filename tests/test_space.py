import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dynopt
from dynopt import Definition, Parameter
from dynopt.limits import MAX_PARAMETERS
from dynopt.space import Space
from tests.session.driving import SPACE, drive, every_optimizer, session_of


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"space": {"x": (2, 1)}}, "space.x", "reversed"),
        ({"space": {"x": (0, math.inf)}}, "space.x.high", "finite"),
        ({"space": {"x": (math.nan, 1)}}, "space.x.low", "finite"),
        ({"space": {"x": (-1e308, 1e308)}}, "space.x", "too wide"),
        ({"space": {"x": ("0", 1)}}, "space.x.low", "number"),
        ({"space": {"x": 3}}, "space.x", "low, high"),
        ({"space": {"x": {"low": 0, "hihg": 1}}}, "space.x", "did you mean 'high'"),
        ({"space": {"x": Parameter(0, 1, log=True)}}, "space.x.log", "above 0"),
        ({"space": {"x": Parameter(0, 1, step=0)}}, "space.x.step", "above 0"),
        ({"space": {"x": Parameter(0, 1, step=2)}}, "space.x.step", "at most"),
        ({"space": {"x": Parameter(0, 1, step=1e-320)}}, "space.x.step", "at least"),
        ({"space": {"x": Parameter(0, 1, step=0.2, max_step=0.1)}}, "space.x.max_step", "at least"),
        ({"space": [("x", (0, 1)), ("x", (0, 2))]}, "space.x", "repeated"),
        ({"space": {" ": (0, 1)}}, "space", "empty"),
        ({"space": {1: (0, 1)}}, "space", "names"),
        ({"space": {}}, "space", "at least one"),
        ({"space": None}, "space", "must be"),
        ({"space": {f"x{i}": (0, 1) for i in range(MAX_PARAMETERS + 1)}}, "space", "at most"),
        ({"goal": "maximise"}, "goal", "did you mean 'maximize'"),
        ({"optimizer": "CHPS0"}, "optimizer", "did you mean 'chpso'"),
        ({"optimizer": ["auto"]}, "optimizer", "unknown"),
        ({"optimizer": "auto", "options": {"life": True}}, "options.life", "did you mean 'live'"),
        ({"optimizer": "pso-cp", "options": {"swarm_size": 10**9}}, "options.swarm_size", "less"),
        ({"options": "fast"}, "options", "dictionary"),
        ({"detector": "exakt"}, "detector", "did you mean 'exact'"),
        ({"seed": -1}, "seed", "whole"),
        ({"seed": 1.5}, "seed", "whole"),
        ({"lease": 0}, "lease", "above 0"),
        ({"start": {"x": 1}}, "start.y", "missing"),
        ({"start": {"x": 11, "y": 0}}, "start.x", "in bounds"),
        ({"start": {"x": 1, "yy": 0}}, "start", "did you mean 'y'"),
        ({"space": {"x": Parameter(0, 1, step=0.25)}, "start": {"x": 0.3}}, "start.x", "like 0.25"),
    ],
)
def test_a_bad_definition_is_refused_by_name(settings, field, words):
    with pytest.raises(dynopt.InvalidArgumentError, match=words) as refusal:
        session_of(**settings)
    assert refusal.value.field == field
    assert str(refusal.value).startswith(field)


@st.composite
def parameters(draw):
    log = draw(st.booleans())
    low = draw(st.floats(1e-18, 1e18) if log else st.floats(-1e18, 1e18))
    high = low + max(abs(low), 1e-18) * draw(st.floats(1e-6, 1e6))
    steps = draw(st.none() | st.floats(1, 1000))
    return Parameter(low, high, log, steps and (high - low) / steps)


@given(parameters(), st.floats(0, 1))
def test_every_point_is_in_bounds_on_its_grid_and_stays_there(parameter, share):
    space = Space({"x": parameter})
    value = space.to_params((share,))["x"]
    assert parameter.low <= value <= parameter.high
    assert 0 <= space.to_point({"x": value})[0] <= 1
    if parameter.step:
        steps = (value - parameter.low) / parameter.step
        assert steps == pytest.approx(round(steps), abs=1e-4)
        assert space.to_params(space.to_point({"x": value})) == {"x": value}


def test_grids_are_decimal_and_scales_are_even():
    tenths = Parameter(0.0, 0.35, step=0.1)
    assert {tenths.from_unit(k / 20) for k in range(21)} == {0.0, 0.1, 0.2, 0.3}
    assert Parameter(0.0, 2.0, step=2 / 3).from_unit(1) == pytest.approx(2)
    ratios = Parameter(1e-3, 10.0, log=True)
    assert [ratios.from_unit(share) for share in (0, 0.5, 1)] == [1e-3, pytest.approx(0.1), 10]


@every_optimizer
@pytest.mark.parametrize("free", [{}, {"n": Parameter(1, 9, step=2)}])
def test_a_pinned_parameter_is_always_its_value(optimizer, free):
    session = session_of(optimizer, {"pin": (0.1, 0.1)} | free)
    candidates, _ = drive(session, 250, lambda params: params.get("n", 0))
    assert {candidate.params["pin"] for candidate in candidates} == {0.1}
    assert {candidate.params.get("n", 1) for candidate in candidates} <= {1, 3, 5, 7, 9}
    assert session.best().params == {"pin": 0.1} | ({"n": 9} if free else {})


def test_definitions_differ_by_field_and_no_seed_matches_any():
    mine = Definition.parse(SPACE, goal="maximize", optimizer="chpso", seed=4)
    assert mine.differences(Definition.parse(SPACE, goal="maximize", optimizer="chpso")) == {}
    other = Definition.parse(SPACE | {"x": (0, 11)}, goal="maximize", optimizer="mqso", seed=4)
    assert mine.differences(other) == {
        "space.x.high": "is 10.0, not 11.0",
        "optimizer": "is chpso, not mqso",
    }
