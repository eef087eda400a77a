"""One run: an optimizer against a problem, with one seed."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from pydantic import Field

from dynopt import checks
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
from dynopt.bench.players import FromStart, Player, SessionLike, SessionOpener, ThroughSession
from dynopt.bench.problems.problem import Problem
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

    def play(self, open_session: SessionOpener | None = None, trace: bool = False) -> RunResult:
        problem = self.make_problem()
        signal, in_flight = self.signal(problem), self.conditions.in_flight
        regret = self.conditions.regret or headline_of(problem) == "recommendation_regret"
        trial, box = Trial(problem, trace), Box(problem.bounds)
        if open_session:
            with self.open(open_session, problem) as session:
                ahead = in_flight == 1 and not signal
                player = ThroughSession(session, _names(problem), ahead)
                play_rows(player, trial, tuple, signal, in_flight, regret)
                player.check()
        elif regret or in_flight > 1 or problem.iteration_length:
            play_rows(self.make_player(problem), trial, box.place, signal, in_flight, regret)
        else:
            play_batches(self.make_player(problem), trial, box, signal)
        result = trial.result(detecting=not signal)
        return result if regret else replace(result, recommendation_regret=None)

    def make_problem(self) -> Problem[Any]:
        return seeded(self.problem.kind, self.problem.settings, self.seed)

    def make_player(self, problem: Problem[Any]) -> Player:
        start = None if problem.start is None else Box(problem.bounds).locate(problem.start)
        domain, choice = Domain(len(problem.bounds), start=start), self.optimizer
        optimizer = choice.kind(domain, choice.settings, self.seed, self.detector(problem))
        return optimizer if start is None else FromStart(optimizer, start)

    def open(
        self, open_session: SessionOpener, problem: Problem[Any]
    ) -> AbstractContextManager[SessionLike]:
        names, box, start = _names(problem), Box(problem.bounds), None
        if problem.start is not None:
            start = dict(zip(names, box.place(box.locate(problem.start)), strict=True))
        return open_session(
            dict(zip(names, problem.bounds, strict=True)),
            goal="maximize",
            optimizer=self.optimizer.name,
            options=self.optimizer.options,
            seed=self.seed,
            start=start,
            detector=self.detector(problem).value,
        )

    def detector(self, problem: Problem[Any]) -> Detection:
        usual = Detection.EXTERNAL if self.signal(problem) else Detection.ADAPTIVE
        return self.conditions.detector or usual

    def signal(self, problem: Problem[Any]) -> bool:
        return problem.signals if self.conditions.signal is None else self.conditions.signal


def _names(problem: Problem[Any]) -> list[str]:
    return [f"x{number}" for number in range(1, len(problem.bounds) + 1)]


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
    open_session: SessionOpener | None = None,
) -> RunResult:
    """One run in this process. `options` are the optimizer's, and `parameters` the problem's."""
    conditions = {"detector": detector, "signal": signal, "in_flight": in_flight, "regret": regret}
    run = Run(
        choose_optimizer(optimizer, options),
        choose_problem(problem, parameters),
        Conditions.parse(conditions, "run"),
        checks.whole(seed, "seed"),
    )
    return run.play(open_session, trace)
