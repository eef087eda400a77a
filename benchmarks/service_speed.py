"""The service's speed and size beside its rivals: python -m benchmarks.service_speed

It writes results/service_speed.json.
"""

import argparse
import json
import multiprocessing
import os
import platform
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import dynopt
import dynopt_client
from benchmarks.service import scale, sides
from benchmarks.service.sides import CHPSO, SPACE, dynopt_server, process
from benchmarks.service.timing import figure, interleaved, ratio

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "results" / "service_speed.json"


def measure_steps(rounds: int, folder: Path) -> dict[str, list[float]]:
    with (
        dynopt_server(folder / "steps.db") as ours,
        process("benchmarks.service.rivals", "bare", folder / "bare.db") as bare,
        process("benchmarks.service.rivals", "optuna", folder / "optuna.db") as optuna,
        dynopt_client.connect(ours.address) as client,
    ):
        timed = {
            "bare": (sides.bare_calls(bare.address), 500),
            "step": (sides.steps(client.open("alone", SPACE, **CHPSO)), 500),
            "unary": (sides.steps(client.open("unary", SPACE, **CHPSO), timeout=1), 500),
            "auto": (sides.noisy_steps(partial(client.open, "auto")), 200),
            "auto_local": (sides.noisy_steps(dynopt.Session), 200),
            "batches": (sides.batches(client), 4_000),
            "many": (sides.sessions_at_once(client, 32), 32 * 60),
            "optuna_proxy": (sides.optuna_steps(optuna.address), 5),
            "local": (sides.steps(dynopt.Session(SPACE, **CHPSO)), 2_000),
            "optuna_local": (sides.optuna_steps(None), 100),
        }
        return interleaved(timed, rounds)


def measure(rounds: int, sessions: int, tells: int, folder: Path) -> dict[str, Any]:
    old, old_rounds = folder / "old.db", min(rounds, 6)
    # Neither of these two is timed, so they can share the machine.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        filling = pool.submit(scale.fill_old, tells, old_rounds, old)
        megabytes, bytes_a_tell = scale.megabytes_with(sessions, folder), filling.result()
    samples = measure_steps(rounds, folder) | scale.old_and_young(old_rounds, old)
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("grpcio", "optuna"))
    system = f"{os.cpu_count()} cores of {platform.machine()}, Python {platform.python_version()}"
    return {
        "version": 1,
        "machine": f"{system}, {versions}",
        "load": os.getloadavg()[0],
        "sessions": sessions,
        "megabytes": megabytes,
        "tells": tells,
        "bytes_a_tell": bytes_a_tell,
        "samples": samples,
    }


def rows(results: dict[str, Any]) -> dict[str, str]:
    samples, ages = results["samples"], f"{results['tells']:,} tells"

    def compared(above: str, below: str) -> str:
        each = " ÷ ".join(f"{figure(samples[side]).mean * 1e6:,.0f}" for side in (above, below))
        return f"{ratio(samples[above], samples[below]):.2f} ({each} µs)"

    def largest(what: str, style: str) -> str:
        return "; ".join(style.format(max(samples[f"{age}_{what}"])) for age in ("old", "young"))

    recovery = f"The slowest recovery from `kill -9` after {ages}; after 1,000"
    return {
        "A durable step ÷ a bare call with one commit": compared("step", "bare"),
        "The same as a unary call, as a slow plant makes it": compared("unary", "bare"),
        "A durable step of `auto` on a noisy plant ÷ the bare call": compared("auto", "bare"),
        "That step in a local `Session` ÷ the bare call": compared("auto_local", "bare"),
        "Optuna's proxy on SQLite ÷ a durable step": compared("optuna_proxy", "step"),
        "Steps a second, 32 sessions ÷ one": compared("step", "many"),
        "Evaluations a second, batches ÷ single steps": compared("step", "batches"),
        "Optuna in memory ÷ a local `Session` step": compared("optuna_local", "local"),
        f"A step after {ages} ÷ after 1,000": compared("old", "young"),
        recovery: largest("recovery", "{:.2f} s"),
        f"Memory after {ages}; after 1,000": largest("megabytes", "{:.0f} MB"),
        f"Memory with {results['sessions']:,} sessions": f"{results['megabytes']:.0f} MB",
        "The store's growth with each step": f"{results['bytes_a_tell']:.0f} bytes",
    }


def table(results: dict[str, Any]) -> str:
    lines = ["| | Measured |", "|---|---|"]
    lines += [f"| {what} | {measured} |" for what, measured in rows(results).items()]
    counts = {name: len(each) for name, each in results["samples"].items()}
    method = (
        f"Ratios of mean times, ± one standard error, over {counts['step']} rounds "
        f"({counts['old']} for the two ages, with {counts['old_recovery']} recoveries each).\n"
        f"{results['machine']}. The load average was {results['load']:.1f}."
    )
    return "\n".join([*lines, "", method])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--sessions", type=int, default=1_000)
    parser.add_argument("--tells", type=int, default=1_000_000)
    parser.add_argument("--folder", type=Path, default=ROOT / "build", help="on a disk, not tmpfs")
    parser.add_argument("--print-only", action="store_true", help="store nothing")
    flags = parser.parse_args()

    flags.folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=flags.folder) as folder:
        results = measure(flags.rounds, flags.sessions, flags.tells, Path(folder))
    print(table(results))
    if not flags.print_only:
        RESULTS.write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    main()
