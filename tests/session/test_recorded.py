"""Recovery that takes a journal's candidates and events as facts."""

import dataclasses
import random

import pytest

from tests.session.driving import drive, hill, kinds, session_of


def journal_of(session, steps, noise):
    """Each step's candidate, value and events. The top moves half way."""
    rng, journal = random.Random(1), []
    for step in range(steps):
        candidate = session.ask(request_id=str(step))
        value = hill(candidate.params, (3, 1) if step < steps / 2 else (6, 0)) + rng.gauss(0, noise)
        journal.append((candidate, value, session.tell(candidate.id, value)))
    return journal


def recover(session, journal):
    for step, (candidate, value, events) in enumerate(journal):
        with session.recorded(candidates=[candidate]):
            assert session.ask(request_id=str(step)) == candidate
        with session.recorded(events=events):
            outcome = session.apply_results([(candidate.id, value)])
        assert outcome.events == events
        assert [line.counted for line in outcome.measurements] == [True]
    return session


@pytest.mark.parametrize("optimizer", ["auto", "chpso", "pso-cp"])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_on_the_same_machine_it_is_exact(optimizer, noise):
    live = session_of(optimizer)
    journal = journal_of(live, 200, noise)
    assert recover(session_of(optimizer), journal).dump() == live.dump()


@pytest.mark.parametrize(("optimizer", "noise"), [("auto", 0), ("auto", 0.05), ("chpso", 0)])
def test_an_optimizer_that_would_choose_otherwise_learns_the_same(optimizer, noise):
    live = session_of(optimizer)
    journal = journal_of(live, 400, noise)
    out = live.ask()
    other = recover(session_of(optimizer, seed=2), journal)
    with other.recorded(candidates=[out]):
        other.ask()
    assert (other.pending(), other.events(), other.epoch) == ([out], live.events(), live.epoch)
    assert hill(other.best().params, (6, 0)) > hill(live.best().params, (6, 0)) - 0.2
    candidate, value, events = journal[-1]
    assert other.tell(candidate.id, value) == events
    assert other.ask(request_id="399") == candidate
    assert other.apply_results([(out.id, hill(out.params, (6, 0)))]).measurements[0].counted
    other.signal_change()
    drive(other, 300)
    assert hill(other.best().params) > 99


def test_a_rounding_error_still_answers_the_optimizers_own_row(spy):
    own = session_of("spy").ask()
    session = session_of("spy")
    for id, x in enumerate((5 + 1e-9, 6), 1):
        with session.recorded(
            candidates=[dataclasses.replace(own, id=id, params={"x": x, "y": 0})]
        ):
            session.tell(session.ask().id, 1)
    assert [(each.key, each.point[0]) for each in spy.latest.readings] == [
        (1, (5 + 1e-9) / 10),
        (0, 0.6),
    ]


def test_the_recorded_best_stands_in_until_the_optimizer_has_one(spy):
    live = session_of()
    other = recover(session_of("spy"), journal_of(live, 1, 0))
    assert other.best() == live.best()


def test_a_silent_resumption_gives_no_event():
    session = session_of()
    with session.recorded():
        session.resume("a gap", last_id=9, last_event=5, last_measurement=9, epoch=1)
        session.observe({"x": 3, "y": 1}, 100, historical=True)
    assert (session.events(), session.best().value) == ([], 100)
    [event] = session.pause()
    assert (kinds([event]), event.sequence, event.epoch) == (["paused"], 6, 1)
