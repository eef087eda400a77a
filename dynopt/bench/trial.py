"""A problem in the course of a run: it keeps the clock and the score, and gives only values."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynopt.bench.metrics import Detections, Level, RunResult, Step
from dynopt.bench.problems.problem import Position, Problem
from dynopt.errors import InvalidArgumentError

_CURVE_POINTS = 500
_NEVER = 2**62


def headline_of(problem: Problem[Any]) -> str:
    """The best value since the last change means little under noise, and nothing under drift."""
    if problem.iteration_length:
        return "collective_mean_error"
    return "recommendation_regret" if problem.drifts or problem.noisy else "offline_error"


class Trial:
    """Call `measure` until `finished`, then read `result`. Any optimizer's loop can do that.

    A change that is due waits for `advance` or the next measurement, so that what the optimizer
    makes of a value is still judged on the landscape that gave it.
    """

    def __init__(self, problem: Problem[Any], trace: bool = False) -> None:
        self.problem = problem
        self.evaluations = 0
        self.iterations = 0
        self.detections = Detections()
        self.pause = 0
        """The count of evaluations at which `advance` next has something to do."""
        self._trace: list[Step] | None = [] if trace else None
        self._plain = not (trace or problem.drifts or problem.noisy)
        self._best = -math.inf
        self.recommended: tuple[float, ...] | None = None
        every = -(-problem.length // _CURVE_POINTS)
        self._offline, self._regret, self._collective = Level(every), Level(every), Level(every)
        self._own_peak: Level | None = None
        self._tried = self._before_changes = 0.0
        self._next_change = problem.next_gap()
        self.advance()

    @property
    def ticks(self) -> int:
        return self.iterations if self.problem.iteration_length else self.evaluations

    @property
    def finished(self) -> bool:
        return self.ticks >= self.problem.length

    def measure(self, x: Position) -> float:
        """Spend one evaluation."""
        if len(x) != len(self.problem.bounds) or not math.isfinite(sum(x)):
            raise self._bad("x")
        self._catch_up()
        if self.finished:
            raise InvalidArgumentError("the trial is finished")
        return self.spend(tuple(x))

    def measure_many(self, points: ArrayLike) -> list[float]:
        """The same as `measure` for each row, and faster. Rows past the end get no value."""
        try:
            xs = np.asarray(points, float)
        except (ValueError, TypeError):
            raise self._bad("points") from None
        if xs.shape[1:] != (len(self.problem.bounds),) or not np.isfinite(xs).all():
            raise self._bad("points")
        values: list[float] = []
        while len(values) < len(xs) and not self.finished:
            self._catch_up()
            values += self.spend_many(xs[len(values) :][: self.pause - self.evaluations])
        return values

    def spend(self, x: Position) -> float:
        """`measure`, for a loop that checks its points and calls `advance` at each `pause`."""
        if not self._plain:
            return self._measure_fully(x)
        value = self.problem.value(x)
        if value > self._best:
            self._improve(x, value, self.evaluations)
        self._tried += self.problem.optimum - value
        self.evaluations += 1
        return value

    def spend_many(self, xs: NDArray[Any]) -> list[float]:
        """`spend` for rows that all come before the next `pause`."""
        if not self._plain:
            return [self._measure_fully(x) for x in xs.tolist()]
        values = self.problem.values(xs)
        optimum, best, tried = self.problem.optimum, self._best, self._tried
        for row, value in enumerate(values):
            tried += optimum - value
            if value > best:
                best = value
                self._improve(xs[row].tolist(), value, self.evaluations + row)
        self._tried = tried
        self.evaluations += len(values)
        return values

    def recommend(self, x: Position) -> None:
        """Score the optimizer's answer, from the evaluation just made until it gives another."""
        if (x := tuple(x)) != self.recommended:
            self.recommended = x
            self._judge(self.evaluations - 1)

    def finish_iteration(self) -> None:
        """Count an iteration, which the standing recommendation ends."""
        self._collective.set(self._regret.error, self.iterations)
        self.iterations += 1
        if self.problem.iteration_length:
            self.pause = self.evaluations

    def advance(self) -> bool:
        """Make the change that is due, if one is, and say whether it was."""
        problem, now = self.problem, self.ticks
        changed = self._next_change <= now < problem.length
        if changed:
            self._before_changes += self._offline.error
            self._best = -math.inf
            problem.change()
            self._next_change = now + problem.next_gap()
            self.detections.changed(self.evaluations)
            self._judge(self.evaluations)
        waiting = problem.iteration_length or now >= problem.length
        self.pause = _NEVER if waiting else min(self._next_change, problem.length)
        return changed

    def result(self, detecting: bool = False) -> RunResult:
        """The score so far. `detecting` says that `detections` has heard of every detection."""
        count, changes = self.evaluations, self.detections.changes
        metrics: dict[str, Any] = {"tried_regret": self._tried / count} if count else {}
        if count and not self.problem.drifts:
            open_one = self._best > -math.inf
            before_changes = self._before_changes + open_one * self._offline.error
            metrics["offline_error"] = self._offline.total(count) / count
            metrics["error_before_change"] = before_changes / (changes + open_one)
            if self._own_peak:
                metrics["own_peak_error"] = self._own_peak.total(count) / count
            if detecting:
                metrics |= self.detections.metrics()
        if self.recommended is not None:
            metrics["recommendation_regret"] = self._regret.total(count) / count
            if self.iterations:
                total = self._collective.total(self.iterations)
                metrics["collective_mean_error"] = total / self.iterations
        headline = headline_of(self.problem)
        return RunResult(
            **metrics,
            evaluations=count,
            changes=changes,
            headline=headline,
            curve=self._headline().curve(self.ticks) if metrics.get(headline) is not None else [],
            trace=self._trace or [],
        )

    def _catch_up(self) -> None:
        if self.evaluations == self.pause:
            self.advance()

    def _bad(self, field: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"a point is {len(self.problem.bounds)} finite numbers", field)

    def _measure_fully(self, x: Position) -> float:
        problem = self.problem
        if problem.drifts and self.evaluations:
            problem.drift()
            self._judge(self.evaluations)
        true_value = problem.value(x)
        if true_value > self._best:
            self._improve(x, true_value, self.evaluations)
        self._tried += problem.optimum - true_value
        self.evaluations += 1
        value = problem.sense(true_value) if problem.noisy else true_value
        if self._trace is not None:
            self._trace.append(Step(tuple(x), value, true_value, problem.optimum))
        return value

    def _improve(self, x: Position, value: float, before: int) -> None:
        self._best = value
        self._offline.set(self.problem.optimum - value, before)
        height = self.problem.own_peak(x)
        if height is not None:
            self._own_peak = self._own_peak or Level(self.problem.length)
            self._own_peak.set(height - value, before)

    def _judge(self, before: int) -> None:
        if self.recommended is not None:
            self._regret.set(self.problem.optimum - self.problem.value(self.recommended), before)

    def _headline(self) -> Level:
        return {
            "offline_error": self._offline,
            "recommendation_regret": self._regret,
            "collective_mean_error": self._collective,
        }[headline_of(self.problem)]
