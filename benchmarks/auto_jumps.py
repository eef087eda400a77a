"""`auto` on landscapes that change in jumps, against its targets.

Writes results/auto-PART.json after each row. Finished runs are kept, so the same command resumes.
Exits with 1 on a missed target. A figure within two standard errors of its target meets it.
"""

import argparse
import json
import math
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dynopt.bench import compare, make_problem
from dynopt.bench.box import Box
from dynopt.bench.problems.shapes import SHAPES
from dynopt.optimizers.auto.jumps import JumpTracker, Mechanism
from dynopt.optimizers.contract import Detection, Domain, Reading
from dynopt.optimizers.registry import make_optimizer

FIRST_SEED = 1001
RESULTS = Path(__file__).parents[1] / "results"

CHPSO_PUBLISHED = {
    "peaks=1": 0.19,
    "peaks=50": 1.03,
    "peaks=200": 1.01,
    "change_every=500": 3.74,
    "change_every=1000": 2.35,
    "shift=3": 1.22,
    "shift=5": 1.82,
    "dimension=10": 3.32,
    "dimension=20": 5.04,
    "dimension=50": 9.95,
}
GMPB_TABLE = [1.102, 1.274, 1.769, 1.962, 2.165, 1.85, 3.355, 5.612, 4.183, 16.376, 2.14, 4.093]
"""The best of the CEC 2025 table, for F1 to F12."""

CONES = "mpb:change_every=1000,environments=30"
RIPPLES = "gmpb-f8:environments=30"
RIDGES = "mpb:shape=stretched,change_every=1000,environments=30"
ABLATIONS = {
    CONES: ["smooth_step", "hope", "upkeep", "scout_share", "survey", "rhythm", "retry"],
    RIPPLES: ["rugged_step", "hope", "upkeep", "scout_share", "survey", "crossing", "retry"],
    RIDGES: ["metric", "flanks", "crossing", "retry"],
}

Row = dict[str, Any]


@dataclass(frozen=True)
class Runner:
    jobs: int | None
    most_runs: int

    def __call__(self, optimizer: Any, problem: str, runs: int, in_flight: int = 1) -> list[float]:
        """The offline error of each run, in the order of the seeds."""
        runs = min(runs, self.most_runs)
        [row] = compare(
            [optimizer], problem, runs=runs, seed=FIRST_SEED, in_flight=in_flight, jobs=self.jobs
        ).rows
        if row.failures:
            raise RuntimeError(f"{problem}: {row.failures[0].traceback}")
        return list(row.values("offline_error").values())


def summary(values: list[float]) -> Row:
    stderr = statistics.stdev(values) / math.sqrt(len(values))
    return {"mean": statistics.mean(values), "stderr": stderr, "per_run": values}


def judged(name: str, values: list[float], target: float) -> Row:
    row: Row = {"name": name, "target": target} | summary(values)
    return row | {"met": row["mean"] - 2 * row["stderr"] <= target}


def scenario2(errors: Runner) -> Iterator[Row]:
    for problem, target in [("mpb", 0.12), ("mpb:gaps=uniform", 0.17)]:
        yield judged(problem, errors("auto", problem, 31), target)


def mpb(errors: Runner) -> Iterator[Row]:
    for setting, published in CHPSO_PUBLISHED.items():
        yield judged(f"mpb:{setting}", errors("auto", f"mpb:{setting}", 10), published / 3)


def gmpb(errors: Runner) -> Iterator[Row]:
    for number, best in enumerate(GMPB_TABLE, 1):
        yield judged(f"gmpb-f{number}", errors("auto", f"gmpb-f{number}", 10), best / 2)


def shapes(errors: Runner) -> Iterator[Row]:
    for shape in [name for name in SHAPES if name not in ("cone", "function1")]:
        problem = f"mpb:shape={shape},environments=20"
        rival = summary(errors("chpso", problem, 10))
        yield judged(problem, errors("auto", problem, 10), rival["mean"] / 2) | {"chpso": rival}


def parallel(errors: Runner) -> Iterator[Row]:
    serial = summary(errors("auto", "mpb", 10))
    row = judged("mpb, 8 in flight", errors("auto", "mpb", 10, in_flight=8), 2 * serial["mean"])
    yield row | {"serial": serial}


def own_seconds(name: str, seed: int) -> float:
    """The CPU time of asks and tells alone: a second run is fed the values of the first."""
    problem = make_problem("mpb", seed=seed)
    place, values = Box(problem.bounds).place, []
    first, second = (make_optimizer(name, Domain(5), {}, seed, Detection.ADAPTIVE) for _ in "12")
    for count in range(1, 50_001):
        [row] = first.ask(1)
        values.append(problem.value(place(row.point)))
        first.tell(Reading(row.key, row.point, values[-1]))
        if count % 5000 == 0:
            problem.change()
    started = time.process_time()
    for value in values:
        [row] = second.ask(1)
        second.tell(Reading(row.key, row.point, value))
    return (time.process_time() - started) / len(values)


def cost(_: Runner) -> Iterator[Row]:
    seeds = range(FIRST_SEED, FIRST_SEED + 5)
    pairs = [(own_seconds("auto", seed), own_seconds("chpso", seed)) for seed in seeds]
    row = judged("own cost, in steps of chpso", [own / rival for own, rival in pairs], 3)
    yield row | {"seconds_of_auto_and_chpso": pairs}


def ablation(errors: Runner) -> Iterator[Row]:
    """The engine alone, since `auto` has no such option. Differences are paired by landscape."""
    for problem, names in ABLATIONS.items():
        whole = errors(JumpTracker, problem, 10)
        yield {"name": problem} | summary(whole)
        for name in names:
            values = errors((JumpTracker, {"without": [Mechanism(name).value]}), problem, 10)
            rise = summary([value - base for value, base in zip(values, whole, strict=True)])
            yield {"name": f"{problem} without {name}", "rise": rise} | summary(values)


PARTS: dict[str, Callable[[Runner], Iterator[Row]]] = {
    part.__name__: part for part in (scenario2, mpb, gmpb, shapes, parallel, cost, ablation)
}


def line(row: Row) -> str:
    text = f"{row['name']:<72} {row['mean']:7.3f} ± {row['stderr']:.3f}"
    if "rise" in row:
        text += f"  {row['rise']['mean']:+.2f} ± {row['rise']['stderr']:.2f}"
    if "target" in row:
        text += f"  target {row['target']:.3f} {'met' if row['met'] else 'MISSED'}"
    return text


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--results", type=Path, default=RESULTS, help="the folder to write to")
    parser.add_argument("--jobs", type=int, help="runs at once; by default, one for each core")
    parser.add_argument("--most-runs", type=int, default=31, help="of a row, for a first look")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if args.most_runs < 2:
        parser.error("a standard error needs --most-runs of at least 2")
    args.results.mkdir(parents=True, exist_ok=True)

    missed = False
    for part in args.parts or PARTS:
        rows = []
        for row in PARTS[part](Runner(args.jobs, args.most_runs)):
            print(line(row), flush=True)
            missed |= not row.get("met", True)
            rows.append(json.dumps(row))
            (args.results / f"auto-{part}.json").write_text("[\n" + ",\n".join(rows) + "\n]\n")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
