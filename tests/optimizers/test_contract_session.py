"""What holds for every optimizer when a user drives it through a session."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynopt import Parameter, Session
from tests.optimizers.driving import every_default, every_small

SPACE = {"x": (-5, 5), "gain": Parameter(1e-3, 1e3, log=True)}


def open_session(case, space=SPACE, seed=1):
    return Session(space, goal="minimize", optimizer=case.name, options=case.options, seed=seed)


def loss(params, shift=0.0):
    return math.hypot(params["x"] - 1 - shift, math.log10(params["gain"])) + shift


def assert_in_bounds(params):
    assert -5 <= params["x"] <= 5
    assert 1e-3 <= params["gain"] <= 1e3


@every_small
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32), stop=st.integers(0, 119))
def test_a_loaded_dump_goes_on_identically(case, seed, stop):
    def story(stop):
        session, told = open_session(case, seed=seed), []
        for count in range(120):
            candidate = session.ask()
            if count == stop:
                session = Session.load(session.dump())
            events = session.tell(candidate.id, loss(candidate.params, count // 50))
            told.append((candidate, events, session.best()))
        return told

    assert story(stop) == story(None)


@every_default
def test_asking_for_too_many_and_telling_a_part_in_any_order(case):
    session, rng, out, ids = open_session(case), random.Random(1), [], set()
    while len(ids) < 700:
        fresh = session.ask_many(600)
        assert ids.isdisjoint(candidate.id for candidate in fresh)
        ids.update(candidate.id for candidate in fresh)
        out += fresh
        assert out
        rng.shuffle(out)
        told, out = out[len(out) // 3 :], out[: len(out) // 3]
        session.tell_many([(candidate.id, loss(candidate.params)) for candidate in told])
    assert session.best().value == pytest.approx(loss(session.best().params), abs=0.5)


@every_small
def test_values_that_are_no_values_never_become_the_best(case):
    session, rng = open_session(case), random.Random(1)
    for share_bad in (1.0, 0.3, 1.0, 0.0):
        for _ in range(80):
            candidate = session.ask()
            assert_in_bounds(candidate.params)
            bad = rng.choice([math.nan, math.inf, -math.inf, 1.7e308, -1.7e308])
            session.tell(candidate.id, bad if rng.random() < share_bad else loss(candidate.params))
            assert session.best() is None or -1 < session.best().value < 10
    assert not session.best().stale


@every_small
def test_an_infeasible_bargain_never_becomes_the_best(case):
    session = open_session(case)
    for _ in range(300):
        candidate = session.ask()
        feasible = candidate.params["x"] < 2
        session.tell(candidate.id, loss(candidate.params) if feasible else -100, feasible=feasible)
        assert session.best() is None or session.best().params["x"] < 2
    assert session.best().value > -1


@every_small
@pytest.mark.parametrize("dimension", [1, 6])
def test_every_ask_is_on_its_grid(case, dimension):
    space = {f"x{j}": Parameter(0, 2, step=0.25) for j in range(dimension)} | {"pinned": (7, 7)}
    session = open_session(case, space)
    for count in range(150):
        candidate = session.ask()
        *knobs, pinned = candidate.params.values()
        assert pinned == 7
        assert set(knobs) <= {0.25 * k for k in range(9)}
        session.tell(candidate.id, sum(abs(x - 0.8) for x in knobs) + count // 75)
