"""`dynopt bench`: compare optimizers on problems whose optimum moves."""

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from dynopt_cli.arguments import Token
from dynopt_cli.exits import ExitCode, stop
from dynopt_cli.text import printable

if TYPE_CHECKING:
    from dynopt.bench import Report
    from dynopt.bench.players import SessionOpener

_CHOICE = "NAME[:KEY=VALUE,...]"


def bench(
    optimizers: Annotated[
        list[str] | None,
        Option(
            "--optimizer",
            "-o",
            metavar=_CHOICE,
            help="A name or module:Class, with options. Repeat to compare.  [default: auto]",
        ),
    ] = None,
    problems: Annotated[
        list[str] | None,
        Option("--problem", "-p", metavar=_CHOICE, help="Repeat for several.  [default: mpb]"),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,...",
            help="Vary a problem's parameter, optimizer.OPTION, in_flight, detector or signal.",
        ),
    ] = None,
    runs: Annotated[int, Option(help="Runs of each optimizer on each problem.")] = 30,
    seed: Annotated[int, Option(help="The first run's seed; the others count up.")] = 1,
    metrics: Annotated[
        list[str] | None,
        Option(
            "--metric",
            metavar="NAME",
            help="A column of the table. The first is tested and plotted.",
        ),
    ] = None,
    detector: Annotated[
        str | None,
        Option(
            help="adaptive, exact or external.  [default: external if signalled, else adaptive]"
        ),
    ] = None,
    signal: Annotated[
        bool | None,
        Option("--signal/--no-signal", help="Signal each change.  [default: only on GMPB]"),
    ] = None,
    in_flight: Annotated[int, Option(help="Candidates out at once, as with parallel workers.")] = 1,
    jobs: Annotated[int | None, Option(help="Runs at once.  [default: all cores]")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    server: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run through this dynopt server.")
    ] = None,
    token: Token = None,
    cache: Annotated[Path, Option(help="Where finished runs are kept.")] = Path(".dynopt-bench"),
    no_cache: Annotated[bool, Option("--no-cache", help="Neither keep nor reuse runs.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON, with every run.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
    plot: Annotated[Path | None, Option(help="Save a plot as .png, .svg or .pdf.")] = None,
    listing: Annotated[
        bool, Option("--list", help="List the names, or the keys of the given -o and -p.")
    ] = False,
) -> None:
    """Compare optimizers on problems whose optimum moves."""
    # Runs already fill the cores. NumPy reads this once, when it is imported.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    from dynopt.bench import compare
    from dynopt.bench.plots import check_plot

    if as_json and as_csv:
        stop("choose --json or --csv, not both", ExitCode.BAD_INPUT)
    _find_modules_here([*(optimizers or []), *(problems or [])])
    if listing:
        print(_listing(optimizers or [], problems or []))
        return
    if plot:
        check_plot(plot)
    # What an optimizer prints must not get into the results.
    with redirect_stdout(sys.stderr), ExitStack() as stack:
        report = compare(
            optimizers or "auto",
            problems or "mpb",
            runs=runs,
            seed=seed,
            sweep=_sweep(sweep or []),
            metrics=metrics or (),
            detector=detector,
            signal=signal,
            in_flight=in_flight,
            jobs=jobs,
            scheduler=scheduler,
            open_session=None if server is None else _opener(server, token, stack),
            cache=None if no_cache else cache,
        )
    if as_json or as_csv:
        print(report.to_json() if as_json else report.to_csv().removesuffix("\n"))
    else:
        print("\n".join(map(printable, report.table().split("\n"))))
    if plot and any(row.results for row in report.rows):
        report.plot(plot)
    _conclude(report, cache)


def _conclude(report: "Report", cache: Path) -> None:
    if reused := sum(row.reused for row in report.rows):
        print(printable(f"Runs reused from {cache}: {reused}"), file=sys.stderr)
    if report.failures:
        row, first = report.failures[0]
        for line in first.traceback.splitlines():
            print(printable(line), file=sys.stderr)
        stop(
            f"{len(report.failures)} of the runs crashed; the first was {row.optimizer} on "
            f"{row.setting}, seed {first.seed}: {first.message}"
        )


def _find_modules_here(choices: list[str]) -> None:
    """Let module:Class name a file in the working directory, as `python -m` would."""
    if any(choice.partition("=")[0].count(":") > ("=" in choice) for choice in choices):
        sys.path.insert(0, str(Path.cwd()))


def _sweep(texts: list[str]) -> dict[str, list[object]]:
    from dynopt.bench.choices import split_values

    sweep: dict[str, list[object]] = {}
    for text in texts:
        key, equals, values = text.partition("=")
        if not equals or key.strip() in sweep:
            stop(f"sweep: write each key once, as key=a,b,c, not {text!r:.100}", ExitCode.BAD_INPUT)
        sweep[key.strip()] = split_values(values)
    return sweep


def _opener(address: str, token: str | None, stack: ExitStack) -> "SessionOpener":
    """Each run gets a session of a new name, which is deleted after it."""
    import dynopt_client
    from dynopt import DynoptError

    client = stack.enter_context(dynopt_client.connect(address, token=token))

    @contextmanager
    def open_session(*args: Any, **kwargs: Any) -> Iterator[Any]:
        name = f"bench-{uuid.uuid4().hex}"
        session = client.open(name, *args, **kwargs)
        try:
            yield session
        finally:
            with suppress(DynoptError):  # a finished run is worth more than a tidy server
                client.delete(name)

    return open_session


def _listing(optimizers: list[str], problems: list[str]) -> str:
    from dynopt import optimizer_names
    from dynopt.bench import METRICS, problem_names
    from dynopt.bench.choices import choose_optimizer, choose_problem, described

    if optimizers or problems:
        texts = [described(choose_optimizer(each)) for each in optimizers]
        return "\n\n".join(texts + [described(choose_problem(each)) for each in problems])
    names = {"Optimizers": optimizer_names(), "Problems": problem_names(), "Metrics": METRICS}
    return "\n\n".join("\n  ".join([f"{title}:", *each]) for title, each in names.items())
