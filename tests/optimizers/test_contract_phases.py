"""The tables from which the phase diagrams are drawn are true, and options are safe at the ends."""

import random

import pytest

from dynopt.errors import InvalidArgumentError
from dynopt.optimizers.registry import optimizer_type
from tests.optimizers.driving import NAMES, Case, Peak, rough_run, run, variants_of

PHASED = [name for name in NAMES if name != "auto"]


def recording(optimizer, edges):
    def recorded(method):
        def call(*arguments):
            before = optimizer.state.phase
            edges.add((before, after := method(*arguments)))
            return after

        return call

    optimizer.absorb, optimizer.checked = recorded(optimizer.absorb), recorded(optimizer.checked)
    return optimizer


@pytest.mark.parametrize("name", PHASED)
def test_the_table_holds_just_the_transitions_that_happen(name):
    edges = set()
    for case in variants_of(name):
        for seed in range(6):
            rough_run(recording(case.make(2, seed, "exact"), edges), seed, 400)
        run(recording(case.make(2), edges), lambda point: None, 200)
        run(recording(case.make(2), edges), Peak(2), 1000)
    table = optimizer_type(name).transitions
    assert edges == {(phase, following) for phase in table for following in table[phase]}


def _ends(schema, definitions):
    """The extreme values of an option. Sizes stay small, so that the run gets past its start."""
    if "$ref" in schema:
        return definitions[schema["$ref"].rpartition("/")[2]]["enum"]
    if "anyOf" in schema:
        return [end for part in schema["anyOf"] for end in _ends(part, definitions)]
    match schema["type"]:
        case "integer":
            return [schema["minimum"], schema["minimum"] + 1]
        case "number":
            low = schema["minimum"] if "minimum" in schema else schema["exclusiveMinimum"] + 1e-9
            high = schema["maximum"] if "maximum" in schema else schema["exclusiveMaximum"] - 1e-9
            return [low, high]
        case kind:
            return {"boolean": [False, True], "null": [None]}[kind]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", PHASED)
def test_options_at_their_limits_are_refused_or_safe(name):
    schema, rng, ran = optimizer_type(name).settings_type.model_json_schema(), random.Random(1), 0
    ends = {key: _ends(part, schema.get("$defs")) for key, part in schema["properties"].items()}
    for seed in range(24):
        options = {key: rng.choice(values) for key, values in ends.items()}
        try:
            optimizer = Case(name, options).make(2, seed, rng.choice(["exact", "external"]))
        except InvalidArgumentError:
            continue
        rough_run(optimizer, seed, 150)
        ran += 1
    assert ran >= 12


@pytest.mark.parametrize(("noise", "regime"), [(0.0, "exact"), (0.1, "noisy")])
def test_the_diagnostics_tell_what_the_detector_has_learnt(noise, regime):
    optimizer, peak, rng = Case("dyns3").make(2), Peak(2), random.Random(1)
    assert optimizer.diagnostics().noise is None
    run(optimizer, lambda point: peak(point) + rng.gauss(0, noise), 1500)
    assert optimizer.diagnostics().regime == regime
    assert optimizer.diagnostics().noise == pytest.approx(noise, rel=0.5)
