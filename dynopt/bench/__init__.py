"""Compare optimizers on problems whose optimum moves."""

from dynopt.bench.choices import make_problem
from dynopt.bench.metrics import METRICS, RunResult
from dynopt.bench.problems.problem import Problem
from dynopt.bench.problems.registry import problem_names
from dynopt.bench.report import Report
from dynopt.bench.run import run_once
from dynopt.bench.study import compare
from dynopt.bench.summary import Summary
from dynopt.bench.trial import Trial

__all__ = [
    "METRICS",
    "Problem",
    "Report",
    "RunResult",
    "Summary",
    "Trial",
    "compare",
    "make_problem",
    "problem_names",
    "run_once",
]
