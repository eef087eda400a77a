"""Finds the best rivals for a plant without running the whole grid on every seed.

All settings run on one seed, whose start is middling far from the top. For each score the best
five go on to three seeds, and the best two of those to all eight. A setting is dropped in mid-run
once it has lost twice as much as the leader did in all, on every score.
"""

import itertools
import random
from collections.abc import Sequence

import numpy as np

from benchmarks.plants.results import SEEDS
from benchmarks.plants.scores import Entrant, Scores, regrets, score
from dynopt.bench.plants.rivals import GRID, HillClimber
from dynopt.bench.plants.shapes import Vector
from dynopt.bench.plants.suites import ALL, WITH_MEMORY

PATIENCES = (2, 4, 8)
CLIMBER_PATIENCES = (*PATIENCES, 5, 24)
PENALTIES = (1.5, 4, 12)
ROUNDS = ((1, 5), (3, 2), (8, 1))
"""The number of seeds, and how many go on for each score."""
HOPELESS = 2
_LOOK_EVERY = 20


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


def _middling_first(plant: str) -> list[int]:
    plants = [ALL[plant](seed) for seed in SEEDS]
    ranked = np.argsort([each.regret(each.settled(each.domain.start or ())) for each in plants])
    return [SEEDS[ranked[place]] for place in (4, 6, 2, 7, 0, 5, 1, 3)]


def race(plant: str, by: Sequence[str], known: dict[str, list[Scores]]) -> dict[str, list[Scores]]:
    """The runs of the winners, and the `known` ones, which are not made again."""
    entrants, seeds = grid(plant), _middling_first(plant)
    columns = [Scores._fields.index(name) for name in by]
    runs = {label: dict(zip(SEEDS, known.get(label, []), strict=False)) for label in entrants}
    # In the grid's order, the slowest settings would come first and set no useful limit.
    field = sorted(random.Random(0).sample(list(runs), len(runs)), key=lambda it: it not in known)

    def total(label: str, count: int, limit: Vector) -> Vector | None:
        so_far = np.zeros(len(columns))
        for seed in seeds[:count]:
            if seed not in runs[label]:
                runner = entrants[label].runner(ALL[plant](seed), seed)
                for stop in range(_LOOK_EVERY, runner.plant.length, _LOOK_EVERY):
                    least = regrets(runner.run(stop), runner.plant.length)
                    if (so_far + np.take(least, columns) > limit).all():
                        return None
                runs[label][seed] = score(runner.run(), runner.plant)
            so_far += np.array([runs[label][seed][column] for column in columns])
        return so_far

    for count, places in ROUNDS:
        totals, lead = {}, np.full(len(columns), np.inf)
        for label in field:
            if (found := total(label, count, HOPELESS * lead)) is not None:
                totals[label], lead = found, np.minimum(lead, found)
        ranks = np.argsort(list(totals.values()), axis=0)[:places]
        field = [list(totals)[index] for index in dict.fromkeys(ranks.flat)]
    return known | {label: [runs[label][seed] for seed in SEEDS] for label in field}
