"""A reproduction as a Markdown table, and as JSON."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from dynopt.bench.reproduce.cells import Cell
from dynopt.bench.reproduce.claims import Finding, findings
from dynopt.bench.reproduce.figures import Figure
from dynopt.bench.reproduce.tables import Table, tables_of
from dynopt.bench.reproduce.verdicts import Comparison, Measured, Verdict
from dynopt.errors import FormatError
from dynopt.plain import from_plain

VERSION = 1
"""Of the JSON. Later releases may add fields without raising it."""

_TITLES = ["method", "problem", "metric", "runs", "measured"]
_TITLES += ["published", "verdict", "independent check", "verdict"]


def markdown(titles: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    """Its columns line up, so that it also reads well in a terminal."""
    rows = [[str(cell) for cell in line] for line in [titles, *lines]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def report(results: Sequence[Measured]) -> str:
    """For each paper its cells, its tables and its claims, as far as they have been run."""
    tables, found, parts = tables_of(results), findings(results), []
    for paper in dict.fromkeys(result.cell.paper for result in results):
        parts += [paper, table(result for result in results if result.cell.paper == paper)]
        if own := [each for each in tables if each.paper == paper and len(each.entries) > 1]:
            parts.append(whole_tables(own))
        if tested := [each for each in found if each.claim.cell.paper == paper]:
            parts.append(claims(tested))
    return "\n\n".join([*parts, tally(results)])


def table(results: Iterable[Measured], headline_only: bool = False) -> str:
    return markdown(
        _TITLES,
        (
            _line(result, comparison)
            for result in results
            for comparison in result.comparisons()
            if comparison.metric == result.cell.headline or not headline_only
        ),
    )


def whole_tables(tables: Iterable[Table], title: str = "table") -> str:
    titles = [title, "figures", "agree", "ours / theirs", "verdict", "rank correlation"]
    lines = []
    for each in tables:
        rank = each.rank_correlation
        line = [each.name, len(each.entries), each.agreeing, shown(*each.ratio), each.verdict]
        lines.append([*line, "-" if rank is None else f"{rank:.2f}"])
    return markdown(titles, lines)


def claims(found: Iterable[Finding]) -> str:
    titles = ["claim", "compared", "problem", "errors", "ratio (95% interval)", "verdict"]
    lines = []
    for each in found:
        cell, rival = each.claim.cell, each.claim.rival
        compared = f"{cell.algorithm} : {rival.algorithm}"
        errors = " : ".join(shown(error, None) for error in each.errors)
        effect = f"{each.ratio:.2f} ({each.low:.2f} to {each.high:.2f})"
        lines.append([each.claim.text, compared, cell.setting, errors, effect, each.outcome])
    return markdown(titles, lines)


def ranking(results: Iterable[Measured]) -> str:
    """Methods on one problem, the best first."""
    titles = ["optimizer", "method", "runs", "offline error", "error before change"]
    return markdown(
        titles,
        (
            [each.cell.bench_optimizer()[0], each.cell.algorithm, each.runs]
            + [shown(*each.mean(metric)) for metric in ("offline_error", "error_before_change")]
            for each in sorted(results, key=lambda each: each.mean().mean)
        ),
    )


def tally(results: Sequence[Measured]) -> str:
    comparisons = [each for result in results for each in result.comparisons()]
    published, checked = (
        f"{sum(verdict is Verdict.AGREES for _, verdict in pairs)} of {len(pairs)}"
        for pairs in (
            [pair for each in comparisons for pair in each.published],
            [pair for each in comparisons for pair in each.checked],
        )
    )
    return (
        f"Within three combined standard errors: {published} published figures, "
        f"and {checked} figures of the independent check."
    )


def shown(mean: float, stderr: float | None) -> str:
    if 0 < abs(mean) < 0.005:
        return f"{mean:.0e}" + ("" if stderr is None else f" ± {stderr:.0e}")
    return f"{mean:.2f}" + ("" if stderr is None else f" ± {stderr:.2f}")


def to_json(results: Iterable[Measured]) -> str:
    """A list with an object for each cell, one on a line."""
    return "[\n" + ",\n".join(json.dumps(_plain(result)) for result in results) + "\n]"


def to_compact_json(results: Iterable[Measured]) -> str:
    """The same in less room: the runs to seven digits, and the verdicts on published figures."""
    rows = (json.dumps(_compact(result), separators=(",", ":")) for result in results)
    return "[\n" + ",\n".join(rows) + "\n]\n"


def from_json(text: str) -> list[Measured]:
    """The runs of `to_json`. The verdicts are computed again."""
    rows = json.loads(text)
    if any(row["version"] > VERSION for row in rows):
        raise FormatError("these results come from a newer release", "version")
    return [from_plain(Measured, row) for row in rows]


def _line(result: Measured, comparison: Comparison) -> list[object]:
    cell, metric = result.cell, comparison.metric.replace("_", " ")
    line: list[object] = [cell.algorithm, cell.setting, metric, result.runs]
    line.append(shown(*comparison.measured))
    for pairs in (comparison.published, comparison.checked):
        line.append(" / ".join(shown(figure.mean, figure.stderr) for figure, _ in pairs) or "-")
        line.append(" / ".join(verdict for _, verdict in pairs) or "-")
    return line


def _compact(result: Measured) -> dict[str, Any]:
    cell, comparisons = result.cell, result.comparisons()
    usual = asdict(Cell("", ""))
    return {
        "version": VERSION,
        "cell": {key: value for key, value in asdict(cell).items() if value != usual[key]},
        "published": [
            [each.metric, figure.mean, verdict]
            for each in comparisons
            for figure, verdict in each.published
        ],
        "values": {
            metric: [float(f"{value:.7g}") for value in values]
            for metric, values in result.values.items()
        },
    } | ({"origin": result.origin} if result.origin else {})


def _plain(result: Measured) -> dict[str, Any]:
    def judged(pairs: list[tuple[Figure, Verdict]]) -> list[dict[str, Any]]:
        return [
            {"mean": f.mean, "stderr": f.stderr, "tables": f.tables, "verdict": verdict}
            for f, verdict in pairs
        ]

    optimizer, options = result.cell.bench_optimizer()
    metrics = {
        each.metric: each.measured._asdict()
        | {"published": judged(each.published), "checked": judged(each.checked)}
        for each in result.comparisons()
    }
    return {
        "version": VERSION,
        "cell": asdict(result.cell),
        "optimizer": optimizer,
        "options": options,
        "runs": result.runs,
        "metrics": metrics,
        "values": result.values,
    }
