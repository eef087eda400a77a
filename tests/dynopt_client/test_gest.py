import copy
import math

import gest_api
import pandas as pd
import pytest
from gest_api.vocs import VOCS, ContextualVariable, ContinuousVariable

import dynopt
from dynopt_client.gest import Generator
from tests.servers import Server

QUICK = {"optimizer": "chpso", "seed": 1}


def vocs(**changes):
    return VOCS(**{"variables": {"x": [-5, 5]}, "objectives": {"f": "MINIMIZE"}} | changes)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as server, server.connect() as connected:
        yield connected


@pytest.fixture(params=["local", "remote"])
def make(request):
    place = {}
    if request.param == "remote":
        place = {"client": request.getfixturevalue("client"), "name": request.node.name}
    return lambda given, **keywords: Generator(given, **place, **QUICK | keywords)


def through_a_table(points):
    """As Xopt passes them."""
    return pd.DataFrame(points).to_dict(orient="records")


def test_a_copy_gives_the_points_that_a_session_does(make):
    generator = copy.deepcopy(make(vocs(constants={"mode": "fast"})))
    assert isinstance(generator, gest_api.Generator)
    assert generator.returns_id
    for line in dynopt.minimize(lambda x: x * x, {"x": (-5, 5)}, evaluations=40, **QUICK).history:
        [point] = generator.suggest()
        assert point == line.params | {"mode": "fast", "_id": line.candidate_id}
        generator.ingest(through_a_table([point | {"f": point["x"] ** 2}]))


def test_a_local_copy_is_independent():
    generator = Generator(vocs(), seed=1)
    generator.ingest([point | {"f": 1} for point in generator.suggest(2)])
    assert copy.deepcopy(generator).suggest(3) == generator.suggest(3)


def test_it_gives_exactly_so_many_points_or_a_value_error(make):
    generator = make(vocs())
    with pytest.raises(ValueError, match="can give 3 points, not 50"):
        generator.suggest(50)
    assert len(generator.suggest(3)) == 3
    generator.finalize()
    assert generator.session.pending() == []


def test_observations_constraints_failures_and_readbacks(make):
    generator = make(vocs(objectives={"f": "MAXIMIZE"}, constraints={"c": ["LESS_THAN", 0]}))
    first, second, third = generator.suggest(3)
    results = [
        first | {"f": 9, "c": 1},
        second | {"x": 0.25, "f": 2, "c": -1},
        third | {"f": math.nan, "c": math.nan},
        {"x": 4, "f": 1, "c": -1},
    ]
    generator.ingest(through_a_table(results))
    best = generator.session.best()
    assert (best.params, best.value) == ({"x": 0.25}, 2)
    generator.ingest([{"x": 3, "f": 5, "c": -1}])
    assert [event.value for event in generator.last_events] == [5]


def test_an_evaluation_that_xopt_saw_raise_is_a_failure(make):
    generator = make(vocs())
    error = {"xopt_error": True, "xopt_error_str": "Traceback"}
    generator.ingest(through_a_table([generator.suggest(1)[0] | error]))
    assert [event.detail for event in generator.last_events] == ["Traceback"]


@pytest.mark.parametrize(
    "bad", [{"x": 1, "f": 1, "_id": 99}, {"x": 1}, {"f": 1}, {"x": math.nan, "f": 1}]
)
def test_a_bad_result_is_a_value_error_and_nothing_is_taken(make, bad):
    generator = make(vocs())
    with pytest.raises(dynopt.InvalidArgumentError) as caught:
        generator.ingest([generator.suggest(1)[0] | {"f": 1}, {"x": 0, "f": 0}, bad])
    assert isinstance(caught.value, ValueError)
    assert generator.session.best() is None


