"""The verdicts on whole tables and on claims."""

import math
import random
from dataclasses import replace

import pytest
from scipy import stats

from dynopt.bench.reproduce import output
from dynopt.bench.reproduce.claims import CLAIMS, findings
from dynopt.bench.reproduce.figures import figures
from dynopt.bench.reproduce.forms import plan
from dynopt.bench.reproduce.tables import tables_of
from dynopt.bench.reproduce.verdicts import Measured

LUCK = [0.8, 0.9, 1.1, 1.2]


def table_5(error):
    """Sharifi's Table 5, with runs that are a function of the published figure."""
    results = [
        Measured(cell, {figure.metric: [error(figure.mean) * luck for luck in LUCK]})
        for cell, printed in figures("published").items()
        for figure in printed
        if "5" in figure.tables
    ]
    [table] = [each for each in tables_of(results) if each.name == "5"]
    return table


@pytest.mark.parametrize(("factor", "verdict"), [(1.2, "agrees"), (2, "higher"), (0.5, "lower")])
def test_luck_that_all_cells_share_is_not_averaged_away(factor, verdict):
    table = table_5(lambda published: factor * published)
    assert (table.paper, len(table.entries), table.verdict) == ("sharifi2015", 108, verdict)
    assert table.ratio.mean == pytest.approx(factor)
    assert table.ratio.stderr == pytest.approx(factor * stats.sem(LUCK), rel=0.02)


def test_the_rank_correlation_is_spearmans_also_with_ties():
    table = table_5(lambda published: 1 + round(published) % 7)
    ours, theirs = zip(*[(entry.ours(), entry.theirs) for entry in table.entries], strict=True)
    assert table.rank_correlation == pytest.approx(stats.spearmanr(ours, theirs).statistic)
    assert table_5(lambda published: 1).rank_correlation is None


def paired(factor, runs=30):
    """The landscapes differ far more than the methods do."""
    rng, claim = random.Random(1), CLAIMS[0]
    landscapes = [math.exp(rng.gauss(0, 0.5)) for _ in range(runs)]
    return [
        Measured(cell, {"offline_error": [x * scale * rng.uniform(0.95, 1.05) for x in landscapes]})
        for cell, scale in [(claim.cell, factor), (claim.rival, 1)]
    ]


@pytest.mark.parametrize(
    ("factor", "outcome"), [(0.95, "holds"), (1, "not shown"), (1.05, "reversed")]
)
def test_pairing_finds_an_effect_that_the_landscapes_would_drown(factor, outcome):
    results = paired(factor)
    [finding] = findings(results)
    assert finding.outcome == outcome
    assert factor - 0.04 < finding.low < finding.ratio < finding.high < factor + 0.04
    assert f"| {outcome} " in output.report(results)


def test_a_few_runs_give_no_verdict_on_a_claim():
    assert findings(paired(0.5, runs=4)) == []


def test_every_claim_compares_on_one_problem_and_has_30_pairs():
    cells = plan(form="validation")
    for claim in CLAIMS:
        assert replace(claim.rival, algorithm=claim.cell.algorithm) == claim.cell
        assert cells[claim.cell] == cells[claim.rival] == 30
