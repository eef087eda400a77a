"""What `kill -9` and another processor cost: python -m benchmarks.service_kills --postgres URL

It writes results/service_kills.json. The URL is that of an empty database.
"""

import argparse
import json
import logging
import sqlite3
import statistics
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import dynopt_client
from benchmarks.service.forker import KERNELS, Forker
from benchmarks.service.kills import FAULTS, NOISY, TOP, kill_often, loss, read
from benchmarks.service.timing import ratio

RESULTS = Path(__file__).parent.parent / "results" / "service_kills.json"
FIRST_SEED = 5_000
TELLS = 150
"""Before the restart, and again after it."""
LIVE: dict[str, Any] = {"options": {"live": True}, "start": dict.fromkeys(TOP, 45)}


@contextmanager
def unlike_forkers() -> Iterator[list[Forker]]:
    with ExitStack() as stack:
        yield [stack.enter_context(closing(Forker(kernel))) for kernel in KERNELS]


def regrets(forkers: Sequence[Forker], folder: Path, seed: int) -> dict[str, float]:
    """The mean loss of the points tried after the kill, and of the same steps with no kill.

    The checkpoints are deleted, so that the other kernel has the whole journal to replay.
    """
    store, keywords = str(folder / f"{seed}.db"), NOISY | (LIVE if seed % 2 else {})

    def tune(address: str, name: str) -> float:
        with dynopt_client.connect(address, release_on_close=False) as client:
            session, losses = client.open(name, **keywords, seed=seed), []
            candidate: Any = session.ask(worker="plant")
            for _ in range(TELLS):
                losses.append(loss(candidate.params))
                value = read(candidate, seed)
                _, candidate = session.tell_and_ask(candidate.id, value, worker="plant")
        return statistics.fmean(losses)

    address = forkers[0].start(store)
    tune(address, "unbroken")
    unbroken = tune(address, "unbroken")
    tune(address, "restarted")
    forkers[0].kill()
    with closing(sqlite3.connect(store)) as database, database:
        database.execute("DELETE FROM dynopt_checkpoints")
    restarted = tune(forkers[1].start(store), "restarted")
    forkers[1].kill()
    return {"unbroken": unbroken, "restarted": restarted}


def measure(kills: int, runs: int, postgres: str, folder: Path) -> dict[str, Any]:
    with unlike_forkers() as forkers:
        stores = {"sqlite": (str(folder / "kills.db"), 1), "postgres": (postgres, 2)}
        pairs = [regrets(forkers, folder, FIRST_SEED + run) for run in range(runs)]
        sides = [[pair[side] for pair in pairs] for side in ("restarted", "unbroken")]
        print(f"regret after a restart ÷ unbroken: {ratio(*sides):.2f}", flush=True)
        audits = {
            name: kill_often(forkers, location, servers, kills // 2, FIRST_SEED)
            for name, (location, servers) in stores.items()
        }
        kernels = len({forker.fingerprint for forker in forkers})
    return {"version": 1, "kernels_that_differ": kernels, "stores": audits, "regrets": pairs}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", metavar="URL", required=True)
    parser.add_argument("--kills", type=int, default=1_000, help="half of them on each store")
    parser.add_argument("--runs", type=int, default=20, help="pairs of runs for the regret")
    parser.add_argument("--print-only", action="store_true")
    flags = parser.parse_args()
    logging.getLogger("dynopt_client").setLevel(logging.ERROR)

    with tempfile.TemporaryDirectory() as folder:
        results = measure(flags.kills, flags.runs, flags.postgres, Path(folder))
    for name, audit in results["stores"].items():
        print(f"{name}:", ", ".join(f"{count:,} {what}" for what, count in audit.items()))
    print(f"kernels that round differently: {results['kernels_that_differ']}")
    if not flags.print_only:
        RESULTS.write_text(json.dumps(results, indent=1) + "\n")
    return any(audit[fault] for audit in results["stores"].values() for fault in FAULTS)


if __name__ == "__main__":
    sys.exit(main())
