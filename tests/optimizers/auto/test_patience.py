"""`auto` on plants whose memory fits none of its responses."""

import itertools

import pytest

import dynopt
from dynopt.optimizers.auto.plant.responses.patience import Patience
from dynopt.optimizers.auto.plant.responses.step_test import StepTest
from tests.optimizers.auto.plants import (
    SPACE,
    at_shares,
    both_modes,
    bowl_of,
    changes,
    details,
    drive,
    seeds,
    session_of,
    shares,
)

START = (0.7, 0.3)


def piped(plant):
    """Each knob arrives by two pipes, and the value depends on what both bring."""
    line = [START] * 6

    def measure(params):
        line[:] = [shares(params), *line[:5]]
        paths = [(line[0][0], line[5][1]), (line[4][0], line[1][1])]
        return plant(at_shares(*paths[0])) + plant.true(paths[1]) + paths[0][0] - paths[1][0]

    return measure


def patient(session, measure):
    """Drive it until it says that no model fits."""
    for _ in range(200):
        if any("fits no model" in (event.detail or "") for event in drive(session, measure, 1)[1]):
            return
    pytest.fail("it never turned to holding its points")


@both_modes
@seeds(many=4)
def test_it_holds_each_point_until_it_has_settled(live, seed):
    session, plant = session_of(live, seed=seed), bowl_of(seed, noise=0.002)
    patient(session, measure := piped(plant))
    points, events = drive(session, measure, 250)
    holds = [len(list(hold)) for _, hold in itertools.groupby(points)][1:-1]
    assert min(holds[4:]) >= 5
    assert 4 <= session.status().settling_readings <= 6
    assert plant.miss(session) < 0.05
    assert session.best().value == pytest.approx(0, abs=0.01)
    assert changes(events) == 0


def test_a_hold_goes_on_after_a_restart_and_an_amendment():
    session, plant = session_of(True), bowl_of(1, noise=0.002)
    patient(session, measure := piped(plant))
    drive(session, measure, 3)
    restored = dynopt.Session.load(session.dump())
    for _ in range(30):
        asked, same = session.ask(), restored.ask()
        assert asked.params == same.params
        session.tell(asked.id, value := measure(asked.params))
        restored.tell(same.id, value)
    session.amend(space={"dose": (-0.003, 0.001)})
    points, _ = drive(session, measure, 100)
    assert len(list(itertools.groupby(points))) <= 25


@pytest.mark.slow
def test_the_stops_under_a_step_limit_do_not_count_as_settled():
    space = {n: dynopt.Parameter(a, b, max_step=(b - a) / 20) for n, (a, b) in SPACE.items()}
    session, plant = session_of(True, space), bowl_of(1, noise=0.001)
    patient(session, measure := piped(plant))
    drive(session, measure, 400)
    assert plant.miss(session) < 0.05


def test_it_does_not_stay_on_a_point_that_the_plant_refuses():
    session, plant = session_of(True), bowl_of(1, noise=0.002)
    patient(session, piped(plant))
    refused = session.ask()
    session.tell(refused.id, 0.0, feasible=False)
    assert session.ask().params != refused.params


@both_modes
def test_a_rugged_hill_is_no_reason_to_wait(live):
    session, plant = session_of(live), bowl_of(1, noise=0.001)

    def measure(params):
        return plant(params) + 0.3 * (1e4 * sum(shares(params)) % 1)

    assert details(drive(session, measure, 200)[1], "response_learned") == []


def hold(patience, level, response):
    """The readings that one point takes."""
    for count in itertools.count():
        if patience.hear((level,), response(count)):
            break
    return count + 1


def test_the_wait_follows_the_plant_and_ends_with_its_memory():
    patience = Patience.after(StepTest(0, 0.01, 1.0, 2), 0.0)
    for level in [1, 0] * 5:
        hold(patience, level, lambda count, level=level: level if count >= 6 else 1 - level)
    assert patience.readings == 6
    assert not patience.needless
    for level in [1, 0] * 11:
        hold(patience, level, lambda count, level=level: level)
    assert patience.needless


def test_a_drift_is_no_reason_to_go_on_waiting():
    patience, clock = Patience.after(StepTest(0, 0.01, 1.0, 6), 0.0), itertools.count()
    readings = 0
    for level in [1, 0] * 3:
        readings += hold(patience, level, lambda _, level=level: level + 0.1 * next(clock))
    assert patience.needless
    assert readings <= 6 * 12
