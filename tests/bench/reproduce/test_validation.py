"""The committed results, the pages made from them, and a short form of the runs."""

import math
from dataclasses import replace

import pytest

from dynopt.bench.reproduce import output
from dynopt.bench.reproduce.figures import figures
from dynopt.bench.reproduce.forms import PAPERS, method_cells, on_one_peak, plan
from dynopt.bench.reproduce.measure import measure
from dynopt.bench.reproduce.verdicts import verdict
from dynopt.bench.summary import Mean, mean_of
from scripts.generate_docs import RESULTS, generated


def test_the_generated_docs_are_fresh():
    for page, text in generated().items():
        assert page.read_text(encoding="utf-8") == text, "run python scripts/generate_docs.py"


def test_the_committed_results_are_the_validation_form_and_agree_with_the_check():
    results = output.from_json(RESULTS.read_text(encoding="utf-8"))
    assert {result.cell: result.runs for result in results} == plan(form="validation")
    for result in results:
        for figure, judged in result.comparison(result.cell.headline).checked:
            assert judged == "agrees", (result.cell, figure)


def _short_form():
    """One peak is cheap and tests the tracking, which the choice of a peak would drown."""
    for paper in PAPERS.values():
        for cell in method_cells(paper):
            yield on_one_peak(cell), 8 if cell.paper == "liu2010" else 1
    yield PAPERS["sharifi2015"].default, 1
    yield replace(PAPERS["liu2010"].default, problem="mpb_liu_cone", peaks=1), 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "runs"),
    [pytest.param(cell, n, id=f"{cell.algorithm}-{cell.setting}") for cell, n in _short_form()],
)
def test_a_few_runs_agree_with_the_independent_check(cell, runs):
    [figure] = [each for each in figures("checked")[cell] if each.metric == cell.headline]
    mean = mean_of(measure(cell, runs, jobs=1).values[cell.headline]).mean
    # So few runs cannot tell their own spread, so that of the check's runs stands in.
    stderr = figure.stderr * math.sqrt(figure.runs / runs)
    assert verdict(Mean(mean, stderr), figure) == "agrees", (mean, figure)
