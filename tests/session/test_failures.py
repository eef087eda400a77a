"""A live session that cannot see does not wander."""

import math
import random

import pytest

import dynopt
from dynopt import Parameter
from dynopt.status import describe_status
from tests.session.driving import drive, hill, kinds, session_of

SPACE = {"x": Parameter(0, 10, max_step=0.5), "y": Parameter(-5, 5, max_step=0.5)}
LIVE = {"options": {"live": True}, "start": {"x": 8, "y": -3}}


def dead(_):
    return math.nan


class Boiler:
    """Its best lies on the NOx limit of 40."""

    def __init__(self, seed):
        self.session = dynopt.Session(
            {"air": Parameter(5, 40, max_step=2), "gas": Parameter(0, 30, max_step=2)},
            goal="maximize",
            start={"air": 32, "gas": 24},
            constraints={"nox": (None, 40)},
            options={"live": True},
            seed=seed,
        )
        self.rng = random.Random(seed)

    def run(self, steps, failing=0.0):
        """The true efficiency and NOx of each point."""
        truths = []
        for _ in range(steps):
            candidate = self.session.ask()
            air, gas = candidate.params.values()
            value, nox = 92 - 0.02 * (air - 20) ** 2 - 0.01 * (gas - 5) ** 2, 41 + air / 2 - gas
            truths.append((value, nox))
            if self.rng.random() < failing:
                self.session.fail(candidate.id)
            else:
                outputs = {"nox": self.rng.gauss(nox, 0.12)}
                self.session.tell(candidate.id, self.rng.gauss(value, 0.04), outputs=outputs)
        return truths


@pytest.mark.slow
def test_a_dead_analyser_keeps_the_limit_and_costs_nothing_afterwards():
    kept = recovered = 0
    for seed in range(12):
        boiler = Boiler(seed)
        boiler.run(100)
        blind = boiler.run(100, failing=1)
        assert len(set(blind[3:])) == 1
        kept += max(nox for _, nox in blind) < 40.3
        recovered += min(value for value, _ in boiler.run(40)) > 91.2
    assert kept >= 11
    assert recovered >= 11


@pytest.mark.slow
def test_a_sensor_that_often_drops_out_still_lets_it_reach_the_top():
    runs = [Boiler(seed).run(200, failing=0.2)[-30:] for seed in range(8)]
    assert sum(min(value for value, _ in run) > 91 for run in runs) >= 7
    assert sum(max(nox for _, nox in run) < 41 for run in runs) >= 7


def test_one_failure_sends_it_back_and_the_search_goes_on_from_there():
    session = session_of("auto", **LIVE)
    good = drive(session, 6)[0][-1]
    assert kinds(session.fail(session.ask().id)) == ["candidate_failed"]
    [back, on], events = drive(session, 2)
    assert (back.purpose, back.params) == ("hold", good.params)
    assert on.purpose != "hold"
    assert not {"hold_started", "hold_ended"} & set(kinds(events))


def test_it_stays_until_values_return_and_says_so():
    session = session_of("auto", SPACE, **LIVE)
    good = drive(session, 30)[0][-1]
    asked, events = drive(session, 1_200, dead)
    assert all((each.purpose, each.params) == ("hold", good.params) for each in asked[1:])
    [started] = [event for event in events if event.kind == "hold_started"]
    status = session.status()
    assert (status.activity, status.fallback, status.hold) == ("holding", good.params, None)
    assert (started.params, started.detail) == (good.params, "the measurements keep failing")
    assert describe_status(status)["State"].startswith("Holding at x = ")
    session = dynopt.Session.load(session.dump())
    assert "hold_ended" in kinds(drive(session, 1)[1])
    assert (session.status().activity, session.status().fallback) == ("running", None)
    assert session.ask().purpose != "hold"


def test_it_passes_over_points_that_broke_a_limit_or_were_withdrawn():
    session = session_of("auto", **LIVE, constraints={"nox": (None, 9)})
    for x, nox in [(1, 5), (2, 5), (3, 5), (3, 10), (4, 10)]:
        session.observe({"x": x, "y": 0}, 1.0, outputs={"nox": nox})
    session.observe({"x": 5, "y": 0}, 1.0, outputs={"nox": 5}, historical=True)
    assert drive(session, 2, dead)[0][-1].params["x"] == 2
    session.withdraw(sequences=[2])
    assert drive(session, 1, dead)[0][-1].params["x"] == 1
    session.amend(space={"x": (3.5, 10)})
    assert drive(session, 1, dead)[0][-1].params["x"] == 4


@pytest.mark.parametrize("start", [{"x": 8, "y": -3}, None])
def test_with_no_value_ever_it_stays_where_it_began(start):
    asked, _ = drive(session_of("auto", SPACE, **LIVE | {"start": start}), 20, dead)
    assert all(each.params == (start or asked[0].params) for each in asked)


def test_a_pause_comes_first_and_the_hold_follows_it():
    session = session_of("auto", **LIVE)
    good = drive(session, 5)[0][-1]
    drive(session, 3, dead)
    session.pause({"x": 1, "y": 1})
    assert drive(session, 2, dead)[0][-1].params == {"x": 1, "y": 1}
    assert "measurements keep failing" in describe_status(session.status())["State"]
    session.unpause()
    assert session.ask().params == good.params


def test_a_worker_that_never_answers_does_not_lead_it_on():
    session = session_of("auto", **LIVE)
    good = drive(session, 5)[0][-1]
    for _ in range(10):
        candidate = session.ask()
        session.expire([candidate.id])
    assert candidate.params == good.params


def test_a_point_beyond_a_gap_is_given_up():
    """Else it would walk into the gap and back for ever."""
    session = session_of("auto", SPACE, **LIVE)
    asked, _ = drive(session, 300, lambda params: hill(params) if params["x"] > 6 else math.nan)
    assert min(each.params["x"] for each in asked) >= 5.5
    assert hill(session.best().params) > hill({"x": 6.5, "y": 0.5})


def test_a_session_that_is_not_live_searches_on():
    session = session_of("auto")
    drive(session, 5)
    assert "hold" not in [each.purpose for each in drive(session, 20, dead)[0]]
