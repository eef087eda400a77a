"""An optimizer that raises, or answers nonsense, in any call."""

import math
import random

import pytest

import dynopt
from dynopt import Parameter
from dynopt.bench import run_once
from dynopt.optimizers import registry
from dynopt.optimizers.auto import Auto
from dynopt.optimizers.contract import Diagnostics, Estimate, Purpose, Row
from dynopt.session.supervisor import STRICT
from dynopt.status import describe_status
from tests.bench.samples import open_local
from tests.session.driving import drive, hill, kinds, session_of
from tests.session.mixed_calls import Mix
from tests.session.test_failures import Boiler

LIMITED = {"x": Parameter(0, 10, max_step=1), "y": Parameter(-5, 5, max_step=1)}
PROVOKED_BY = {
    "ask": lambda session: drive(session, 1),
    "tell": lambda session: drive(session, 1),
    "best": lambda session: drive(session, 1),
    "set_conditions": lambda session: session.release(session.ask(conditions={"load": 6}).id),
    "observe_many": lambda session: session.observe({"x": 3, "y": 1}, 100),
    "observe": lambda session: (session.pause(), drive(session, 1), session.unpause()),
    "signal_change": lambda session: session.signal_change(),
    "__init__": lambda session: session.amend(space={"x": (1, 9)}),
    "inherit": lambda session: session.amend(space={"x": (1, 9)}),
    "withdraw": lambda session: session.withdraw([5]),
    "best_under": lambda session: session.best({"load": 4}),
    "diagnostics": lambda session: session.status(),
    "dump": lambda session: session.dump(),
}


class Faulty(Auto):
    """`auto`, which first calls `mischief` with the name of each call and its arguments."""

    mischief = None


def with_mischief(name):
    def call(self, *arguments):
        answer = Faulty.mischief(name, *arguments) if Faulty.mischief else None
        return getattr(Auto, name)(self, *arguments) if answer is None else answer

    return call


for name in (*PROVOKED_BY, "restore"):
    setattr(Faulty, name, with_mischief(name))


@pytest.fixture(autouse=True)
def faulty(monkeypatch):
    monkeypatch.delenv(STRICT)
    monkeypatch.setitem(registry._registered, "faulty", Faulty)
    yield
    Faulty.mischief = None


def raise_in(*calls, times=math.inf, when=lambda *_: True):
    def mischief(name, *arguments):
        nonlocal times
        if name in calls and times and when(*arguments):
            times -= 1
            raise KeyError("on purpose")

    Faulty.mischief = mischief


def errors(session):
    return [event.detail for event in session.events() if event.kind == "optimizer_failed"]


def tuned(steps=40, **settings):
    session = session_of("faulty", **{"options": {"live": True}} | settings)
    if session.definition.conditions:
        session.release(session.ask(conditions={"load": 5}).id)
    drive(session, steps)
    return session


@pytest.mark.parametrize("call", PROVOKED_BY)
def test_an_error_is_reported_and_what_was_learnt_is_kept(call, caplog):
    session = tuned(conditions={"load": (0, 10)})
    raise_in(call, times=1)
    PROVOKED_BY[call](session)
    before = session.status().measurements
    drive(session, 1)
    assert errors(session) == [f"KeyError in {call}. It is rebuilt from the recent results"]
    assert "Traceback" in caplog.text
    assert "on purpose" in caplog.text
    status = session.status()
    assert (status.activity, status.optimizer_errors) == ("running", 1)
    assert status.measurements == before + 1
    assert not status.best.stale
    # The first point, at which a new optimizer would stand, gives 95.
    assert hill(status.best.params) > 99.5


def test_the_reading_that_met_the_error_counts_once():
    session = tuned(3)
    raise_in("tell", times=1)
    candidate = session.ask()
    outcome = session.apply_results([(candidate.id, 500.0)])
    assert [(line.value, line.counted) for line in outcome.measurements] == [(500, True)]
    assert outcome.events[0].kind == "optimizer_failed"
    assert session.best().params == pytest.approx(candidate.params)
    assert session.tell(candidate.id, 500.0) == outcome.events
    assert session.status().measurements == 4


def test_results_that_were_out_at_the_error_still_count():
    session = tuned(options={})
    batch = session.ask_many(5)
    raise_in("tell", times=1)
    outcome = session.apply_results([(each.id, hill(each.params)) for each in batch])
    assert [line.counted for line in outcome.measurements] == [True] * 5


def test_the_error_of_an_ask_comes_with_the_tell_before_it():
    session = tuned()
    candidate = session.ask()
    raise_in("ask", times=1)
    events, following = session.tell_and_ask(candidate.id, hill(candidate.params))
    assert "optimizer_failed" in kinds(events)
    assert following.purpose != "hold"


