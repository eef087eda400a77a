"""From a user's lists and sweeps to the cases of a study, all checked before any is run."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dynopt.bench.choices import (
    Choice,
    OptimizerLike,
    Options,
    ProblemLike,
    choose_optimizer,
    choose_problem,
    labelled,
)
from dynopt.bench.run import Conditions, Run
from dynopt.errors import InvalidArgumentError, LimitError

MAX_RUNS = 100_000
"""The limit on the runs of one study."""

_OPTION = "optimizer."


@dataclass(frozen=True)
class Case:
    """An optimizer on a problem, at one point of the sweep. The labels leave the sweep out."""

    optimizer: str
    problem: str
    swept: dict[str, Any]
    first: Run

    @property
    def setting(self) -> str:
        """What the optimizers that are compared with each other have in common."""
        return labelled(self.problem, self.swept, "," if "=" in self.problem else ":")


def plan(
    optimizers: OptimizerLike | Iterable[OptimizerLike],
    problems: ProblemLike | Iterable[ProblemLike],
    sweep: Mapping[str, Iterable[object]],
    conditions: Options,
    seeds: range,
) -> list[Case]:
    all_optimizers, all_problems = _listed(optimizers, "optimizers"), _listed(problems, "problems")
    axes = {key: _values(values, f"sweep.{key}") for key, values in sweep.items()}
    if math.prod(map(len, [all_optimizers, all_problems, seeds, *axes.values()])) > MAX_RUNS:
        raise LimitError(f"a study may have at most {MAX_RUNS:,} runs", "runs")
    cases: dict[tuple[str, str], Case] = {}
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    for problem, point, optimizer in itertools.product(all_problems, points, all_optimizers):
        case = _case(optimizer, problem, point, conditions, seeds[0])
        if cases.setdefault((case.optimizer, case.setting), case) is not case:
            raise InvalidArgumentError(f"{case.optimizer} on {case.setting} is asked for twice")
    return list(cases.values())


def _case(
    optimizer: OptimizerLike, problem: ProblemLike, point: Options, conditions: Options, seed: int
) -> Case:
    options = {key.removeprefix(_OPTION): point[key] for key in point if key.startswith(_OPTION)}
    ours = {key: point[key] for key in point if key in Conditions.model_fields}
    parameters = {k: v for k, v in point.items() if k not in ours and not k.startswith(_OPTION)}
    run = Run(
        choose_optimizer(optimizer, options),
        choose_problem(problem, parameters),
        Conditions.parse({**conditions, **ours}, "study"),
        seed,
    )
    checked = {
        **run.problem.options,
        **run.conditions.model_dump(mode="json"),
        **{_OPTION + key: value for key, value in run.optimizer.options.items()},
    }
    swept = {key: checked[key] for key in point}
    return Case(_label(run.optimizer, options), _label(run.problem, parameters), swept, run)


def _label(choice: Choice[Any], swept: Options) -> str:
    return labelled(choice.name, {k: v for k, v in choice.options.items() if k not in swept})


def _listed(given: Any, field: str) -> Sequence[Any]:
    is_pair = isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping)
    return [given] if is_pair or isinstance(given, str | type) else _values(given, field)


def _values(given: object, field: str) -> Sequence[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InvalidArgumentError(f"must be a list, not {given!r:.100}", field)
    values = list(itertools.islice(given, MAX_RUNS + 1))
    if not values:
        raise InvalidArgumentError("is empty", field)
    return values
