"""The first evaluations, on COCO's 24 bbob functions in 2, 5 and 10-D, exact and with noise.

    python -m benchmarks.plants.bbob [--seeds 1 | --store | --rival NAME] [--dimensions 2 5]

The error is that of the recommendation: for a rival, the point with the best reading so far. The
rivals are also stored for seed 1, to tune against, but for Py-BOBYQA, which is slow. Optuna's GP is
slower still, and runs on a sample.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from benchmarks.plants import results
from benchmarks.plants.bbob_rivals import SOLVERS
from benchmarks.plants.results import load, markdown, mean_and_error, rounded, run_all
from benchmarks.plants.scores import FREE, LIVE
from dynopt.bench.plants.shapes import Vector
from dynopt.bench.plants.simulation import Sample, Signals, Simulation
from dynopt.optimizers.contract import Domain, Point

SEEDS, TUNING_SEED = results.SEEDS[:1], 1
FUNCTIONS, DIMENSIONS = range(1, 25), (2, 5, 10)
BUDGETS = (5, 10, 30)
"""Evaluations for each dimension."""
SOLVED = 1e-8
"""COCO's last target. A smaller error counts as this."""
RELATIVE_NOISE, STEADY_NOISE = 0.05, 0.001
"""As shares of the error at the point, and of the median error over the box."""
OURS = {"auto": FREE, "auto, live": LIVE}
*RIVALS, GP = SOLVERS
QUICK = [rival for rival in RIVALS if rival != "Py-BOBYQA"]

Runs = dict[str, dict[str, list[float]]]
"""By method and task, the error at each budget."""


class Task(NamedTuple):
    function: int
    dimension: int
    noisy: bool
    seed: int
    """It is also COCO's instance."""

    def __str__(self) -> str:
        return "-".join(str(int(each)) for each in self)


GP_SAMPLE = [
    Task(function, dimension, bool((place + dimension) % 2), SEEDS[0])
    for place, function in enumerate((1, 3, 6, 8, 10, 14, 17, 21))
    for dimension in (2, 5)
]
"""It runs for the first two budgets."""


class Bbob(Simulation):
    """The unit cube stands for [-5, 5]. The optimizer hears the function's offset too."""

    def __init__(self, task: Task) -> None:
        from cocoex import BareProblem

        self._function = BareProblem("bbob", task.function, task.dimension, task.seed)
        self._rng = rng = np.random.default_rng([task.seed, task.function, task.dimension])
        self.domain = Domain(
            task.dimension, start=tuple(rng.uniform(0.1, 0.9, task.dimension).tolist())
        )
        self.length, self.optimum = BUDGETS[-1] * task.dimension, -self._function.best_value()
        errors = [self.regret(self.settled(x)) for x in rng.random((51, task.dimension))]
        self._noisy, self._steady = task.noisy, STEADY_NOISE * float(np.median(errors))

    def settled(self, x: Point | Vector) -> Signals:
        return [-float(self._function(10 * np.asarray(x) - 5))]

    def run_at(self, x: Point | Vector) -> Sample:
        [value] = self.settled(x)
        noise = np.hypot(RELATIVE_NOISE * (self.optimum - value), self._steady)
        return Sample([value + float(self._noisy * noise * self._rng.normal())])


def errors(method: str, task: Task) -> list[float]:
    plant = Bbob(task)
    counts = [budget * task.dimension for budget in BUDGETS[: 2 if method == GP else None]]
    if method in OURS:
        found = [each.recommended for each in OURS[method].runner(plant, task.seed).run()]
        return [rounded(max(found[count - 1], SOLVED), 3) for count in counts]
    heard: list[tuple[float, float]] = []

    def loss(x: Vector) -> float:
        heard.append((-plant.run_at(x).signals[0], plant.regret(plant.settled(x))))
        return heard[-1][0]

    SOLVERS[method](loss, np.array(plant.domain.start), counts[-1], task.seed, task.noisy)
    return [rounded(max(min(heard[:count])[1], SOLVED), 3) for count in counts]


