"""Optimizing a Python function in one call."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import NDArray

from dynopt import checks
from dynopt.errors import DynoptError
from dynopt.events import EventKind
from dynopt.limits import MAX_BATCH, MAX_PARAMETERS, MAX_REASON_LENGTH
from dynopt.parameter import ParameterLike
from dynopt.ranges import RangesLike
from dynopt.records import Best, Candidate, Measurement, Result
from dynopt.session import Session
from dynopt.space import Space, SpaceLike

Function = Callable[..., float | tuple[float, Mapping[str, float]]]
Callback = Callable[[Measurement, Session], bool | None]
Catch = type[Exception] | tuple[type[Exception], ...]
SpaceOrBounds = SpaceLike | Iterable[ParameterLike]
Start = Mapping[str, float] | Iterable[float]


@dataclass(frozen=True)
class OptimizeResult:
    """Where a call ended. `x`, `fun` and `nfev` are SciPy's names for the first three fields."""

    params: dict[str, float]
    """The recommendation at the end, which after a change is not the best point ever seen."""
    value: float
    evaluations: int
    best: Best = field(repr=False)
    """The same recommendation, with its age and uncertainty."""
    history: list[Measurement] = field(repr=False)
    session: Session = field(repr=False)
    """Ask it and tell it to go on."""

    @property
    def x(self) -> NDArray[np.float64]:
        return _array(self.params)

    @property
    def fun(self) -> float:
        return self.value

    @property
    def nfev(self) -> int:
        return self.evaluations


def optimize(
    function: Function,
    space: SpaceOrBounds,
    *,
    goal: str,
    evaluations: int = 200,
    optimizer: str = "auto",
    options: Mapping[str, object] | None = None,
    seed: int | None = None,
    start: Start | None = None,
    detector: str = "adaptive",
    catch: Catch = (),
    callback: Callback | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    constraints: RangesLike | None = None,
) -> OptimizeResult:
    """Call `function` so many times, and return the recommendation.

    If `space` has names, the function gets them as keywords. If it is a list of bounds, as in
    SciPy, the function gets one array. An exception in `catch` is a failed candidate, as is NaN.
    `callback(measurement, session)` follows each evaluation, and stops the run by returning True.
    `workers` points are measured at once, in threads or on `executor`. With `constraints` the
    function returns its value and a dict of outputs.
    """
    if not callable(function):
        raise checks.wrong("a function", function, "function")
    _check_count(evaluations, "evaluations")
    _check_count(workers, "workers", MAX_BATCH)
    named, as_array = _named(space)
    session = Session(
        named,
        goal=goal,
        optimizer=optimizer,
        options=options,
        seed=seed,
        start=_named_start(start, named),
        detector=detector,
        constraints=constraints,
    )
    measure = functools.partial(_measure, function, as_array, catch)
    history: list[Measurement] = []
    with ExitStack() as stack:
        if executor is None and workers > 1:
            executor = stack.enter_context(ThreadPoolExecutor(workers))
        stopped, last_event = False, 0
        while len(history) < evaluations and not stopped:
            candidates = session.ask_many(min(workers, evaluations - len(history)))
            # Told in the order asked, whichever ends first, so that a seed fixes the run.
            for result in (executor.map if executor else map)(measure, candidates):
                history += session.apply_results([result]).measurements
                if callback:
                    stopped = bool(callback(history[-1], session)) or stopped
                    last_event = _mark_withdrawn(history, session, last_event)
    best = session.best()
    if best is None:
        raise _no_best(history)
    return OptimizeResult(best.params, best.value, len(history), best, history, session)


class _Keywords(TypedDict, total=False):
    evaluations: int
    optimizer: str
    options: Mapping[str, object] | None
    seed: int | None
    start: Start | None
    detector: str
    catch: Catch
    callback: Callback | None
    workers: int
    executor: Executor | None
    constraints: RangesLike | None


def minimize(
    function: Function, space: SpaceOrBounds, **keywords: Unpack[_Keywords]
) -> OptimizeResult:
    """`optimize` with `goal="minimize"`."""
    return optimize(function, space, goal="minimize", **keywords)


def maximize(
    function: Function, space: SpaceOrBounds, **keywords: Unpack[_Keywords]
) -> OptimizeResult:
    """`optimize` with `goal="maximize"`."""
    return optimize(function, space, goal="maximize", **keywords)


def _measure(function: Function, as_array: bool, catch: Catch, candidate: Candidate) -> Result:
    params = candidate.params
    try:
        value = function(_array(params)) if as_array else function(**params)
    except catch as error:
        reason = f"{error!r}".replace("\0", "").encode(errors="replace").decode()
        return Result(candidate.id, math.nan, reason=reason[:MAX_REASON_LENGTH])
    outputs = None
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], Mapping):
        value, outputs = value
    # A formula over an array of one parameter gives an array of one value.
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return Result(candidate.id, checks.number(value, "the function's value"), outputs=outputs)


def _array(params: Mapping[str, float]) -> NDArray[np.float64]:
    return np.array(list(params.values()), dtype=float)


def _mark_withdrawn(history: list[Measurement], session: Session, after: int) -> int:
    """Follow a callback that has withdrawn results. Return the last event seen."""
    for event in session.events(after):
        after = event.sequence
        if event.kind is EventKind.WITHDRAWN:
            named = set(event.sequences or ())
            history[:] = [replace(e, withdrawn=True) if e.sequence in named else e for e in history]
    return after


def _no_best(history: list[Measurement]) -> DynoptError:
    count, reason = len(history), history[-1].reason
    if all(line.value is None for line in history):
        return DynoptError(f"all {count} evaluations failed; the last: {reason}", "function")
    return DynoptError(f"no feasible point was found in {count} evaluations", "constraints")


def _named(space: object) -> tuple[list[Any], bool]:
    """The space as (name, parameter) pairs, and whether the names had to be made up."""
    if hasattr(space, "lb") and hasattr(space, "ub"):  # SciPy's Bounds
        space = np.column_stack(np.broadcast_arrays(space.lb, space.ub))
    given = space.items() if isinstance(space, Mapping) else space
    items = checks.batch(given, "space", MAX_PARAMETERS)
    if isinstance(space, Mapping) or any(map(_has_name, items)):
        return items, False
    return [(f"x{index}", each) for index, each in enumerate(items)], True


def _has_name(item: object) -> bool:
    return isinstance(item, tuple | list) and len(item) > 0 and isinstance(item[0], str)


def _named_start(start: Start | None, space: list[Any]) -> Mapping[str, float] | None:
    if start is None or isinstance(start, Mapping):
        return start
    numbers = checks.batch(start, "start", MAX_PARAMETERS)
    if len(numbers) != len(space):
        raise checks.wrong(f"{len(space)} numbers", numbers, "start")
    return dict(zip(Space(space).parameters, numbers, strict=True))


def _check_count(given: int, name: str, most: int = 2**63 - 1) -> None:
    if checks.whole(given, name, most) < 1:
        raise checks.wrong("1 or more", given, name)
