"""The papers' claims and tables, from results/validation.json and results/scenario2.json."""

import functools
from collections import Counter, defaultdict
from dataclasses import replace

from dynopt.bench.reproduce import output
from dynopt.bench.reproduce.cells import Cell
from dynopt.bench.reproduce.claims import findings
from dynopt.bench.reproduce.figures import figures, printed_in
from dynopt.bench.reproduce.forms import PAPERS
from dynopt.bench.reproduce.plots import plot_agreement, plot_ranking
from dynopt.bench.reproduce.tables import Table, entries_of, tables_of
from dynopt.bench.reproduce.verdicts import Measured
from scripts.doc_parts import DOCS, RESULTS

PLOTS = DOCS / "plots"

_PAPERS = list(dict.fromkeys(printed_in(paper.default) for paper in PAPERS.values()))


@functools.cache
def stored(name: str = "validation") -> list[Measured]:
    return output.from_json((RESULTS / f"{name}.json").read_text(encoding="utf-8"))


def parts() -> dict[str, str]:
    return {paper: _paper(paper) for paper in _PAPERS} | {
        "tally": _tally(),
        "scenario2": output.ranking(stored("scenario2")),
        "methods": _methods(),
        "own-peak": _own_peak(),
        "not-run": _not_run(),
    }


def draw() -> None:
    PLOTS.mkdir(exist_ok=True)
    plot_ranking(stored("scenario2"), PLOTS / "scenario2.png")
    for paper in _PAPERS:
        plot_agreement(_of(paper), PLOTS / f"{paper}.png")


def _of(paper: str) -> list[Measured]:
    return [result for result in stored() if printed_in(result.cell) == paper]


def _paper(paper: str) -> str:
    results = _of(paper)
    tables = [table for table in tables_of(results) if len(table.entries) > 1]
    return f"{output.claims(findings(results))}\n\n{output.whole_tables(tables)}"


def _tally() -> str:
    runnable = [cell for cell in figures("published") if cell.has_method and cell.has_problem]
    printed = sum(len(figures("published")[cell]) for cell in runnable)
    rerun = len(entries_of(stored()))
    return (
        f"**{rerun} of {printed} published figures** whose method and problem are implemented "
        f"have been rerun. {output.tally(stored())}"
    )


def _methods() -> str:
    """Sharifi's figures by method, with GILSAs' also against the reading that deletes losers."""
    results, groups = _of("sharifi2015"), defaultdict(list)
    for entry in entries_of(results):
        groups[entry.cell.algorithm.partition("[")[0]].append(entry)
    deleted = "GILSAs[losers=deleted]"
    groups[deleted] = entries_of(
        replace(result, cell=replace(result.cell, algorithm="GILSAs"))
        for result in results
        if result.cell.algorithm == deleted
    )
    tables = [Table("sharifi2015", name, entries) for name, entries in groups.items() if entries]
    return output.whole_tables(tables, "method")


def _own_peak() -> str:
    liu = replace(PAPERS["liu2010"].default, problem="mpb_liu_cone")
    cells = [liu, replace(liu, peaks=1), Cell("zhan2014", "APSO/VRS"), Cell("zhan2014", "APSO")]
    lines = [
        [each.cell.algorithm, each.cell.setting]
        + [output.shown(*each.mean(metric)) for metric in ("offline_error", "own_peak_error")]
        for each in stored()
        if each.cell in cells
    ]
    return output.markdown(["method", "problem", "offline error", "own-peak error"], lines)


def _not_run() -> str:
    counts = Counter(
        cell.problem if cell.has_method else cell.algorithm
        for cell in figures("published")
        if not (cell.has_method and cell.has_problem)
    )
    listed = ", ".join(f"{name} ({count})" for name, count in counts.items())
    return f"{counts.total()} published cells cannot be run: {listed}."