def test_discrete_and_integer_variables_and_extra_fields(make):
    variables = {
        "turns": {2, 4, 6},
        "share": {0.1, 0.2, 0.3},
        "count": ContinuousVariable(domain=[0.5, 9.5], dtype=int),
        "gain": [1, 100],
    }
    generator = make(vocs(variables=variables), parameters={"gain": {"log": True}})
    assert generator.session.definition.space["gain"].log
    for point in generator.suggest(3):
        assert point["turns"] in variables["turns"]
        assert point["share"] in variables["share"]
        assert type(point["turns"]) is type(point["count"]) is int
        assert 1 <= point["count"] <= 9


def test_old_data_does_not_move_the_knobs(make):
    limited = {"optimizer": "auto", "parameters": {"x": {"max_step": 0.5}}, "start": {"x": 0}}
    generator = make(vocs(), **limited)
    [first] = generator.suggest()
    generator.ingest([first | {"f": 1}, {"x": 5, "f": 0}])
    assert abs(generator.suggest()[0]["x"] - first["x"]) <= 0.5


def test_constraints_and_contextual_variables_are_the_sessions(make):
    variables = {"x": [-5, 5], "load": ContextualVariable(domain=[20, 100])}
    constraints = {"a": ["LESS_THAN", 1], "b": ["GREATER_THAN", 2], "c": ["BOUNDS", 3, 4]}
    generator = make(vocs(variables=variables, constraints=constraints), optimizer="auto")
    definition = generator.session.definition
    assert definition.constraints == {"a": (None, 1), "b": (2, None), "c": (3, 4)}
    assert definition.conditions == {"load": (20, 100)}
    # The standard leaves the end of a one-sided range out, and has those of a two-sided one in.
    for a, broken in [(0, False), (1, True), (2, True)]:
        [point] = generator.suggest()
        assert "load" not in point
        generator.ingest([point | {"f": 1, "a": a, "b": 3, "c": 4, "load": 60 + a}])
        assert ("constraint_broken" in [event.kind for event in generator.last_events]) == broken
    assert generator.session.status().conditions == {"load": 62}


def test_a_contextual_variable_with_no_domain_gets_one_from_its_first_reading(make):
    generator = make(vocs(variables={"x": [0, 4], "load": "CONTEXTUAL"}), optimizer="auto")
    [point] = generator.suggest()
    generator.ingest([point | {"f": 1, "load": 80}])
    assert generator.session.definition.conditions == {"load": (60, 100)}
    assert generator.session.status().position == {"x": point["x"]} == {"x": 2}


def test_shots_are_told_as_their_mean_with_its_standard_error(client):
    generator = Generator(vocs(), client=client, name="shots", **QUICK)
    first, second = generator.suggest(2)
    generator.ingest([first | {"f": f} for f in (1, math.nan, 3)] + [second | {"f": [2, 6]}])
    lines = [(line.value, line.uncertainty) for line in generator.session.history()]
    assert lines == [pytest.approx((2, 1)), pytest.approx((4, 2))]


def test_a_session_that_knows_no_constraints_is_still_joined(client):
    client.open("released", {"x": (-5, 5)}, goal="minimize", **QUICK)
    given = vocs(constraints={"c": ["LESS_THAN", 0]})
    generator = Generator(given, client=client, name="released", **QUICK)
    generator.ingest([generator.suggest()[0] | {"f": 1, "c": 1}])
    assert [line.status for line in generator.session.history()] == ["infeasible"]


def test_default_values_are_the_start():
    variables = {"x": ContinuousVariable(domain=[0, 9], default_value=7)}
    assert Generator(vocs(variables=variables)).suggest(1) == [{"x": 7, "_id": 1}]


@pytest.mark.parametrize(
    "changes",
    [
        {"objectives": {}},
        {"objectives": {"f": "EXPLORE"}},
        {"objectives": {"f": "MINIMIZE", "g": "MAXIMIZE"}},
        {"variables": {"x": {"red", "blue"}}},
        {"variables": {"x": {1, 2, 4}}},
        {"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}},
    ],
)
def test_a_vocs_that_it_cannot_serve_is_a_value_error(changes):
    with pytest.raises(ValueError, match=r"^vocs\."):
        Generator(vocs(**changes))
