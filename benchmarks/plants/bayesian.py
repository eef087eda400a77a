"""The first 100 evaluations of the settled Williams-Otto reactor with both limits, beside Xopt.

    python -m benchmarks.plants.bayesian [--seeds 1-4 | --store | --rival]

`--rival` needs Xopt. Every point counts, from the usual start.
"""

import warnings
from typing import Any

import numpy as np

from benchmarks.plants import results
from benchmarks.plants.results import SEEDS, load, markdown, mean_and_error, rounded, run_all
from benchmarks.plants.scores import FREE, LIVE, Entrant
from dynopt.bench.plants.rivals import Rival, RivalSettings, Search
from dynopt.bench.plants.williams_otto import WilliamsOtto
from dynopt.optimizers.contract import Status

LENGTH, RIVAL_SEEDS = 100, SEEDS[:2]
COLUMNS = ("Regret of the points tried", "Of the last best", "Points beyond a limit")


class Xopt(Rival[RivalSettings]):
    """Its generator of constrained expected improvement, after four random points near the start.

    It recommends the feasible point with the best reading.
    """

    settings_type = RivalSettings

    def search(self, seed: int) -> Search:
        import pandas as pd
        import torch
        from xopt import VOCS
        from xopt.generators.bayesian import ExpectedImprovementGenerator

        torch.manual_seed(seed)
        warnings.simplefilter("ignore")
        knobs = [f"x{j}" for j in range(self.domain.dimension)]
        limits = {
            f"c{j}": ["LESS_THAN", high] for j, (_, high) in enumerate(self.domain.constraints)
        }
        vocs = VOCS(
            variables={knob: [0, 1] for knob in knobs},
            objectives={"value": "MAXIMIZE"},
            constraints=limits,
        )
        generator = ExpectedImprovementGenerator(vocs=vocs)
        generator.gp_constructor.use_low_noise_prior = False
        nearby = np.random.default_rng(seed).uniform(-0.1, 0.1, (4, len(knobs)))
        first, record = list(np.clip(self.recommendation + nearby, 0, 1)), -np.inf
        while True:
            x = first.pop() if first else np.array([*map(generator.generate(1)[0].get, knobs)])
            value = yield x
            row = dict(zip([*knobs, *limits], [*x, *self.reading.outputs], strict=True))
            generator.add_data(pd.DataFrame([row | {"value": value}]))
            if self.reading.status is Status.OK and value > record:
                record, self.recommendation = value, x


def play(entrant: Entrant, seed: int) -> list[float]:
    run = entrant.runner(WilliamsOtto(seed, limited=True), seed).run(LENGTH)
    tried, broken = np.mean([e.tried for e in run]), sum(any(e.excesses) for e in run)
    return [rounded(float(tried)), rounded(run[-1].recommended), broken]


def measure(seeds: range, jobs: int) -> dict[str, Any]:
    return {e.label: run_all(play, [(e, seed) for seed in seeds], jobs) for e in (LIVE, FREE)}


def rivals() -> dict[str, Any]:
    return {"Xopt": [play(Entrant(Xopt), seed) for seed in RIVAL_SEEDS]}


def show(runs: dict[str, Any]) -> str:
    rows = [
        [f"`{name}`", len(run), *map(mean_and_error, np.transpose(run))]
        for name, run in runs.items()
    ]
    return markdown(["", "Runs", *COLUMNS], rows)


def table() -> str:
    return show(load("bayesian"))


if __name__ == "__main__":
    results.main("bayesian", __doc__, measure, show, rivals=rivals)
