import math

import numpy as np
import pytest

import dynopt
from benchmarks.plants import race
from benchmarks.plants.scores import LIVE, Entrant, play, score
from dynopt.bench import run_once
from dynopt.bench.plants.conditions import Conditions, jumps
from dynopt.bench.plants.limits import Limit, Start
from dynopt.bench.plants.memory import StepLimit
from dynopt.bench.plants.rivals import ExtremumSeeking, HillClimber
from dynopt.bench.plants.stack import stacked
from dynopt.bench.plants.suites import ALL


@pytest.mark.parametrize("name", ["plant-jumps", "plant-level"])
def test_it_scores_a_released_plant_as_the_harness_does(name):
    expected = run_once(ExtremumSeeking, name, 4, regret=True)
    scores = play(Entrant(ExtremumSeeking), name, 4)
    assert scores[:2] == pytest.approx(
        (expected.recommendation_regret, expected.tried_regret), 1e-3
    )


def test_it_asks_for_the_points_that_a_session_does():
    make = stacked(Conditions([jumps]), Limit(), Start(), StepLimit(0.125), noise=0.01)
    expected, plant = LIVE.runner(make(3), 3).run(25), make(3)
    session = dynopt.Session(
        {name: dynopt.Parameter(0, 1, max_step=0.125) for name in "ab"},
        goal="maximize",
        start=dict(zip("ab", plant.domain.start, strict=True)),
        constraints={"nox": (None, 40)},
        conditions={"load": (0, 1)},
        options={"live": True},
        seed=3,
    )
    for evaluation in expected:
        candidate = session.ask(conditions={"load": plant.conditions[0]})
        point = tuple(candidate.params.values())
        assert point == pytest.approx(evaluation.point, abs=1e-4)
        value, nox = plant.run_at(point).signals
        session.tell(candidate.id, value, outputs={"nox": nox})
        plant.advance()


def test_a_far_point_is_reached_within_the_step_limit():
    plant = stacked(StepLimit(0.05))(1)
    run = Entrant(ExtremumSeeking, {"amplitude": 0.2}).runner(plant, 1).run(60)
    points = [evaluation.point for evaluation in run]
    assert abs(np.diff(points, axis=0)).max() == pytest.approx(0.05)
    assert np.ptp(points, axis=0).min() > 0.2


@pytest.mark.parametrize("blind", [False, True])
def test_a_blind_optimizer_hears_only_that_a_limit_was_broken(blind):
    plant = stacked(Conditions([jumps]), Limit(), Start(inside=False))(1)
    reading = Entrant(HillClimber, blind=blind).runner(plant, 1).step().reading
    assert (reading.status, reading.value) == ("infeasible", -math.inf)
    assert {bool(reading.outputs), bool(reading.conditions), bool(reading.measured)} == {not blind}


@pytest.mark.parametrize("rival", [ExtremumSeeking, HillClimber])
def test_patience_lets_a_rival_climb_a_plant_that_answers_late(rival):
    hasty, patient = (play(Entrant(rival, {"patience": n}), "late-exact", 2) for n in (1, 4))
    assert patient.final < hasty.final / 3


def test_a_penalty_holds_a_rival_back_at_a_limit():
    def broken(penalty):
        runner = Entrant(HillClimber, {"penalty": penalty}).runner(ALL["limit"](1), 1)
        return score(runner.run(300), runner.plant).best_broken

    assert broken(12) < broken(0) / 4


@pytest.mark.slow
def test_the_race_finds_a_rival_as_good_as_the_whole_grid_does(monkeypatch):
    monkeypatch.setitem(ALL, "short", stacked(dimension=3, noise=0.01, evaluations=100))
    whole = [
        [play(e, "short", seed).tried for seed in race.SEEDS] for e in race.grid("short").values()
    ]
    [winner] = race.race("short", ["tried"], {}).values()
    assert np.mean([scores.tried for scores in winner]) < 1.1 * np.mean(whole, axis=1).min()
