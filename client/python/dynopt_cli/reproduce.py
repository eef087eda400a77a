"""`dynopt reproduce`: run the papers' tables, and set the measured beside the published."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def reproduce(
    paper: Annotated[
        str | None,
        Argument(
            help="sharifi2015, liu2010, mavrovouniotis2015, zhan2014, unger2013, blackwell2006 "
            "or hu2002. The year may be left out.  [default: all]",
        ),
    ] = None,
    form: Annotated[
        str,
        Option(
            help="quick: each headline method in its default setting, in minutes. validation: "
            "every cell at least 4 times, and the papers' claims, in hours of one core. full: "
            "every cell 30 times, in days. scenario2: all optimizers on one problem, in an hour."
        ),
    ] = "quick",
    runs: Annotated[
        int | None, Option(min=2, help="Runs of each cell.  [default: 4 to 30, by the form]")
    ] = None,
    jobs: Annotated[int | None, Option(help="Runs at once.  [default: all cores]")] = None,
    cache: Annotated[Path, Option(help="Where finished runs are kept.")] = Path(".dynopt-bench"),
    no_cache: Annotated[bool, Option("--no-cache", help="Neither keep nor reuse runs.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON, with every run.")] = False,
    listing: Annotated[bool, Option("--list", help="List the cells, and run none.")] = False,
    plot: Annotated[Path | None, Option(help="Save a plot as .png, .svg or .pdf.")] = None,
    save: Annotated[Path | None, Option(help="Save every run as compact JSON.")] = None,
) -> None:
    """Run the papers' tables, and judge each cell against the published figure."""
    # Runs already fill the cores. NumPy reads this once, when it is imported.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    from dynopt.bench.plots import check_plot, check_writable
    from dynopt.bench.reproduce import output, plots
    from dynopt.bench.reproduce.forms import plan
    from dynopt.bench.reproduce.measure import measure

    cells = {cell: runs or usual for cell, usual in plan(paper, form).items()}
    if listing:
        lines = [[cell.paper, cell.algorithm, cell.setting, n] for cell, n in cells.items()]
        print(output.markdown(["paper", "method", "problem", "runs"], lines))
        return
    if plot:
        check_plot(plot)
    if save:
        check_writable(save, "save")
    results = []
    for number, (cell, count) in enumerate(cells.items(), 1):
        print(f"[{number}/{len(cells)}] {cell.algorithm} on {cell.setting}", file=sys.stderr)
        results.append(measure(cell, count, jobs, None if no_cache else cache))
    if save:
        save.write_text(output.to_compact_json(results), encoding="utf-8")
    ranked = form == "scenario2"
    if as_json:
        print(output.to_json(results))
    else:
        print(output.ranking(results) if ranked else output.report(results))
    if plot:
        (plots.plot_ranking if ranked else plots.plot_agreement)(results, plot)
