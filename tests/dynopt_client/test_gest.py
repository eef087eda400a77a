import copy
import math

import gest_api
import pandas as pd
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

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
        {"variables": {"x": "CONTEXTUAL"}},
        {"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}},
    ],
)
def test_a_vocs_that_it_cannot_serve_is_a_value_error(changes):
    with pytest.raises(ValueError, match=r"^vocs\."):
        Generator(vocs(**changes))
