import multiprocessing
import os
import sys

import pytest

from dynopt import InvalidArgumentError, LimitError
from dynopt.bench import compare, run_once, study
from tests.bench.samples import CLOUD, SHORT, Cloud, Dying, open_local


def results(report):
    return [row.results for row in report.rows]


def test_results_do_not_depend_on_where_runs_happen():
    def made(**where):
        return compare("chpso", SHORT, runs=3, seed=1001, cache=None, **where)

    one_job = made(jobs=1)
    assert one_job.to_json() == made(jobs=3).to_json() == made(open_session=open_local).to_json()
    assert one_job.rows[0].values() == {
        seed: run_once("chpso", SHORT, seed).offline_error for seed in (1001, 1002, 1003)
    }


def test_processes_that_start_afresh_give_the_same(monkeypatch):
    class Local(Cloud):
        pass

    forked = compare([Cloud, Local], SHORT, runs=1, cache=None)
    monkeypatch.setattr(sys, "platform", "darwin")
    assert results(compare([Cloud, Local], SHORT, runs=1, cache=None)) == results(forked)
    assert all(results(forked))


def test_sweeps_reach_problems_optimizers_and_conditions():
    sweep = {"peaks": ["1", 3], "optimizer.size": [5], "in_flight": [1, 4]}
    report = compare(Cloud, SHORT, runs=1, sweep=sweep, cache=None)
    assert [tuple(row.swept.values()) for row in report.rows] == [
        (peaks, 5, in_flight) for peaks in (1, 3) for in_flight in (1, 4)
    ]
    expected = run_once(CLOUD + ":size=5", SHORT + ",peaks=3", in_flight=4)
    assert report.rows[3].mean() == (expected.offline_error, None)
    assert report.rows[3].setting == SHORT + ",peaks=3,optimizer.size=5,in_flight=4"


def test_the_recommendation_is_scored_when_asked_for():
    def regret(**more):
        [row] = compare(Cloud, SHORT, runs=1, cache=None, **more).rows
        return row.mean("recommendation_regret")

    assert regret() is None
    assert regret(metrics=["recommendation_regret"]).mean > 0


@pytest.mark.parametrize(
    ("optimizer", "message"),
    [((Cloud, {"crash_on_seed": 2}), "RuntimeError: an unlucky seed"), (Dying, "died with code 9")],
)
def test_a_run_that_crashes_loses_no_others(optimizer, message):
    report = compare(optimizer, SHORT, runs=4, jobs=2, cache=None)
    [(row, failure)] = report.failures
    assert failure.seed == 2
    assert message in failure.message
    assert message in report.table()
    assert list(row.values()) == [1, 3, 4]


def test_an_interrupted_study_resumes_and_leaves_no_process(tmp_path, monkeypatch):
    add = study.Summary.add

    def interrupt(self, seed, outcome):
        add(self, seed, outcome)
        if len(self.results) == 2:
            raise KeyboardInterrupt

    children = multiprocessing.active_children()
    with monkeypatch.context() as patch:
        patch.setattr(study.Summary, "add", interrupt)
        with pytest.raises(KeyboardInterrupt):
            compare(Cloud, SHORT, runs=5, jobs=2, cache=tmp_path)
    assert multiprocessing.active_children() == children
    resumed = compare(Cloud, SHORT, runs=5, cache=tmp_path)
    assert resumed.rows[0].reused == 2
    assert resumed.to_json() == compare(Cloud, SHORT, runs=5, cache=None).to_json()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"optimizers": [Cloud, "chpos"]}, "did you mean 'chpso'"),
        ({"optimizers": CLOUD + ":sise=3"}, "did you mean 'size'"),
        ({"optimizers": CLOUD + ":size=1,size=2"}, "given twice"),
        ({"optimizers": CLOUD + ":size=1,radius"}, "write name:key=value"),
        ({"optimizers": "no_such_module:Thing"}, "cannot be loaded"),
        ({"optimizers": "os:getcwd"}, "not a subclass of Optimizer"),
        ({"optimizers": "dynopt.optimizers.phased:PhasedOptimizer"}, "lacks absorb"),
        ({"optimizers": [Cloud, Cloud]}, "asked for twice"),
        ({"optimizers": []}, "optimizers: is empty"),
        ({"problems": [SHORT, "gmpb-f13"]}, "did you mean 'gmpb-f"),
        ({"problems": "mpb:peaks=0"}, "mpb.peaks"),
        ({"problems": "mpb:shift=nan"}, "mpb.shift"),
        ({"problems": "mpb:shape=cones"}, "did you mean 'cone'"),
        ({"problems": "mpb:min_width=20"}, "min_width must not be above max_width"),
        ({"problems": "mpb:start_height=5"}, "start_height"),
        ({"problems": "mpb:low=100"}, "low must be below high"),
        ({"problems": "gmpb:dimension=1000,peaks=1000"}, "more than 10,000,000"),
        ({"problems": "parabola:motion=circular,shift=30"}, "does not fit"),
        ({"sweep": {"peaks": [1, -1]}}, "mpb.peaks"),
        ({"sweep": {"peeks": [1]}}, "did you mean 'peaks'"),
        ({"sweep": {"peaks": 5}}, "must be a list"),
        ({"sweep": {"environments": [1, 2]}}, "given twice"),
        ({"metrics": ["ofline_error"]}, "did you mean 'offline_error'"),
        ({"detector": "exactly"}, "detector"),
        ({"in_flight": 0}, "in_flight"),
        ({"runs": 0}, "runs"),
        ({"jobs": 0}, "jobs"),
        ({"seed": -1}, "seed"),
        ({"cache": os.devnull}, "cache"),
        ({"open_session": open_local}, "unknown optimizer 'Cloud'"),
        ({"open_session": open_local, "scheduler": "127.0.0.1:1"}, "not both"),
    ],
)
def test_bad_input_is_refused_before_any_run(monkeypatch, arguments, message):
    monkeypatch.setattr(study, "_fill", lambda *_: pytest.fail("the runs were started"))
    with pytest.raises(InvalidArgumentError, match=message):
        compare(**{"optimizers": Cloud, "problems": SHORT, "cache": None} | arguments)


def test_too_large_a_study_is_refused_at_once():
    with pytest.raises(LimitError):
        compare(Cloud, sweep={"peaks": range(1, 10**12), "shift": range(10**12)})