def run(method: str, tasks: Sequence[Task], jobs: int) -> Runs:
    found = run_all(errors, [(method, task) for task in tasks], jobs)
    return {method: dict(zip(map(str, tasks), found, strict=True))}


def all_tasks(
    seeds: Iterable[int], functions: Iterable[int] = FUNCTIONS, sizes: Iterable[int] = DIMENSIONS
) -> list[Task]:
    return [Task(*each) for each in itertools.product(functions, sizes, (False, True), seeds)]


def compare(runs: Runs, ours: str, rivals: list[str], groups: dict[str, list[Task]]) -> str:
    """Mean ranks, and our error over that of the rival with the least geometric mean."""
    methods, rows = [ours, *rivals], []
    for (place, budget), (name, tasks) in itertools.product(enumerate(BUDGETS), groups.items()):
        logs = np.log([[runs[method][str(task)][place] for task in tasks] for method in methods])
        best = 1 + logs[1:].mean(axis=1).argmin()
        ranks = [f"{rank:.2f}" for rank in rankdata(logs, axis=0).mean(axis=1)]
        rows.append([budget, name, *ranks, _ratio(logs[0] - logs[best]), methods[best]])
    header = ["Evaluations for each dimension", "Tasks", f"Mean rank: `{ours}`", *rivals]
    return markdown([*header, "Error, to the best rival's", "Which"], rows)


def _ratio(logs: Vector) -> str:
    return mean_and_error(np.exp(logs.mean()) * (1 + logs - logs.mean()))


def grouped(tasks: list[Task], by_dimension: bool = False) -> dict[str, list[Task]]:
    groups = {"all": tasks}
    for task in tasks:
        groups.setdefault("noisy" if task.noisy else "exact", []).append(task)
    for task in tasks * by_dimension:
        groups.setdefault(f"{task.dimension}-D", []).append(task)
    return groups


def table() -> str:
    return compare(load("bbob"), "auto", RIVALS, grouped(all_tasks(SEEDS)))


def gp_table() -> str:
    runs = load("bbob")
    ours, theirs = (np.log([runs[m][str(task)][:2] for task in GP_SAMPLE]).T for m in ("auto", GP))
    rows = [
        [budget, _ratio(a - b), f"{(a < b).sum()} of {len(a)}"]
        for budget, a, b in zip(BUDGETS, ours, theirs, strict=False)
    ]
    return markdown(["Evaluations for each dimension", f"Error, to that of {GP}", "Won"], rows)


def main() -> None:
    parser = results.parser(__doc__, SEEDS)
    parser.add_argument("--rival", choices=SOLVERS, help="run this rival, and store that")
    parser.add_argument("--functions", nargs="+", type=int, default=FUNCTIONS, help="with --seeds")
    parser.add_argument("--dimensions", nargs="+", type=int, default=DIMENSIONS, help="the same")
    parser.add_argument("--live", action="store_true", help="the same")
    args = parser.parse_args()
    if args.rival:
        seeds = [TUNING_SEED, *SEEDS] if args.rival in QUICK else SEEDS
        tasks = GP_SAMPLE if args.rival == GP else all_tasks(seeds)
        runs = run(args.rival, tasks, args.jobs)
        results.store("bbob", load("bbob") | runs, budgets=BUDGETS)
    elif args.seeds:
        ours, runs = list(OURS)[args.live], load("bbob")
        tasks = all_tasks(args.seeds, args.functions, args.dimensions)
        runs |= run(ours, tasks, args.jobs)
        for rival in QUICK:
            missing = [task for task in tasks if str(task) not in runs.setdefault(rival, {})]
            runs[rival] |= run(rival, missing, args.jobs)[rival]
        print(compare(runs, ours, QUICK, grouped(tasks, by_dimension=True)))
    else:
        if args.store:
            runs = run("auto", all_tasks(SEEDS), args.jobs)
            results.store("bbob", load("bbob") | runs, budgets=BUDGETS)
        print(table(), gp_table(), sep="\n\n")


if __name__ == "__main__":
    main()
