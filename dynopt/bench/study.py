"""A study: optimizers against problems, over several seeds."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from rich import progress as bars
from rich.console import Console

from dynopt import checks
from dynopt.bench.cache import Cache
from dynopt.bench.choices import OptimizerLike, ProblemLike
from dynopt.bench.cluster import on_cluster
from dynopt.bench.fingerprint import Fingerprint, UnknownCodeError, fingerprint, modules_of
from dynopt.bench.metrics import RunResult, checked_metrics
from dynopt.bench.plan import MAX_RUNS, Case, plan
from dynopt.bench.players import SessionOpener
from dynopt.bench.report import Report
from dynopt.bench.run import Run
from dynopt.bench.summary import Summary
from dynopt.bench.workers import Outcomes, all_cores, in_processes, in_threads
from dynopt.errors import DynoptError, InvalidArgumentError

DEFAULT_CACHE = ".dynopt-bench"

_log = logging.getLogger(__name__)


def compare(
    optimizers: OptimizerLike | Iterable[OptimizerLike],
    problems: ProblemLike | Iterable[ProblemLike] = "mpb",
    *,
    runs: int = 30,
    seed: int = 1,
    sweep: Mapping[str, Iterable[object]] | None = None,
    metrics: Sequence[str] = (),
    detector: str | None = None,
    signal: bool | None = None,
    in_flight: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    open_session: SessionOpener | None = None,
    cache: str | os.PathLike[str] | None = DEFAULT_CACHE,
    progress: bool = True,
) -> Report:
    """Run every optimizer on every problem, with the seeds from `seed` up.

    The arguments are the options of `dynopt bench`, as in docs/guides/benchmarks.md. A run that
    crashes is listed in the report's `failures`.
    """
    first = checks.whole(seed, "seed")
    seeds = range(first, first + _count(runs, "runs", MAX_RUNS))
    jobs = all_cores() if jobs is None else _count(jobs, "jobs", 1024)
    if scheduler is not None and open_session:
        raise InvalidArgumentError(
            "runs go to a cluster or through a server, not both", "scheduler"
        )
    shown = checked_metrics(metrics)
    regret = bool({"recommendation_regret", "collective_mean_error"} & set(shown))
    conditions = {"detector": detector, "signal": signal, "in_flight": in_flight, "regret": regret}
    cases = plan(optimizers, problems, sweep or {}, conditions, seeds)
    summaries = [_rehearsed(case, open_session) for case in cases]

    def make(runs: Sequence[Run]) -> Outcomes:
        if open_session:
            return in_threads(runs, jobs, open_session)
        return in_processes(runs, jobs) if scheduler is None else on_cluster(runs, scheduler)

    # Nobody here can tell what code a server runs, so its results are never kept.
    kept = None if cache is None or open_session else Cache(Path(cache).expanduser())
    with _bar(len(cases) * len(seeds), progress) as tick:
        _fill(list(zip(cases, summaries, strict=True)), seeds, kept, make, tick)
    return Report(summaries, shown)


def _fill(
    cases: list[tuple[Case, Summary]],
    seeds: range,
    kept: Cache | None,
    make: Callable[[Sequence[Run]], Outcomes],
    tick: Callable[[], None],
) -> None:
    """Give every summary its runs: the kept ones, and then the others as they finish."""
    codes = _fingerprints([case.first for case, _ in cases]) if kept else [None] * len(cases)
    missing: list[tuple[Run, Summary, Fingerprint | None]] = []
    for (case, summary), code in zip(cases, codes, strict=True):
        for seed in seeds:
            run = replace(case.first, seed=seed)
            if kept and code and (result := kept.load(run, code)):
                summary.add(seed, result)
                summary.reused += 1
                tick()
            else:
                missing.append((run, summary, code))
    with closing(make([run for run, _, _ in missing])) as outcomes:
        for index, outcome in outcomes:
            run, summary, code = missing[index]
            if kept and code and isinstance(outcome, RunResult):
                kept.save(run, code, outcome)
            summary.add(run.seed, outcome)
            tick()


def _rehearsed(case: Case, open_session: SessionOpener | None) -> Summary:
    """Build the case once, so that what only a constructor or a server refuses is refused now."""
    run = case.first
    summary = Summary(case.optimizer, case.problem, case.swept, case.setting)
    summary.options = run.optimizer.settings.model_dump(mode="json")
    summary.parameters = run.problem.settings.model_dump(mode="json")
    summary.conditions = run.conditions.model_dump(mode="json")
    try:
        problem = run.make_problem()
        summary.conditions |= {"detector": run.detector(problem), "signal": run.signal(problem)}
        if open_session:
            with run.open(open_session, problem):
                pass
        else:
            run.make_player(problem)
    except DynoptError:
        raise
    except Exception:
        _log.debug("%s crashes, which its runs will report", case.optimizer, exc_info=True)
    return summary


def _fingerprints(runs: Sequence[Run]) -> list[Fingerprint | None]:
    pairs = [(run.optimizer.kind, run.problem.kind) for run in runs]
    codes: dict[tuple[type, type], Fingerprint] = {}
    reasons: dict[str, None] = {}
    for optimizer, problem in dict.fromkeys(pairs):
        try:
            codes[optimizer, problem] = fingerprint(modules_of(optimizer) + modules_of(problem))
        except UnknownCodeError as error:
            reasons[f"The runs of {optimizer.__name__} are not kept: {error}."] = None
    for reason in reasons:
        _log.warning("%s", reason)
    return [codes.get(pair) for pair in pairs]


def _count(given: int, field: str, most: int) -> int:
    if checks.whole(given, field, most) < 1:
        raise InvalidArgumentError("must be at least 1", field)
    return given


@contextmanager
def _bar(total: int, wanted: bool) -> Iterator[Callable[[], None]]:
    """It has no thread to redraw it, because a process with threads must not fork."""
    console = Console(stderr=True)
    columns = (
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        "runs",
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(
        *columns,
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not (wanted and (console.is_terminal or console.is_jupyter)),
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.update(task, advance=1, refresh=True)
