import csv
import io
import json
import sys

import numpy as np
import pytest
from scipy import stats

from dynopt import InvalidArgumentError, MissingExtraError
from dynopt.bench import Report, RunResult, Summary
from dynopt.bench.significance import holm

SAMPLES = {
    "a": [1.0, 2.0, 3.0, 4.0, 5.5],
    "b": [2.5, 3.1, 4.9, 6.0, 6.5],
    "c": [9.0, 7.0, 12.0, 8.0, 20.0],
}


def row(optimizer, errors, **swept):
    summary = Summary(optimizer, "mpb", swept, f"mpb{swept or ''}")
    for seed, error in enumerate(errors, 1):
        summary.add(seed, RunResult(offline_error=error, curve=[(1, error), (2, error)]))
    return summary


@pytest.fixture
def report():
    return Report([row(*sample) for sample in SAMPLES.items()])


def test_holm():
    assert holm([0.01, 0.04, None, 0.03, 0.005]) == pytest.approx([0.03, 0.06, None, 0.06, 0.02])
    assert holm([0.6, 0.9]) == [1, 1]


def test_json_has_means_standard_errors_and_tests(report):
    first, _, last = json.loads(report.to_json())
    a, _, c = SAMPLES.values()
    assert first["offline_error"] == pytest.approx({"mean": 3.1, "stderr": stats.sem(a)})
    assert [run["offline_error"] for run in first["per_run"]] == a
    assert first["tests"]["kruskal_wallis"] == stats.kruskal(*SAMPLES.values()).pvalue
    against = last["tests"]["against"][0]
    assert against["optimizer"] == "a"
    assert against["p"] == pytest.approx(
        {
            "t_test": stats.ttest_ind(a, c, equal_var=False).pvalue,
            "paired_t_test": stats.ttest_1samp(np.subtract(a, c), 0).pvalue,
            "mann_whitney": 2 / 252,
        }
    )
    assert against["p_holm"]["mann_whitney"] == pytest.approx(3 * 2 / 252)


def test_the_table_and_the_csv_say_the_same(report):
    assert "| 3.1 ± 0.78 " in str(report)
    assert "| 0.024 " in str(report)
    first, _, last = csv.DictReader(io.StringIO(report.to_csv()))
    assert (float(first["offline_error"]), first["mann_whitney"]) == (3.1, "")
    assert float(last["mann_whitney"]) == pytest.approx(6 / 252)


def test_samples_that_allow_no_test_give_none():
    report = Report([row("a", [1.0, 1.0]), row("b", [1.0, 1.0]), row("c", [2.0]), row("d", [])])
    [tests] = report.significance()
    assert tests.kruskal_wallis is None
    assert tests.pairs[0].p["t_test"] is None
    figures = [each["offline_error"] for each in json.loads(report.to_json())]
    assert figures[2:] == [{"mean": 2, "stderr": None}, None]


def test_without_extras_there_is_still_a_table(report, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "scipy", None)
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    assert "3.1 ± 0.78" in report.table()
    assert "'stats' extra" in report.table()
    assert json.loads(report.to_json())[0]["tests"] is None
    with pytest.raises(MissingExtraError, match="'plot' extra"):
        report.plot(tmp_path / "errors.png")


def test_names_stay_text(tmp_path):
    name = "=[bold]$\\x$"
    report = Report([row(n, [p, 2 * p], peaks=p) for p in (1, 50) for n in (name, "_b")])
    assert name in report.table()
    assert next(csv.DictReader(io.StringIO(report.to_csv())))["optimizer"] == f"'{name}"
    report.plot(tmp_path / "errors.svg")
    drawn = (tmp_path / "errors.svg").read_text()
    # One panel against the parameter, and one over time for each of its values.
    assert drawn.count(f"<!-- {name} -->") == drawn.count("<!-- _b -->") == 3
    assert (drawn.count("<!-- peaks -->"), drawn.count("<!-- evaluations -->")) == (1, 2)


@pytest.mark.parametrize("name", ["errors.doc", "errors", "missing/errors.png"])
def test_a_plot_that_cannot_be_saved_is_refused(report, tmp_path, name):
    with pytest.raises(InvalidArgumentError, match="plot"):
        report.plot(tmp_path / name)
