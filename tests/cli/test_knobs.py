"""What a run does for a plant whose knobs can be read. The protocols have tests of their own."""

from itertools import pairwise
from pathlib import Path

import pytest

from dynopt import Observation, Result
from dynopt_cli import equipment
from dynopt_cli.run.plant import Plant, Report, Situation
from tests.cli.running import history


class Rig(Plant):
    def __init__(self):
        self.x = self.known = 4.0
        self.steps, self.looks, self.script, self.blocked = [], 0, {}, ""

    def position(self):
        self.known = self.x
        return {"x": self.x}

    def look(self):
        """The script has what an operator does, by the number of the look."""
        self.looks += 1
        vars(self).update(self.script.get(self.looks, {}))
        return Situation(self.blocked, moved=self.x != self.known)

    def observe(self, definition, stop):
        return Observation(self.position(), self.x**2)

    def measure(self, candidate, definition, stop):
        assert not self.blocked
        assert -5 <= self.x <= 5
        self.steps.append((self.x, candidate.params["x"]))
        self.x = self.known = candidate.params["x"]
        return Report(Result(candidate.id, self.x**2))

    def close(self):
        assert all(abs(to - start) <= 0.5 for start, to in self.steps)


@pytest.fixture
def rig(define, monkeypatch):
    rig = Rig()
    monkeypatch.setattr(equipment, "open_plant", lambda file: rig)
    plant = {"url": "epics://", "settle": 0, "write": {"x": "X"}, "read": {"value": "V"}}
    define(space={"x": {"low": -5, "high": 5, "max_step": 0.5}}, plant=plant)
    return rig


def test_it_starts_where_the_plant_stands_and_parks_at_the_best(dynopt, rig):
    outcome = dynopt("run", "plant.json", "-n", 12, "--json").json
    assert rig.steps[0] == (4, 4)
    assert outcome["knobs"]["params"] == outcome["best"]["params"] == {"x": rig.x}
    assert all(before[1] == after[0] for before, after in pairwise(rig.steps))


def test_it_resumes_from_where_the_knobs_are_now_also_after_an_amendment(dynopt, rig):
    dynopt("run", "plant.json", "-n", 3, "--park", "none")
    Path("change.toml").write_text("space.x = [-5, 1]")
    dynopt("amend", "plant.dynopt", "change.toml")
    rig.x, rig.steps = 3.0, []
    assert "outside its bounds of -5 to 1" in dynopt("run", "plant.json", code=2).err
    assert not rig.steps
    rig.x = -4.0
    assert "the knobs stand at x=-4" in dynopt("run", "plant.json", "-n", 5, "--park=none").err
    assert [line["candidate_id"] for line in history(dynopt)[3:]] == [None, 4, 5]


def test_knobs_out_of_bounds_are_refused_before_a_session_is_made(dynopt, rig):
    rig.x = 7.0
    assert "x stands at 7" in dynopt("run", "plant.json", code=2).err
    dynopt("status", "plant.dynopt", code=3)


def test_it_waits_for_the_switch_and_for_a_knob_to_come_back(dynopt, rig):
    rig.script = {2: {"blocked": "it is off"}, 4: {"blocked": "", "x": 9.0}, 7: {"x": -3.0}}
    said = dynopt("run", "plant.json", "-n", 3, "--park", "none").err
    assert said.count("waiting: it is off") == said.count("waiting: x stands at 9") == 1
    moves = [line["params"]["x"] for line in history(dynopt) if line["candidate_id"] is None]
    assert (moves, rig.steps[1][0]) == ([9, -3], -3)


def test_a_plant_that_is_switched_off_is_not_parked(dynopt, rig):
    rig.script = {3: {"blocked": "it is off"}}
    assert "(not parked: it is off)" in dynopt("run", "plant.json", "-n", 2, code=1).out
    assert dynopt("status", "plant.dynopt", "--json").json["hold"] is None
