"""What the benchmarks on plants share: their seeds, arguments, processes, files and tables."""

import argparse
import json
import multiprocessing
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

T = TypeVar("T")

RESULTS = Path(__file__).parents[2] / "results"
SEEDS = range(1001, 1009)
"""Nothing was tuned on a seed above 1000."""


def parser(doc: str | None, seeds: range = SEEDS) -> argparse.ArgumentParser:
    """With no flag a benchmark prints its stored table. `--seeds` runs it and stores nothing."""
    parser = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--seeds", type=_seeds, help="run auto on these seeds, such as 1-4")
    mode.add_argument(
        "--store",
        action="store_true",
        help=f"run auto on the seeds {seeds[0]}-{seeds[-1]}, and store that in results/",
    )
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    return parser


def _seeds(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def run_all(function: Callable[..., T], calls: Sequence[tuple[Any, ...]], jobs: int) -> list[T]:
    if jobs == 1:
        return [function(*call) for call in calls]
    with multiprocessing.Pool(jobs) as pool:
        return pool.starmap(function, calls, chunksize=1)


def store(part: str, runs: object, **notes: object) -> None:
    stored = {"format": 1, **notes, "runs": runs}
    (RESULTS / f"plants-{part}.json").write_text(json.dumps(stored, separators=(",", ":")) + "\n")


def load(part: str) -> Any:
    path = RESULTS / f"plants-{part}.json"
    return json.loads(path.read_text())["runs"] if path.exists() else {}


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def mean_and_error(values: ArrayLike) -> str:
    runs = np.asarray(values)
    if not np.ptp(runs) > 0:
        return f"{runs.mean():.3g}"
    error = runs.std(ddof=1) / len(runs) ** 0.5
    # Both end at the error's second digit.
    places = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{runs.mean():.{places}f} ± {error:.{places}f}"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def main(
    part: str,
    doc: str | None,
    measure: Callable[[range, int], Any],
    show: Callable[[Any], str],
    seeds: range = SEEDS,
    rivals: Callable[[], dict[Any, Any]] | None = None,
) -> None:
    """The whole command of a benchmark. `measure` runs `auto` on some seeds in some processes."""
    arguments = parser(doc, seeds)
    if rivals:
        arguments.add_argument("--rival", action="store_true", help="run the rivals and store that")
    args, runs = arguments.parse_args(), load(part) if rivals else {}
    if rivals and args.rival:
        ours = {name: run for name, run in runs.items() if name.startswith("auto")}
        store(part, ours | rivals())
    elif args.store:
        store(part, runs | measure(seeds, args.jobs))
    print(show(runs | measure(args.seeds, args.jobs) if args.seeds else load(part)))
