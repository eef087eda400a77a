"""A whole run (optimizer, landscape and metrics) beside DEAP's bare Moving Peaks landscape.

Both are timed by CPU time, in turns, and the medians are compared. Exits with 1 on a missed target.
It writes results/harness_speed.json.
"""

import argparse
import json
import os
import random
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from deap.benchmarks import movingpeaks

from dynopt.bench import run_once

RESULTS = Path(__file__).parents[1] / "results" / "harness_speed.json"
TARGETS = {"chpso": 2.0, "pso-cp": 0.5}
"""The most that a run may cost, in multiples of DEAP's landscape."""

PERIOD = 5000


def deap_alone(points: list[list[float]], environments: int, seed: int) -> None:
    scenario = movingpeaks.SCENARIO_2 | {"lambda_": 0.0}
    landscape = movingpeaks.MovingPeaks(5, random=random.Random(seed), **scenario)
    for _ in range(environments):
        for point in points:
            landscape(point)


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("optimizers", nargs="*", default=list(TARGETS))
    parser.add_argument("--environments", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()

    rng = random.Random(0)
    points = [[rng.uniform(0, 100) for _ in range(5)] for _ in range(PERIOD)]
    problem = f"mpb:environments={args.environments}"
    seconds: dict[str, list[float]] = {name: [] for name in ["DEAP", *args.optimizers]}
    for seed in range(1, args.repeats + 1):
        seconds["DEAP"].append(cpu_seconds(partial(deap_alone, points, args.environments, seed)))
        for name in args.optimizers:
            seconds[name].append(cpu_seconds(partial(run_once, name, problem, seed)))

    evaluations = PERIOD * args.environments
    medians = {name: 1e6 * statistics.median(each) / evaluations for name, each in seconds.items()}
    method = {
        "environments": args.environments,
        "repeats": args.repeats,
        "load": os.getloadavg()[0],
    }
    RESULTS.write_text(json.dumps(method | {"microseconds": medians}, indent=1) + "\n")

    missed = False
    for name, each in medians.items():
        ratio = each / medians["DEAP"]
        line = f"{name:<10} {each:6.2f} us an evaluation, {ratio:.2f} times DEAP"
        if name in TARGETS:
            missed |= ratio > TARGETS[name]
            line += f" (target {TARGETS[name]}: {'missed' if ratio > TARGETS[name] else 'met'})"
        print(line)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
