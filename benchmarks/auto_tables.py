"""The tables of the runs that benchmarks/auto_jumps.py has stored."""

import json
from typing import Any

from benchmarks.auto_jumps import ABLATIONS, CHPSO_PUBLISHED, GMPB_TABLE, RESULTS, Row
from benchmarks.plants.results import markdown, mean_and_error

RIVALS = {
    "mpb": 0.64,
    **{f"mpb:{setting}": error for setting, error in CHPSO_PUBLISHED.items()},
    **{f"gmpb-f{number}": error for number, error in enumerate(GMPB_TABLE, 1)},
}
"""The published error of CHPSO on Moving Peaks, and of the best in the CEC 2025 table on GMPB."""


def stored(*parts: str) -> dict[str, Row]:
    files = [RESULTS / f"auto-{part}.json" for part in parts]
    return {row["name"]: row for file in files for row in json.loads(file.read_text())}


def shown(row: Row) -> str:
    return mean_and_error(row["per_run"])


def peaks() -> str:
    rows = [
        [f"`{name}`", len(row["per_run"]), shown(row), RIVALS.get(name, "")]
        for name, row in stored("scenario2", "mpb", "gmpb").items()
    ]
    return markdown(["Problem", "Runs", "`auto`", "Rival"], rows)


def shapes() -> str:
    rows = []
    for name, row in stored("shapes").items():
        shape = name.removeprefix("mpb:shape=").partition(",")[0]
        rows.append([f"`{shape}`", len(row["per_run"]), shown(row), shown(row["chpso"])])
    return markdown(["`mpb:shape=`", "Runs", "`auto`", "`chpso`"], rows)


def cost() -> str:
    parallel, own = stored("parallel", "cost").values()
    ours, theirs = (
        mean_and_error([1e6 * each for each in seconds])
        for seconds in zip(*own["seconds_of_auto_and_chpso"], strict=True)
    )
    rows: list[list[Any]] = [
        [
            "Offline error with 8 candidates in flight",
            len(parallel["per_run"]),
            shown(parallel),
            f"{shown(parallel['serial'])} with one",
        ],
        ["CPU time of an ask and a tell, µs", len(own["per_run"]), ours, f"{theirs} for `chpso`"],
    ]
    return markdown(["On `mpb`", "Runs", "`auto`", "Beside"], rows)


def ablation() -> str:
    runs = stored("ablation")

    def rise(problem: str, mechanism: str) -> str:
        row = runs.get(f"{problem} without {mechanism}")
        return "{mean:+.2f} ± {stderr:.2f}".format(**row["rise"]) if row else ""

    rows = [["Nothing (the error itself)", *(shown(runs[problem]) for problem in ABLATIONS)]]
    for name in dict.fromkeys(name for names in ABLATIONS.values() for name in names):
        rows.append([name.replace("_", " ").capitalize(), *(rise(p, name) for p in ABLATIONS)])
    return markdown(["Without", "Cones", "Ripples", "Stretched cones"], rows)
