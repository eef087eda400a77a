"""`auto` on the suites of plants, against the best rival for each plant and score.

    python -m benchmarks.plants.regret [SUITE or PLANT ...] [--seeds 1-4 | --store | --rivals]

With `--seeds`, the rival that won on the stored seeds runs on the same seeds as `auto`.

`--released` stores the runs of release 0.1 on the constrained plants, of which it hears only
whether a point is feasible. It must run in a tree that has that release's optimizers:

    mkdir old && git archive 9f05b8a dynopt | tar -x -C old && cd old
    git -C .. archive HEAD benchmarks dynopt/bench/plants dynopt/optimizers/contract.py | tar -x
    ln -s ../results && python -m benchmarks.plants.regret --released
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from benchmarks.plants import results, trust
from benchmarks.plants.race import grid, race
from benchmarks.plants.results import SEEDS, load, markdown, mean_and_error, run_all
from benchmarks.plants.scores import FREE, FREE_BLIND, LIVE, LIVE_BLIND, Entrant, Runs, Scores, play
from dynopt.bench.plants import suites
from dynopt.bench.plants.shapes import Vector


class Column(NamedTuple):
    title: str
    entrant: Entrant
    score: str
    over: Literal["rival", "released", "blind", None] = "rival"
    """Whose score divides it. With none it stands as it is."""


BEST, TRIED = Column("`best()`", FREE, "recommendation"), Column("Tried, live", LIVE, "tried")
USUAL = [
    BEST,
    Column("settled", FREE, "recommendation_settled"),
    TRIED,
    Column("settled", LIVE, "tried_settled"),
]
_LIVE_BEST = Column("`best()`, live", LIVE, "recommendation")
_BLIND = [
    Column("`best()`, to none told", FREE, "recommendation", "blind"),
    Column("Tried, live, to none told", LIVE, "tried", "blind"),
]
SUITES: dict[str, tuple[Iterable[str], list[Column]]] = {
    "drift": (suites.DRIFT, USUAL),
    "odd": (suites.ODD, USUAL),
    "memory": (suites.MEMORY, [BEST, _LIVE_BEST, TRIED]),
    "simulators": (
        suites.SIMULATORS,
        [
            BEST,
            Column("at the end", FREE, "final"),
            _LIVE_BEST,
            Column("at the end", LIVE, "final"),
            TRIED,
        ],
    ),
    "constraints": (
        suites.CONSTRAINED,
        [
            BEST,
            TRIED,
            Column("Tried, to 0.1 with `feasible`", LIVE, "tried", "released"),
            Column("Points beyond a limit, %", LIVE, "broken", None),
            Column("Furthest, in noises", LIVE, "worst_excess", None),
            Column("Bests beyond, %", FREE, "best_broken", None),
            Column("live", LIVE, "best_broken", None),
        ],
    ),
    "conditions": (
        suites.CONDITIONED,
        [*_BLIND, BEST, TRIED, Column("Changes announced", LIVE, "changes", None)],
    ),
    "irrelevant": (suites.IRRELEVANT, _BLIND),
}
_BLINDED = {FREE.label: FREE_BLIND, LIVE.label: LIVE_BLIND}


@dataclass(frozen=True)
class Sides:
    ours: Runs
    rivals: Runs
    released: Runs

    @classmethod
    def stored(cls) -> "Sides":
        return cls(load("auto"), load("rivals"), load("released"))

    def best_rival(self, plant: str, score: str) -> str:
        runs = self.rivals[plant]
        return min(runs, key=lambda label: _column(runs[label], score).mean())

    def pair(self, plant: str, column: Column) -> tuple[Vector, Vector | None]:
        """The scores of each seed, and those that they are set against."""
        label, score = column.entrant.label, column.score
        own, other = _column(self.ours[plant][label], score), None
        if column.over == "blind":
            other = self.ours[plant][_BLINDED[label].label]
        elif column.over == "released":
            other = self.released.get(plant, {}).get(_BLINDED[label].label)
        elif column.over == "rival" and plant in self.rivals:
            other = self.rivals[plant][self.best_rival(plant, score)]
        return own, None if other is None else _column(other, score)

    def table(self, plants: Sequence[str], columns: Sequence[Column], verbose: bool = False) -> str:
        """`verbose` adds the regrets to their ratios."""
        cells = [self._cells(plants, column, verbose) for column in columns]
        names = [*(f"`{plant}`" for plant in plants), "Mean (geometric, of ratios)"]
        return markdown(["Plant", *(c.title for c in columns)], zip(names, *cells, strict=True))

    def _cells(self, plants: Sequence[str], column: Column, verbose: bool) -> list[str]:
        cells, plain, logs, shares = [], [], [], []
        for own, other in (self.pair(plant, column) for plant in plants):
            if other is None:
                plain.append(own.max() if column.score == "worst_excess" else own.mean())
                cells.append(f"{plain[-1]:.3g}")
                continue
            ratio = own.mean() / other.mean()
            cells.append(f"{ratio:#.2g}".rstrip(".") if ratio < 10 else f"{ratio:.0f}")
            cells[-1] += f" ({own.mean():.2g})" * verbose
            logs.append(np.log(ratio))
            shares.append(own / own.mean() - np.resize(other, len(own)) / other.mean())
        if not logs:
            return [*cells, f"{np.mean(plain):.3g}"]
        # Its standard error comes by the delta method, with the runs paired by seed.
        return [*cells, mean_and_error(np.exp(np.mean(logs)) * (1 + np.mean(shares, axis=0)))]


def _column(runs: list[Any], score: str) -> Vector:
    return np.array([scores[Scores._fields.index(score)] for scores in runs])


def table(suite: str) -> str:
    plants, columns = SUITES[suite]
    return Sides.stored().table(list(plants), columns)


def run(pairs: Iterable[tuple[Entrant, str]], seeds: range, jobs: int) -> Runs:
    unique = {(plant, entrant.label): entrant for entrant, plant in pairs}
    calls = [(entrant, plant, seed) for (plant, _), entrant in unique.items() for seed in seeds]
    runs: Runs = {}
    for (entrant, plant, _), scores in zip(calls, run_all(play, calls, jobs), strict=True):
        runs.setdefault(plant, {}).setdefault(entrant.label, []).append(scores)
    return runs


def run_auto(plants: list[str], columns: list[Column], seeds: range, jobs: int) -> Runs:
    entrants = [column.entrant for column in columns]
    entrants += [_BLINDED[column.entrant.label] for column in columns if column.over == "blind"]
    return run([(entrant, plant) for plant in plants for entrant in entrants], seeds, jobs)


def add(part: str, runs: Runs) -> None:
    results.store(part, load(part) | runs, seeds=list(SEEDS), scores=Scores._fields)


def trial(plants: list[str], columns: list[Column], seeds: range, jobs: int) -> Sides:
    stored = Sides.stored()
    scores = [column.score for column in columns if column.over == "rival"]
    raced = [plant for plant in plants if plant in stored.rivals]
    winners = [(grid(p)[stored.best_rival(p, score)], p) for p in raced for score in scores]
    ours = run_auto(plants, columns, seeds, jobs)
    return replace(stored, ours=ours, rivals=run(winners, seeds, jobs))


def main() -> None:
    parser = results.parser(__doc__)
    parser.add_argument("names", nargs="*", default=SUITES, help=f"plants, or of {list(SUITES)}")
    parser.add_argument("--rivals", action="store_true", help="race the rivals, and store that")
    parser.add_argument("--released", action="store_true", help="see above")
    parser.add_argument("--only", choices=["live", "free"], help="with --seeds: one mode alone")
    args = parser.parse_args()
    if unknown := set(args.names) - {*SUITES, *suites.ALL}:
        parser.error(f"no such suite or plant: {', '.join(sorted(unknown))}")
    for suite, (members, columns) in SUITES.items():
        plants = [plant for plant in members if {plant, suite} & set(args.names)]
        if not plants:
            continue
        if args.rivals:
            by = list(dict.fromkeys(c.score for c in columns if c.over == "rival"))
            for plant in plants * bool(by):
                known = load("rivals").get(plant, {}) if suite == "drift" else {}
                add("rivals", {plant: race(plant, by, known)})
        elif args.released:
            limited = [(LIVE_BLIND, plant) for plant in plants if plant in suites.CONSTRAINED]
            add("released", run(limited, SEEDS, args.jobs))
        elif args.seeds:
            columns = [c for c in columns if args.only != ("free" if c.entrant is LIVE else "live")]
            sides = trial(plants, columns, args.seeds, args.jobs)
            print(sides.table(plants, columns, verbose=True), end="\n\n")
            print(trust.summary(sides.ours, {suite: plants}), end="\n\n", flush=True)
        else:
            if args.store:
                add("auto", run_auto(plants, columns, SEEDS, args.jobs))
            print(Sides.stored().table(plants, columns), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
