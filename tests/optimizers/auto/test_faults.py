"""Ordinary plants on which the engine once raised. Any error fails these tests."""

import random
import statistics

import pytest

import dynopt


@pytest.mark.parametrize("seeds", [[14], pytest.param(range(15, 45), marks=pytest.mark.slow)])
def test_errors_that_are_stated_from_three_samples(seeds):
    misses = []
    for seed in seeds:
        rng, options = random.Random(seed), {"live": seed % 2 == 0}
        session = dynopt.Session(
            {"a": (0, 1), "b": (0, 1)}, goal="maximize", seed=seed, options=options
        )
        for _ in range(500):
            candidate = session.ask()
            a, b = candidate.params.values()
            samples = [-((a - 0.3) ** 2) - (b - 0.6) ** 2 + rng.gauss(0, 0.01) for _ in range(3)]
            error = statistics.stdev(samples) / 3**0.5
            session.tell(candidate.id, statistics.mean(samples), uncertainty=error)
        misses.append(abs(session.best().params["a"] - 0.3))
    assert sum(miss < 0.05 for miss in misses) >= 0.9 * len(misses)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("bounds", [(60, 100), (0, 30), (200, 300)])
def test_failures_after_the_bounds_have_left_every_good_reading(bounds, live):
    for seed in range(10):
        session = dynopt.Session(
            {"x": (0, 100)}, goal="maximize", seed=seed, options={"live": live}
        )
        session.tell(session.ask().id, 1.0)
        session.amend(space={"x": bounds})
        for step in range(16):
            candidate = session.ask()
            assert bounds[0] <= candidate.params["x"] <= bounds[1]
            session.tell(candidate.id, 1.0) if step > 11 else session.fail(candidate.id)
        assert bounds[0] <= session.best().params["x"] <= bounds[1]
