"""The committed results, and a short form of the runs."""

import math
from dataclasses import replace

import pytest

from dynopt.bench.reproduce.cells import Cell
from dynopt.bench.reproduce.figures import figures
from dynopt.bench.reproduce.forms import FEW, PAPERS, method_cells, on_one_peak, plan
from dynopt.bench.reproduce.measure import measure
from dynopt.bench.reproduce.verdicts import verdict
from dynopt.bench.summary import Mean, mean_of
from scripts.doc_parts.validation import stored


@pytest.mark.parametrize("form", ["validation", "scenario2"])
def test_the_committed_results_are_those_of_their_form(form):
    cells = plan(form=form)
    assert all(4 <= result.runs <= cells[result.cell] for result in stored(form))


def test_the_cells_with_many_runs_agree_with_the_check():
    for result in stored():
        for figure, judged in result.comparison(result.cell.headline).checked:
            assert judged == "agrees" or result.runs < FEW, (result.cell, figure)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cell",
    [
        Cell("sharifi2015", "GILSAs", peaks=20, change_every=500),
        Cell("sharifi2015", "PSO-ES", dimension=10, change_every=500),
        Cell("blackwell2006", "mQSO", peaks=5, change_every=500),
        Cell("hu2002", "RPSO", peaks=30, change_every=500),
        Cell("mavrovouniotis2015", "DynS1"),
    ],
    ids=lambda cell: cell.algorithm,
)
def test_a_stored_run_is_what_the_package_gives(cell):
    [result] = [each for each in stored() if each.cell == cell]
    for metric, [value] in measure(cell, 1, jobs=1).values.items():
        assert value == pytest.approx(result.values[metric][0], rel=1e-6)


def _short_form():
    """One peak is cheap and tests the tracking, which the choice of a peak would drown."""
    for paper in PAPERS.values():
        for cell in method_cells(paper):
            if cell in figures("checked"):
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
