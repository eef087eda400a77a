"""What a study found, as a table, JSON, CSV or a plot."""

import csv
import io
import json
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dynopt.bench.metrics import METRICS
from dynopt.bench.plots import save_plot
from dynopt.bench.significance import TESTS, Significance, comparable, significance
from dynopt.bench.summary import Summary
from dynopt.bench.workers import Failure
from dynopt.errors import MissingExtraError

VERSION = 1
"""Of the JSON. Later releases may add fields without raising it."""

_COMPANIONS = {"offline_error": ["error_before_change"], "recommendation_regret": ["tried_regret"]}


@dataclass(frozen=True)
class Report:
    """`print` it for the table."""

    rows: list[Summary]
    """One for each problem, point of the sweep and optimizer, in that order."""
    metrics: list[str] = field(default_factory=list)
    """The table's columns. The first is tested and plotted; if none, the problem's headline is."""

    @property
    def failures(self) -> list[tuple[Summary, Failure]]:
        return [(row, failure) for row in self.rows for failure in row.failures]

    def significance(self) -> list[Significance]:
        """The tests of each setting with two optimizers or more. They need the `stats` extra."""
        settings: dict[str, list[Summary]] = {}
        for row in self.rows:
            if row.results:
                settings.setdefault(row.setting, []).append(row)
        return [
            significance(tested, self._metric(rows[0]))
            for rows in settings.values()
            if (tested := comparable(rows, self._metric(rows[0])))
        ]

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Save the error over time and against each swept parameter. It needs the `plot` extra."""
        save_plot([row for row in self.rows if row.results], self._metric, path)

    def table(self) -> str:
        parts = [self._means()]
        try:
            parts += [_tests_table(tests) for tests in self.significance()]
        except MissingExtraError as error:
            parts.append(f"No significance tests: {error}")
        if self.failures:
            lines = [
                f"{row.optimizer} on {row.setting}, seed {failure.seed}: {failure.message}"
                for row, failure in self.failures
            ]
            parts.append("\n  ".join(["These runs crashed, and are in no mean:", *lines]))
        return "\n\n".join(parts)

    def __str__(self) -> str:
        return self.table()

    def to_json(self) -> str:
        """A list with an object for each row."""
        tests = self._tests_by_setting()
        rows = [_plain(row) | {"tests": _tests_of(row, tests)} for row in self.rows]
        return json.dumps(rows, indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """A line for each row. Its p-values, after Holm, are against the setting's first row."""
        tests, text = self._tests_by_setting(), io.StringIO()
        lines = [_flat(row, _tests_of(row, tests)) for row in self.rows]
        writer = csv.DictWriter(text, list(lines[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _inert(cell) for key, cell in line.items()} for line in lines)
        return text.getvalue()

    def _metric(self, row: Summary) -> str:
        return self.metrics[0] if self.metrics else row.headline

    def _means(self) -> str:
        headlines = [row.headline for row in self.rows if row.results]
        usual = [name for each in headlines for name in (each, *_COMPANIONS.get(each, []))]
        metrics = self.metrics or list(dict.fromkeys(usual))
        lines = [
            [row.setting, row.optimizer, len(row.results), *(row.mean(m) or "-" for m in metrics)]
            for row in self.rows
        ]
        titles = [metric.replace("_", " ") for metric in metrics]
        return _table(["problem", "optimizer", "runs", *titles], lines)

    def _tests_by_setting(self) -> dict[str, Significance]:
        with suppress(MissingExtraError):
            return {tests.setting: tests for tests in self.significance()}
        return {}


def _table(titles: Sequence[str], lines: Sequence[Sequence[object]]) -> str:
    """Markdown, which also reads well in a terminal."""
    table = Table(*titles, box=box.MARKDOWN)
    for line in lines:
        table.add_row(*(Text(str(cell)) for cell in line))
    text = io.StringIO()
    Console(file=text, width=10_000, color_system=None, force_jupyter=False).print(table)
    return text.getvalue().strip()


def _tests_table(tests: Significance) -> str:
    def shown(p: float | None) -> str:
        return "-" if p is None else f"{p:.2g}"

    lines = [[p.first, p.second, *(shown(p.p_holm[test]) for test in TESTS)] for p in tests.pairs]
    return (
        f"{tests.metric.replace('_', ' ').capitalize()} on {tests.setting}: Kruskal-Wallis "
        f"p = {shown(tests.kruskal_wallis)}. Each pair's p, with Holm's correction:\n\n"
    ) + _table(["optimizer", "against", "t-test", "paired t-test", "Mann-Whitney"], lines)


def _tests_of(row: Summary, all_tests: dict[str, Significance]) -> dict[str, Any] | None:
    if (tests := all_tests.get(row.setting)) is None:
        return None
    against = [
        {"optimizer": rival, "p": pair.p, "p_holm": pair.p_holm}
        for pair in tests.pairs
        for own, rival in ((pair.first, pair.second), (pair.second, pair.first))
        if own == row.optimizer
    ]
    return {
        "metric": tests.metric,
        "kruskal_wallis": tests.kruskal_wallis,
        "baseline": tests.pairs[0].first,
        "against": against,
    }


def _plain(row: Summary) -> dict[str, Any]:
    def figure(metric: str) -> dict[str, float | None] | None:
        mean = row.mean(metric)
        return mean and {"mean": _finite(mean.mean), "stderr": mean.stderr}

    per_run = [
        {"seed": seed, "evaluations": result.evaluations, "changes": result.changes}
        | {metric: _finite(getattr(result, metric)) for metric in METRICS}
        for seed, result in sorted(row.results.items())
    ]
    return {
        "version": VERSION,
        "optimizer": row.optimizer,
        "problem": row.problem,
        "swept": row.swept,
        "runs": len(row.results),
        **{metric: figure(metric) for metric in METRICS},
        "options": row.options,
        "parameters": row.parameters,
        "conditions": row.conditions,
        "per_run": per_run,
        "failures": [{"seed": each.seed, "message": each.message} for each in row.failures],
    }


def _flat(row: Summary, tests: dict[str, Any] | None) -> dict[str, object]:
    line: dict[str, object] = {"optimizer": row.optimizer, "problem": row.problem, **row.swept}
    line |= {"runs": len(row.results), "failures": len(row.failures)}
    for metric in METRICS:
        line[metric], line[f"{metric}_stderr"] = row.mean(metric) or (None, None)
    rivals = {each["optimizer"]: each["p_holm"] for each in tests["against"]} if tests else {}
    p_values = rivals.get(tests["baseline"], {}) if tests else {}
    line["kruskal_wallis"] = tests and tests["kruskal_wallis"]
    return line | {test: p_values.get(test) for test in TESTS}


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _inert(cell: object) -> object:
    """Text that a spreadsheet would take for a formula is marked as text."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell
