"""`auto` goes on from what it knew: after a withdrawal, an amendment or an upgrade."""

import json
import math
from pathlib import Path

import pytest

import dynopt
from tests.optimizers.auto.plants import (
    SPACE,
    at_shares,
    both_modes,
    bowl_of,
    bump,
    changes,
    drive,
    session_of,
    shares,
)

OLD = Path(__file__).parent / "format-1"


@both_modes
@pytest.mark.parametrize("before", [12, 150])
def test_a_withdrawn_stretch_leaves_no_trace_although_it_looked_like_a_change(live, before):
    session, plant = session_of(live), bowl_of(1, noise=0.003)
    drive(session, plant, before)
    then, first = session.best(), session.ask().id
    session.release(first)
    _, events = drive(session, bowl_of(2, top=(0.7, 0.2), level=1.0, noise=0.003), 40)
    assert changes(events) == 1
    session.withdraw(range(first + 1, first + 41))
    assert math.dist(shares(session.best().params), shares(then.params)) < 0.03
    assert session.best().value == pytest.approx(then.value, abs=0.01)
    assert changes(drive(session, plant, 40)[1]) == 0


@both_modes
def test_a_top_just_beyond_a_widened_bound_is_reached_in_a_few_rounds(live):
    low, high = SPACE["pressure"]
    narrow = SPACE | {"pressure": (low + 0.38 * (high - low), high)}
    session, plant = session_of(live, narrow), bowl_of(1, noise=0.002)
    drive(session, plant, 150)
    session.amend(space={"pressure": (low, high)})
    assert changes(drive(session, plant, 25)[1]) == 0
    assert plant.miss(session) < 0.03


@both_modes
def test_the_other_knobs_follow_a_pin_at_once(live):
    session, plant = session_of(live), bowl_of(1, noise=0.002)
    drive(session, plant, 150)
    pin = at_shares(0.45, 0)["pressure"]
    session.amend(space={"pressure": (pin, pin)})
    # The top was at 0.6, and beside the pin it is at 0.55.
    assert 0.52 < shares(session.best().params)[1] < 0.595
    assert changes(drive(session, plant, 40)[1]) == 0
    assert session.best().value == pytest.approx(plant.true((0.45, 0.55)), abs=0.005)


@pytest.mark.parametrize("name", ["noisy", "live", "young"])
def test_a_dump_of_format_1_keeps_its_best_its_hills_and_its_candidates(name):
    """The samples were written by release 0.1, on two hills, with two candidates out."""
    expected = json.loads((OLD / "expected.json").read_text())[name]
    session = dynopt.Session.load((OLD / f"{name}.dump").read_bytes())
    assert [session.best().params, session.best().value] == expected["best"]
    hills = session._machine.optimizer.running._engine.hills()[1:]
    assert [list(hill.point) for hill in hills] == expected["hills"]
    plant = bowl_of(2, top=(0.75, 0.7))
    plant.true = lambda x: max(bump(x, plant.top), 0.7 * bump(x, (0.2, 0.25)))
    assert [each.id for each in session.pending()] == expected["pending"]
    events = session.tell_many([(each.id, plant(each.params)) for each in session.pending()])
    events += drive(session, plant, 60)[1]
    assert changes(events) == 0
    assert plant.miss(session) < 0.04
