"""What the benchmarks on plants share: their seeds, and their files in results/."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

RESULTS = Path(__file__).parent.parent / "results"
SEEDS = range(1001, 1009)
"""Nothing was tuned on a seed above 1000."""


def store(part: str, runs: object, **notes: object) -> None:
    stored = {"format": 1, **notes, "runs": runs}
    (RESULTS / f"plants-{part}.json").write_text(json.dumps(stored, separators=(",", ":")) + "\n")


def load(part: str) -> Any:
    return json.loads((RESULTS / f"plants-{part}.json").read_text())["runs"]


def mean_and_error(values: ArrayLike) -> str:
    runs = np.asarray(values)
    return f"{runs.mean():.3g} ± {runs.std(ddof=1) / len(runs) ** 0.5:.2g}"
