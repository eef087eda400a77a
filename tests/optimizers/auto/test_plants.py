"""`auto` under noise and drift."""

import math
import statistics

import pytest

import dynopt
from dynopt.bench import run_once
from dynopt.optimizers.auto import Auto
from tests.optimizers.auto.plants import (
    Bowl,
    at_shares,
    both_modes,
    bump,
    changes,
    drive,
    regimes,
    session_of,
    shares,
)

pytestmark = pytest.mark.slow


@both_modes
def test_the_best_follows_an_optimum_that_moves_and_sinks(live):
    session, plant = session_of(live), Bowl()
    drive(session, plant, 200)
    plant.top, plant.level = (0.6, 0.4), -0.5
    assert changes(drive(session, plant, 10)[1]) == 1
    drive(session, plant, 200)
    assert plant.miss(session) < 0.05
    assert session.best().value == pytest.approx(-0.5, abs=0.02)


@both_modes
def test_a_second_hill_that_outgrows_an_unchanged_leader_is_found(live):
    plant, height = Bowl(top=(0.8, 0.75)), 0.0
    plant.true = lambda x: max(bump(x, (0.25, 0.3)), height * bump(x, plant.top))
    session = session_of(live, start=at_shares(0.2, 0.2))
    drive(session, plant, 200)
    assert plant.miss(session) > 0.6
    for _ in range(40 if live else 8):
        height = min(height + 0.5, 1.5)
        drive(session, plant, 100)
        if plant.miss(session) < 0.05:
            return
    pytest.fail("the second hill was not found")


@both_modes
def test_a_lucky_value_is_not_recommended_and_noise_is_no_change(live):
    session, plant, events = session_of(live), Bowl(), []
    drive(session, plant, 200)
    for luck in (0.1, 3, 1e6, -1e6, 0.5):
        events += drive(session, lambda params, luck=luck: plant(params) + luck, 1)[1]
        for _ in range(10):
            assert plant.miss(session) < 0.05
            assert abs(session.best().value) < 0.03
            events += drive(session, plant, 10)[1]
    assert changes(events) == 0


@both_modes
@pytest.mark.parametrize(("scale", "offset"), [(1e-18, 0), (1e18, -3e19), (-0.02, 1e6)])
def test_units_and_offsets_do_not_matter(live, scale, offset):
    session = session_of(live, goal="maximize" if scale > 0 else "minimize")
    plant = Bowl(scale=scale, offset=offset)
    drive(session, plant, 200)
    best = session.best()
    assert plant.miss(session) < 0.04
    assert 0 < best.uncertainty < abs(scale) * plant.noise
    assert abs(best.value - offset) < 4 * best.uncertainty + 0.003 * abs(scale)


def orbiting(plant):
    def measure(params):
        measure.angle += 0.006
        plant.top = (0.5 + 0.2 * math.cos(measure.angle), 0.5 + 0.2 * math.sin(measure.angle))
        return plant(params)

    measure.angle = 0.0
    return measure


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_drift_is_named_and_followed(noise):
    session, plant = session_of(), Bowl(noise=noise)
    assert regimes(drive(session, orbiting(plant), 600)[1])[-1] == "drifting"
    assert plant.miss(session) < 0.03


def test_a_rising_level_is_not_taken_for_a_slope():
    session, plant = session_of(live=True), Bowl()

    def measure(params):
        plant.level += 0.01
        return plant(params)

    drive(session, measure, 400)
    assert plant.miss(session) < 0.06


def test_a_live_plant_loses_less_to_the_probes():
    def loss(live):
        plant = Bowl()
        return -statistics.fmean(map(plant.true, drive(session_of(live), plant, 500)[0][150:]))

    assert loss(True) < min(0.005, loss(False) / 10)


def test_a_coarse_sensor_is_seen_through():
    session, plant = session_of(), Bowl(noise=0)
    _, events = drive(session, lambda params: round(plant(params) * 20) / 20, 400)
    # The highest step of the sensor reaches 0.11 from the top.
    assert plant.miss(session) < 0.02
    assert changes(events) == 0


def test_it_goes_from_exact_to_noisy_and_back():
    session, plant = session_of(), Bowl(noise=0)
    assert regimes(drive(session, plant, 200)[1]) == []
    plant.noise = 0.01
    assert regimes(drive(session, plant, 300)[1])[0] == "noisy"
    plant.noise = 0
    assert regimes(drive(session, plant, 600)[1])[-1] == "exact"
    assert plant.miss(session) < 1e-4


@both_modes
def test_the_top_of_a_noisy_plant_on_the_edge_of_the_feasible_is_approached_from_inside(live):
    session, plant, refused = session_of(live), Bowl(), []
    for _ in range(600):
        candidate = session.ask()
        refused.append(shares(candidate.params)[0] < 0.45)
        session.tell(
            candidate.id, 9 if refused[-1] else plant(candidate.params), feasible=not refused[-1]
        )
        assert len(refused) < 100 or shares(session.best().params)[0] >= 0.45
    assert plant.true(shares(session.best().params)) > plant.true((0.45, 0.55)) - 0.04
    assert sum(refused[300:]) < 90


def test_the_plants_own_time_explains_a_ramp_that_is_sampled_irregularly():
    def errors(clock):
        session, plant, now = session_of(live=True), Bowl(), 0.0
        for _ in range(400):
            now += plant.rng.choice([1, 1, 1, 10])
            candidate, plant.level = session.ask(), 0.01 * now
            session.tell(candidate.id, plant(candidate.params), at=now if clock else None)
            yield abs(session.best().value - plant.level)

    timed, untimed = (statistics.fmean(list(errors(clock))[200:]) for clock in (True, False))
    assert timed < min(0.007, untimed / 2)


@both_modes
def test_a_reloaded_noisy_run_goes_on_identically(live):
    def asks(reload_every):
        session, measure, points = session_of(live), orbiting(Bowl()), []
        for _ in range(0, 240, reload_every):
            session = dynopt.Session.load(session.dump())
            points += drive(session, measure, reload_every)[0]
        return points

    assert asks(5) == asks(240)


def test_a_hundred_noisy_coordinates_are_climbed():
    space, rng = {f"x{j}": (0, 1) for j in range(100)}, Bowl().rng
    tops = [rng.uniform(0.2, 0.8) for _ in space]

    def loss(params):
        return statistics.fmean(
            (x - top) ** 2 for x, top in zip(params.values(), tops, strict=True)
        )

    start = dict.fromkeys(space, 0.5)
    session = dynopt.Session(space, goal="minimize", seed=1, start=start)
    for _ in range(3000):
        candidate = session.ask()
        session.tell(candidate.id, loss(candidate.params) + rng.gauss(0, 3e-4))
    assert loss(session.best().params) < loss(start) / 10


@pytest.mark.parametrize("problem", ["mpb", "gmpb"])
def test_the_exact_benchmarks_stay_with_the_jump_engine(problem):
    made = []

    class Watched(Auto):
        def initial_state(self, seed):
            made.append(self)
            return super().initial_state(seed)

    for seed in range(6):
        run_once(Watched, problem, seed, parameters={"change_every": 50, "environments": 30})
    # The one handover ends the opening.
    assert {optimizer.state.handovers for optimizer in made} == {1}
