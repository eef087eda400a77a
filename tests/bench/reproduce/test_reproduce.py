import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from dynopt.bench import run_once
from dynopt.bench.choices import choose_optimizer, choose_problem
from dynopt.bench.reproduce import output
from dynopt.bench.reproduce.cells import Cell, unger_cell
from dynopt.bench.reproduce.figures import Figure, figures
from dynopt.bench.reproduce.forms import plan
from dynopt.bench.reproduce.verdicts import Measured, verdict
from dynopt.bench.summary import Mean
from dynopt.errors import FormatError, InvalidArgumentError
from dynopt.optimizers.registry import optimizer_names

CHPSO = Cell("sharifi2015", "CHPSO(ES-NDS)")


@pytest.mark.parametrize(
    ("mean", "stderr", "expected"),
    [(11.4, 0.4, "agrees"), (11.6, 0.4, "higher"), (8.4, 0.4, "lower"), (11.0, None, "higher")],
)
def test_the_verdict_allows_three_combined_standard_errors(mean, stderr, expected):
    assert verdict(Mean(mean, 0.3), Figure("offline_error", 10.0, stderr, ())) == expected


def test_each_figure_on_which_a_papers_tables_disagree_is_judged():
    result = Measured(CHPSO, {"offline_error": [0.63, 0.65]})
    published = result.comparison("offline_error").published
    assert [(figure.mean, verdict) for figure, verdict in published] == [
        (0.75, "lower"),
        (0.64, "agrees"),
    ]
    assert "| 0.64 ± 0.01 | 0.75 / 0.64 ± 0.02 | lower / agrees |" in output.table([result])


def test_the_full_form_covers_every_cell_that_can_be_run():
    cells = plan(form="full")
    for cell in cells:
        choose_optimizer(cell.bench_optimizer())
        choose_problem(cell.bench_problem())
    assert len({(cell.paper, cell.algorithm, cell.setting) for cell in cells}) == len(cells)
    assert set(figures("checked")) <= set(cells)
    left_out = {
        c.problem if c.has_method else c.algorithm for c in set(figures("published")) - set(cells)
    }
    undefined = {"DF2", "DF3", "DF4", "DF5"}
    rivals = {"AmQSO", "CCPSO", "CDEPSO", "CPSO", "CPSOR", "EM-POP", "FTMPSO", "HmSO", "TP-CPSO"}
    assert left_out == undefined | rivals | {"mNAFSA"}


def test_labels_become_options_in_shares_of_the_range():
    cell = Cell("liu2010", "PSO-CP[theta=5;adaptive_theta=false]")
    options = {"scatter_threshold": 0.05, "adaptive_threshold": False}
    assert cell.bench_optimizer() == ("pso-cp", options)
    names = [Cell(paper, "RPSO").bench_optimizer()[0] for paper in ("hu2002", "unger2013")]
    assert names == ["restart-pso", "reevaluating-pso"]


def test_every_quick_cell_has_both_figures():
    assert set(plan()) <= set(figures("published")) & set(figures("checked"))


def test_a_paper_is_named_with_or_without_its_year():
    assert plan("Sharifi") == plan("sharifi2015") == {CHPSO: 10}
    with pytest.raises(InvalidArgumentError, match="did you mean 'sharifi2015'"):
        plan("sharif2015")
    with pytest.raises(InvalidArgumentError, match="did you mean 'full'"):
        plan(form="ful")


def test_results_are_read_back_unless_they_are_of_a_newer_release():
    results = [Measured(replace(CHPSO, shift=7.0), {"offline_error": [1.0, 2.0]})]
    text = output.to_json(results)
    assert output.from_json(text) == results
    with pytest.raises(FormatError, match="newer release"):
        output.from_json(text.replace('"version": 1', '"version": 2'))


def test_the_compact_form_keeps_the_cells_the_runs_and_the_verdicts():
    cells = [CHPSO, unger_cell("QSO", "mpb_unger_static"), replace(CHPSO, motion="circular")]
    results = [Measured(cell, {cell.headline: [0.63, 0.65]}) for cell in cells]
    text = output.to_compact_json(results)
    assert output.from_json(text) == results
    verdicts = [["offline_error", 0.75, "lower"], ["offline_error", 0.64, "agrees"]]
    assert json.loads(text)[0]["published"] == verdicts


def test_the_results_of_the_first_release_open():
    text = Path(__file__).with_name("validation-1.json").read_text()
    results = output.from_json(text)
    assert [result.values for result in results] == [row["values"] for row in json.loads(text)]
    assert [result.cell.setting for result in results] == ["mpb:peaks=50", "mpb-unger-static"]


def test_scenario_2_has_every_optimizer_once_with_its_defaults():
    cells = plan(form="scenario2")
    chosen = [choose_optimizer(cell.bench_optimizer()) for cell in cells]
    assert sorted(choice.name for choice in chosen) == sorted(optimizer_names())
    assert all(choice.settings == choice.kind.settings_type() for choice in chosen)
    assert {cell.setting for cell in cells} == {"mpb"}


def test_the_command_measures_and_then_reuses_its_runs(tmp_path):
    def reproduce(*more):
        main = "from dynopt_cli.main import main; main()"
        command = [sys.executable, "-c", main, "reproduce", "liu", "--runs", "2", *more]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    [row] = json.loads(reproduce("--json").stdout)
    first = run_once("pso-cp", "mpb-liu", 1, detector="exact").offline_error
    assert row["values"]["offline_error"][0] == first
    assert [each["verdict"] for each in row["metrics"]["offline_error"]["published"]] == ["higher"]
    report = reproduce("--save", "liu.json", "--plot", "liu.svg").stdout
    assert "| 1.31 ± 0.06 | higher " in report
    [saved] = output.from_json((tmp_path / "liu.json").read_text())
    assert saved.values["offline_error"] == pytest.approx(row["values"]["offline_error"])
    assert "published error" in (tmp_path / "liu.svg").read_text()
