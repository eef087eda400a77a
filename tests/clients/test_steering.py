"""Constraints, conditions, steering and imports, from each language."""

import dataclasses

import pytest

import dynopt
from tests.clients.puppets import definition, plain

START = {"air": 1400, "burners": 3}
BOILER = {
    "space": {"air": [1000, 1900], "burners": {"low": 1, "high": 6, "integer": True}},
    "goal": "maximize",
    "seed": 1,
    "start": START,
    "constraints": {"nox": [None, 40], "draft": {"low": -5, "high": 5}},
    "conditions": {"load": [20, 100]},
}
GOOD = {"outputs": {"nox": 37, "draft": 1, "o2": 3.1}, "uncertainty": 0.3}


def load(value):
    return {"conditions": {"load": value}}


def step(events, candidates):
    return plain({"events": events, "candidates": candidates})


@pytest.mark.parametrize("stream", [False, True])
def test_the_calls_give_what_a_local_session_gives(client, python, name, stream):
    client.open(name, BOILER, stream=stream)
    local, witness = dynopt.Session(**BOILER), python.open(name)
    assert witness.definition == local.definition

    assert client.ask(0, load(63)) == plain(local.ask(**load(63)))
    with pytest.raises(dynopt.InvalidArgumentError, match="nox"):
        client.tell(1, 91.2, {"outputs": {"draft": 0}})
    events, candidate = local.tell_and_ask(1, 91.2, **GOOD, next_conditions={"load": 64})
    found = client.tellAndAsk(1, 91.2, GOOD | {"nextConditions": {"load": 64}})
    assert found == step(events, [candidate])
    broken = {"outputs": {"nox": 45, "draft": 0}}
    assert client.tell(2, 95, broken) == plain(local.tell(2, 95, **broken))
    assert client.askMany(1, 0, load(110)) == plain(local.ask_many(1, **load(110)))
    result = {"id": 3, "value": 90, "at": 7} | GOOD
    expected = local.tell_and_ask_many([dynopt.Result(**result)], 1, **load(30))
    assert client.tellAndAskMany([result], 1, load(30)) == step(*expected)
    assert client.tell(4, 89, GOOD) == plain(local.tell(4, 89, **GOOD))
    more = GOOD | load(50)
    assert client.observe(START, 92, more) == plain(local.observe(START, 92, **more))
    assert client.best({"load": 80}) == plain(local.best({"load": 80}))
    with pytest.raises(dynopt.InvalidArgumentError, match="lod"):
        client.best({"lod": 80})

    assert client.withdraw([2], {"reason": "closed"}) == plain(local.withdraw([2], reason="closed"))
    found = client.withdraw([], {"sequences": [5], "at": {"low": 6}})
    assert found == plain(local.withdraw(sequences=[5], at=(6, None)))
    rest = {"constraints": {"nox": {"high": 38}}, "options": {"live": True}}
    found = client.amend({"space": {"air": {"high": 2000, "maxStep": 25}}} | rest)
    assert found == plain(local.amend(space={"air": {"high": 2000, "max_step": 25}}, **rest))
    assert client.definition()["space"][0]["high"] == 2000
    for point in [(), ({"air": 1500, "burners": 2},), ("start",)]:
        assert client.pause(*point) == plain(local.pause(*point))
    assert client.ask() == plain(local.ask())
    status = client.status()
    assert [each["name"] for each in status.pop("constraints")] == ["nox", "draft"]
    timeless = {key: value for key, value in status.items() if not key.endswith("_seconds")}
    assert timeless == plain(dataclasses.replace(local.status(), constraints={}))
    assert client.unpause() == plain(local.unpause())

    lines = client.history(0)
    assert lines == plain(list(witness.history()))
    assert [line["conditions"]["load"] for line in lines] == [63, 64, 110, 30, 50]
    assert [line["sequence"] for line in lines if "withdrawn" in line] == [2, 3, 5]
    assert (lines[0]["outputs"], lines[0]["uncertainty"]) == (GOOD["outputs"], 0.3)
    witness.amend(space={"air": (900, 2100)})
    assert client.info()["definition"] == client.definition()


def test_an_import_is_taken_whole_or_not_at_all(client, name):
    client.open(name, definition())
    old = [{"params": {"x": 1}, "value": n, "historical": True} for n in range(250)]
    with pytest.raises(dynopt.InvalidArgumentError):
        client.importObservations([*old, {"params": {"y": 1}, "value": 0}])
    assert client.importObservations(old) == client.info()["last_measurement"] == 250


@pytest.mark.parametrize("language", [pytest.param("cpp", marks=pytest.mark.slow)])
def test_a_definition_is_made_of_named_ranges(puppet):
    made = puppet.makeDefinition()
    assert made["constraints"] == [{"name": "nox", "low": "-Infinity", "high": 40}]
    assert made["conditions"] == [{"name": "load", "low": 20, "high": 100}]
