"""A reproduction as a Markdown table, and as JSON."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from dynopt.bench.reproduce.figures import Figure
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
