"""One run: an optimizer against a problem, with one seed."""

from dataclasses import dataclass, replace

from pydantic import Field

from dynopt.bench.box import Box
from dynopt.bench.choices import (
    Choice,
    OptimizerLike,
    Options,
    ProblemLike,
    choose_optimizer,
    choose_problem,
)
from dynopt.bench.loop import play_batches, play_rows
from dynopt.bench.metrics import RunResult
from dynopt.bench.problems.registry import ProblemType, seeded
from dynopt.bench.trial import Trial, headline_of
from dynopt.optimizers.contract import Detection, Domain
from dynopt.optimizers.registry import OptimizerType
from dynopt.settings import Settings


class Conditions(Settings):
    """How an optimizer meets a problem. None leaves the choice to the problem's protocol."""

    detector: Detection | None = None
    """By default `external` where changes are signalled, and else `adaptive`."""
    signal: bool | None = None
    """Whether the optimizer is told of each change."""
    in_flight: int = Field(1, ge=1, le=1000)
    """The candidates that are out at once, as with so many parallel workers."""
    regret: bool = False
    """Score the recommendation after every evaluation. Under noise or drift it always is."""


@dataclass(frozen=True)
class Run:
    """All that decides a run's result."""

    optimizer: Choice[OptimizerType]
    problem: Choice[ProblemType]
    conditions: Conditions
    seed: int

    def play(self, trace: bool = False) -> RunResult:
        problem = seeded(self.problem.kind, self.problem.settings, self.seed)
        given = self.conditions
        signal = problem.signals if given.signal is None else given.signal
        detector = given.detector or (Detection.EXTERNAL if signal else Detection.ADAPTIVE)
        regret = given.regret or headline_of(problem) == "recommendation_regret"
        trial, box = Trial(problem, trace), Box(problem.bounds)
        domain = Domain(len(problem.bounds))
        player = self.optimizer.kind(domain, self.optimizer.settings, self.seed, detector)
        if regret or given.in_flight > 1 or problem.iteration_length:
            play_rows(player, trial, box.place, signal, given.in_flight, regret)
        else:
            play_batches(player, trial, box, signal)
        result = trial.result(detecting=not signal)
        return result if regret else replace(result, recommendation_regret=None)


def run_once(
    optimizer: OptimizerLike,
    problem: ProblemLike = "mpb",
    seed: int = 1,
    *,
    options: Options | None = None,
    parameters: Options | None = None,
    detector: str | None = None,
    signal: bool | None = None,
    in_flight: int = 1,
    regret: bool = False,
    trace: bool = False,
) -> RunResult:
    """One run in this process. `options` are the optimizer's, and `parameters` the problem's."""
    conditions = {"detector": detector, "signal": signal, "in_flight": in_flight, "regret": regret}
    run = Run(
        choose_optimizer(optimizer, options),
        choose_problem(problem, parameters),
        Conditions.parse(conditions, "run"),
        seed,
    )
    return run.play(trace)