def test_a_reading_that_the_optimizer_cannot_bear_is_left_out_of_it():
    session = tuned()
    raise_in(
        "tell",
        "observe_many",
        when=lambda heard: 13 in [e.value for e in (heard if isinstance(heard, list) else [heard])],
    )
    session.tell(session.ask().id, 13)
    assert len(errors(session)) == 2
    assert hill(session.best().params) > 99.9
    assert "hold" not in [each.purpose for each in drive(session, 20)[0]]


def test_an_older_reading_that_it_cannot_bear_holds_a_live_plant_until_it_is_withdrawn():
    session = tuned()
    fatal = session.ask()
    session.tell(fatal.id, 13)
    raise_in("tell", times=1)
    drive(session, 1)
    raise_in(
        "tell",
        "observe_many",
        when=lambda heard: not isinstance(heard, list) or 13 in [each.value for each in heard],
    )
    asked, _ = drive(session, 150)
    assert {each.purpose for each in asked[1:]} == {"hold"}
    raise_in("observe_many", when=lambda heard: 13 in [each.value for each in heard])
    assert kinds(session.withdraw([fatal.id]))[-1] == "hold_ended"


@pytest.mark.slow
def test_a_live_plant_keeps_its_limit_through_a_run_of_errors(monkeypatch):
    monkeypatch.setitem(registry._installed(), "auto", f"{__name__}:Faulty")
    kept = 0
    for seed in range(100, 112):
        boiler = Boiler(seed)
        boiler.run(150)
        raise_in("tell", times=3)
        kept += max(nox for _, nox in boiler.run(60)) < 40.3
        assert boiler.session.status().optimizer_errors == 3
    assert kept >= 9


@pytest.mark.parametrize(
    ("call", "answer"),
    [
        ("ask", []),
        ("ask", [Row(1, (math.nan, 0.5), Purpose.SEARCH)]),
        ("ask", [Row(1, (0.5,), Purpose.SEARCH)]),
        ("ask", [Row(1, (0.5, 0.5), Purpose.TRANSIT)]),
        ("ask", [(0.5, 0.5)]),
        ("tell", ["changed"]),
        ("best", Estimate((0.5, 0.5), math.nan)),
        ("best", Estimate((0.5, math.inf), 1.0)),
        ("diagnostics", Diagnostics(binding=(3,))),
        ("diagnostics", Diagnostics(noise=math.nan)),
        ("dump", {"state": object()}),
    ],
)
def test_an_answer_that_cannot_be_used_is_an_error(call, answer):
    session, answers = tuned(5), [answer]
    Faulty.mischief = lambda name, *_: answers.pop() if name == call and answers else None
    PROVOKED_BY[call](session)
    drive(session, 1)
    [error] = errors(session)
    assert f" in {call}." in error


@pytest.mark.parametrize("call", ["dump", "restore"])
def test_a_session_whose_optimizer_cannot_be_stored_comes_back_from_its_readings(call):
    session = tuned()
    raise_in(call, times=1)
    loaded = dynopt.Session.load(session.dump())
    assert (loaded.best().params, loaded.best().stale) == (session.best().params, True)
    drive(loaded, 1)
    assert len(errors(loaded)) == 1
    assert hill(loaded.best().params) > 99.9


@pytest.mark.parametrize("calls", [["ask"], ["tell"], ["best"], ["tell", "__init__"]], ids=str)
def test_one_that_keeps_failing_is_stopped_and_the_session_holds(calls):
    session = tuned(space=LIMITED, start={"x": 8, "y": -3})
    raise_in(*calls)
    asked, _ = drive(session, 60)
    status = session.status()
    assert (status.activity, status.fault) == ("holding", "the optimizer keeps failing")
    assert (status.optimizer_errors, status.hold, session.paused) == (4, None, False)
    assert all((each.purpose, each.params) == ("hold", status.fallback) for each in asked[10:])
    assert hill(status.fallback) > 97
    assert status.best.stale
    assert "because the optimizer keeps failing" in describe_status(status)["State"]
    [started] = [event for event in session.events() if event.kind == "hold_started"]
    assert started.detail == status.fault
    assert dynopt.Session.load(session.dump()).ask() == session.ask()


def test_a_stopped_optimizer_is_tried_again_ever_more_seldom():
    session = tuned()
    raise_in("ask")
    drive(session, 750)
    waits = [error.split()[-2] for error in errors(session)[3:]]
    assert waits == ["100", "200", "400", "800"]
    Faulty.mischief = None
    _, events = drive(session, 800, lambda params: hill(params, (4, 0)))
    assert kinds(events).count("hold_ended") == 1
    assert session.status().activity == "running"
    assert hill(session.best().params, (4, 0)) > 99.9


