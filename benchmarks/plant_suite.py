"""`auto` on the plant suite, against the best rival of the whole grid for each plant.

    python -m benchmarks.plant_suite [rivals] [tpe] [auto]

Each word runs that part again and stores it in results/. With none, it only prints the tables.
"""

import sys
from collections.abc import Iterable

import numpy as np

from benchmarks.plant_results import SEEDS, load, mean_and_error, store
from dynopt.bench import run_once
from dynopt.bench.choices import OptimizerLike, labelled
from dynopt.bench.plants import PLANTS
from dynopt.bench.plants.rivals import GRID, Tpe

TPE_PLANTS = ("plant-still", "plant-orbit", "plant-hills")
SCORES = ("recommendation", "tried", "recommendation_settled", "tried_settled")
"""Mean regrets. `settled` leaves out the first quarter of a run, and with it the first climb."""


def score(optimizer: OptimizerLike, plant: str, seed: int) -> list[float]:
    run = run_once(optimizer, plant, seed, regret=True, trace=True)
    recommended = [regret for _, regret in run.curve]
    tried = [step.optimum - step.true_value for step in run.trace]
    parts = recommended, tried, recommended[len(recommended) // 4 :], tried[len(tried) // 4 :]
    return [float(f"{np.mean(part):.4g}") for part in parts]


def run_part(
    part: str, optimizers: dict[str, OptimizerLike], plants: Iterable[str], seeds: range
) -> None:
    runs = {
        plant: {
            name: [score(optimizer, plant, seed) for seed in seeds]
            for name, optimizer in optimizers.items()
        }
        for plant in plants
    }
    store(part, runs, seeds=list(seeds), scores=SCORES)


def table(name: str, column: int) -> None:
    """Regrets are in thousandths of the relief."""
    print(f"\n{name}: {SCORES[column]}\n\n| Plant | `auto` | Best rival | Which | Ratio |")
    print("|---|---|---|---|---|")
    ours, rivals, tpe = load("auto"), load("rivals"), load("tpe")
    ratios, shares = [], []
    for plant in PLANTS:
        grid = {rival: np.array(runs)[:, column] for rival, runs in rivals[plant].items()}
        best = min(grid, key=lambda rival: grid[rival].mean())
        own = np.array(ours[plant][name])[:, column]
        ratios.append(own.mean() / grid[best].mean())
        shares.append(own / own.mean() - grid[best] / grid[best].mean())
        regrets = " | ".join(mean_and_error(1000 * each) for each in (own, grid[best]))
        print(f"| {plant} | {regrets} | {best} | {ratios[-1]:.2f} |")
    mean = np.exp(np.mean(np.log(ratios)))
    # By the delta method, with the runs paired by seed.
    error = mean * np.mean(shares, axis=0).std(ddof=1) / len(SEEDS) ** 0.5
    print(f"\nGeometric mean {mean:.2f} ± {error:.2f}, worst {max(ratios):.2f}")
    for plant, runs in tpe.items():
        print(f"TPE on {plant}: {1000 * np.array(runs['Tpe'])[:, column].mean():.3g}")


def main(parts: list[str]) -> None:
    if "rivals" in parts:
        grid = {labelled(kind.__name__, options): (kind, options) for kind, options in GRID}
        run_part("rivals", dict(grid), PLANTS, SEEDS)
    if "tpe" in parts:
        run_part("tpe", {"Tpe": Tpe}, TPE_PLANTS, SEEDS[:1])
    if "auto" in parts:
        run_part("auto", {name: name for name in ("auto", "auto:live=true")}, PLANTS, SEEDS)
    if not parts or "auto" in parts:
        for column in range(len(SCORES)):
            table("auto:live=true" if column % 2 else "auto", column)


if __name__ == "__main__":
    main(sys.argv[1:])
