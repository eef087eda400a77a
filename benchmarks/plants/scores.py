"""Who runs on a plant, and what a run is scored by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from benchmarks.plants.results import rounded
from dynopt.bench.choices import labelled
from dynopt.bench.plants.rivals import RivalSettings
from dynopt.bench.plants.runner import Evaluation, Runner
from dynopt.bench.plants.simulation import Simulation
from dynopt.bench.plants.suites import ALL
from dynopt.events import EventKind
from dynopt.optimizers.auto import Auto
from dynopt.optimizers.registry import OptimizerType


@dataclass(frozen=True)
class Entrant:
    kind: OptimizerType
    options: Mapping[str, Any] = field(default_factory=dict)
    """A rival's `penalty` is in multiples of each constraint's price."""
    blind: bool = False

    @property
    def label(self) -> str:
        name = "auto" if self.kind is Auto else self.kind.__name__
        return labelled(name, self.options) + " blind" * self.blind

    def runner(self, plant: Simulation, seed: int) -> Runner:
        options = dict(self.options)
        if issubclass(self.kind.settings_type, RivalSettings):
            penalty = options.pop("penalty", 0)
            options |= {"relief": plant.relief, "penalties": [penalty * p for p in plant.prices]}
        settings = self.kind.settings_type.parse(options)
        return Runner(plant, lambda domain: self.kind(domain, settings, seed), self.blind)


FREE, LIVE = Entrant(Auto), Entrant(Auto, {"live": True})
FREE_BLIND, LIVE_BLIND = Entrant(Auto, blind=True), Entrant(Auto, {"live": True}, blind=True)


TELLS = (20, 50, 200, 2000)


class Scores(NamedTuple):
    """Stored as a list. A stored rival may lack the later ones, which its tables do not show."""

    recommendation: float
    """The mean regret of the best."""
    tried: float
    """The mean regret of the points tried."""
    recommendation_settled: float
    """Without the first quarter of the run, and with it the first climb."""
    tried_settled: float
    final: float
    """The mean regret of the best over the last twentieth."""
    broken: float
    """The percentage of points that truly break a constraint, after a round of feasible ones."""
    worst_excess: float
    """Among those, in standard deviations of the output's noise; 0 if it has none."""
    best_broken: float
    """The percentage of recommendations that truly break a constraint."""
    memory_claimed: float
    """100 if it announced a memory, and else 0."""
    changes: float
    """How many it announced."""
    misses: list[float | None]
    """At each of the `TELLS` in the run, how many uncertainties the truth is from `best.value`."""


Runs = dict[str, dict[str, list[Any]]]
"""By plant and entrant, the scores of each seed."""


def regrets(evaluations: Sequence[Evaluation], length: int) -> list[float]:
    """The first five scores. For an unfinished run they are lower bounds on those of the whole."""
    recommended, tried = [e.recommended for e in evaluations], [e.tried for e in evaluations]
    parts = [(each, first) for first in (0, length // 4) for each in (recommended, tried)]
    parts.append((recommended, length * 19 // 20))
    return [sum(each[first:]) / (length - first) for each, first in parts]


def score(evaluations: Sequence[Evaluation], plant: Simulation) -> Scores:
    feasible = [index for index, e in enumerate(evaluations) if not any(e.excesses)]
    first_round = feasible[: 2 * plant.domain.dimension + 1]
    counted = evaluations[first_round[-1] :] if feasible else evaluations
    excesses = (zip(e.excesses, plant.output_noise, strict=True) for e in counted)
    kinds = [notice.kind for e in evaluations for notice in e.notices]
    scores = (
        *regrets(evaluations, len(evaluations)),
        100 * sum(any(e.excesses) for e in counted) / len(counted),
        max((excess / noise for pairs in excesses for excess, noise in pairs if noise), default=0),
        100 * sum(e.best_breaks for e in evaluations) / len(evaluations),
        100 * ("response_learned" in kinds),  # by name, since release 0.1 has no such kind
        kinds.count(EventKind.CHANGE_DETECTED),
    )
    misses = [_miss(evaluations[count - 1]) for count in TELLS if count <= len(evaluations)]
    return Scores._make([*map(rounded, scores), misses])


def _miss(evaluation: Evaluation) -> float | None:
    best = evaluation.best
    if best is None or best.uncertainty is None:
        return None
    error = abs(evaluation.truth - best.value)
    return rounded(error / max(best.uncertainty, error / 99), 3) if error else 0.0


def play(entrant: Entrant, plant: str, seed: int) -> Scores:
    runner = entrant.runner(ALL[plant](seed), seed)
    return score(runner.run(), runner.plant)