@pytest.mark.parametrize(
    "act",
    [
        lambda session: session.unpause(),
        lambda session: session.withdraw([41]),
        lambda session: session.amend(space={"x": (1, 9)}),
    ],
)
def test_an_operator_has_it_tried_again_at_once(act):
    session = tuned()
    raise_in("ask")
    drive(session, 5)
    Faulty.mischief = None
    assert kinds(act(session))[-1] == "hold_ended"
    assert session.ask().purpose != "hold"


def test_errors_that_are_far_apart_never_stop_it():
    session = tuned()
    for _ in range(5):
        raise_in("tell", times=1)
        drive(session, 60)
    assert len(errors(session)) == 5
    assert "hold_started" not in kinds(session.events())


def test_a_hold_leaves_a_point_that_has_come_to_break_a_limit():
    session = session_of("faulty", constraints={"nox": (None, 9)})
    for x in (2, 4):
        session.observe({"x": x, "y": 0}, 1.0, outputs={"nox": 8})
    raise_in("ask")
    first = session.ask()
    session.tell(first.id, 1.0, outputs={"nox": 10})
    assert (first.params["x"], session.ask().params["x"]) == (4, 2)


def test_a_hold_does_not_follow_its_own_readback():
    session = tuned()
    raise_in("ask")
    places = set()
    for _ in range(10):
        candidate = session.ask()
        session.tell(candidate.id, 1.0, applied={"x": candidate.params["x"] + 0.1})
        places.add(candidate.params["x"])
    assert len(places) == 1


def test_one_that_never_works_holds_at_the_start():
    session = session_of("faulty", start={"x": 8, "y": -3})
    raise_in("ask", "tell", "observe", "observe_many", "best")
    assert [each.params for each in drive(session, 10)[0]] == [{"x": 8, "y": -3}] * 10
    assert session.best().params == {"x": 8, "y": -3}


@pytest.mark.parametrize("seed", range(6))
def test_a_replay_gives_the_same_session_whether_or_not_the_errors_recur(seed):
    rng, journal = random.Random(seed), []
    session, twin = (session_of("faulty", LIMITED, options={"live": True}) for _ in range(2))
    raise_in("ask", "tell", "best", "observe_many", when=lambda *_: rng.random() < 0.02)
    for _ in range(150):
        before, candidate = session.last_event, session.ask()
        value = hill(candidate.params) if rng.random() < 0.9 else math.nan
        journal.append(
            (candidate, session.events(before), value, session.tell(candidate.id, value))
        )
    assert errors(session)
    Faulty.mischief = None
    for candidate, ask_events, value, events in journal:
        with twin.recorded(candidates=[candidate], events=ask_events):
            assert twin.ask() == candidate
        with twin.recorded(events=events):
            assert twin.tell(candidate.id, value) == events
    assert twin.events() == session.events()
    assert twin.status().fault == session.status().fault
    assert drive(twin, 5)[0] == drive(session, 5)[0]


@pytest.mark.parametrize("seed", range(8))
def test_errors_at_random_reach_no_caller_and_break_no_limit(seed, monkeypatch):
    monkeypatch.setitem(registry._installed(), "auto", f"{__name__}:Faulty")
    mix, rng = Mix(seed), random.Random(seed)
    calls = [call for call in (*PROVOKED_BY, "restore") if call != "__init__"]
    raise_in(*calls, when=lambda *_: rng.random() < 0.02)
    mix.run(150)
    assert mix.session.status().optimizer_errors or mix.session.definition.optimizer != "auto"


def test_values_of_every_magnitude_overflow_auto_and_do_not_wedge_it():
    found = overflowed = 0
    for seed in range(6):
        session, rng = session_of("auto", seed=seed), random.Random(seed)
        drive(session, 60, lambda _, rng=rng: rng.choice([-1, 1]) * 10 ** rng.uniform(-300, 149))
        session.signal_change()
        drive(session, 200)
        assert session.status().activity == "running"
        overflowed += bool(errors(session))
        found += hill(session.best().params) > 99.9
    assert overflowed
    assert found >= 4


def test_the_variable_lets_the_error_through(monkeypatch):
    session = tuned(3)
    raise_in("ask")
    monkeypatch.setenv(STRICT, "1")
    with pytest.raises(KeyError, match="on purpose"):
        session.ask()


def test_a_benchmark_through_a_session_fails_on_an_error():
    raise_in("ask", times=1)
    with pytest.raises(RuntimeError, match="the optimizer had 1 error"):
        run_once("faulty", "mpb:environments=1,change_every=50", open_session=open_local)
