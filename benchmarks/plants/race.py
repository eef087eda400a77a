"""Finds the best rivals for a plant without running the whole grid on every seed.

All settings run on two seeds. For each score the best five go on to four seeds, and the best two
of those to all eight. A setting is dropped in mid-run once it has lost three times as much as the
leader did in all, on every score.
"""

import itertools
import random
from collections.abc import Sequence

import numpy as np

from benchmarks.plants.results import SEEDS
from benchmarks.plants.scores import Entrant, Scores, score
from dynopt.bench.plants.rivals import GRID, HillClimber
from dynopt.bench.plants.suites import ALL, WITH_MEMORY

PATIENCES = (2, 4, 8)
CLIMBER_PATIENCES = (*PATIENCES, 5, 24)
PENALTIES = (1.5, 4, 12)
ROUNDS = ((2, 5), (4, 2), (8, 1))
"""The number of seeds, and how many go on for each score."""
HOPELESS = 3
_LOOK_EVERY = 50


def grid(plant: str) -> dict[str, Entrant]:
    """Patience can only waste readings on a plant with no memory, so it is not tried there."""
    entrants = []
    penalties = [{"penalty": p} for p in PENALTIES] if ALL[plant](0).prices else [{}]
    for kind, options in GRID:
        patiences = CLIMBER_PATIENCES if kind is HillClimber else PATIENCES
        waits = [{}, *({"patience": p} for p in patiences if plant in WITH_MEMORY)]
        for wait, penalty in itertools.product(waits, penalties):
            entrants.append(Entrant(kind, options | wait | penalty))
    return {entrant.label: entrant for entrant in entrants}


def race(plant: str, by: Sequence[str], known: dict[str, list[Scores]]) -> dict[str, list[Scores]]:
    """The runs of the winners, and the `known` ones, which are not made again."""
    entrants, columns = grid(plant), [Scores._fields.index(name) for name in by]
    runs = {label: list(known.get(label, [])) for label in entrants}
    # In the grid's order, the slowest settings would come first and set no useful limit.
    field = sorted(random.Random(0).sample(list(runs), len(runs)), key=lambda it: it not in known)

    def total(scores: Sequence[Scores]) -> np.ndarray:
        return np.array([sum(each[column] for each in scores) for column in columns])

    def finishes(label: str, count: int, limit: np.ndarray) -> bool:
        for seed in SEEDS[len(runs[label]) : count]:
            runner = entrants[label].runner(ALL[plant](seed), seed)
            length = runner.plant.length
            for stop in [*range(_LOOK_EVERY, length, _LOOK_EVERY), length]:
                scores = score(runner.run(stop), runner.plant)
                if (total([*runs[label], scores]) > limit).all():
                    return False
            runs[label].append(scores)
        return True

    for count, places in ROUNDS:
        totals, lead = {}, np.full(len(columns), np.inf)
        for label in field:
            if finishes(label, count, HOPELESS * lead):
                totals[label] = total(runs[label][:count])
                lead = np.minimum(lead, totals[label])
        ranks = np.argsort(list(totals.values()), axis=0)[:places]
        field = [list(totals)[index] for index in dict.fromkeys(ranks.flat)]
    return known | {label: runs[label] for label in field}
