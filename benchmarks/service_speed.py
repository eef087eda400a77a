"""The service's speed and size beside its rivals: python -m benchmarks.service_speed

It writes results/service_speed.json, and the table in docs/operation.md.
"""

import argparse
import json
import os
import platform
import re
import tempfile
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
PAGE = ROOT / "docs" / "operation.md"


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
            "batches": (sides.batches(client), 4_000),
            "many": (sides.sessions_at_once(client, 32), 32 * 60),
            "optuna_proxy": (sides.optuna_steps(optuna.address), 5),
            "local": (sides.steps(dynopt.Session(SPACE, **CHPSO)), 2_000),
            "optuna_local": (sides.optuna_steps(None), 100),
        }
        return interleaved(timed, rounds)


def rows(results: dict[str, Any]) -> list[tuple[str, str, str, bool | None]]:
    """What was measured, the figure, its target, and whether that is met."""
    seconds = results["steps"]["seconds"] | results["old"]["seconds"]
    sessions, tells = results["memory"]["sessions"], results["old"]["tells"]
    megabytes, slowest = results["memory"]["megabytes"], max(seconds["recovery"])

    def compared(what: str, above: str, below: str, least: float = 0, most: float = 0) -> Any:
        times = ratio(seconds[above], seconds[below])
        each = " against ".join(
            f"{figure(seconds[side]).mean * 1e6:,.0f}" for side in (above, below)
        )
        target = f"at least {least:g}" if least else f"at most {most:g}" if most else ""
        met = times.mean >= least if least else times.mean <= most if most else None
        return what, f"{times:.2f} ({each} µs)", target, met

    return [
        compared("A durable step ÷ a bare call with one commit", "step", "bare", most=1.5),
        compared("The same as a unary call, as a slow plant makes it", "unary", "bare"),
        compared("Optuna's proxy on SQLite ÷ a durable step", "optuna_proxy", "step", least=30),
        compared("Steps a second, 32 sessions ÷ one", "step", "many", least=1),
        compared("Evaluations a second, batches ÷ single steps", "step", "batches", least=10),
        compared("Optuna in memory ÷ a local `Session` step", "optuna_local", "local", least=8),
        compared(f"A step after {tells:,} tells ÷ after 1,000", "old", "young", most=1.2),
        (
            f"Recovery of that session after `kill -9`, the slowest of {len(seconds['recovery'])}",
            f"{slowest:.2f} s, once the process has started in {figure(seconds['start']):.2f} s",
            "under 1 s",
            slowest < 1,
        ),
        (f"Memory with {sessions:,} sessions", f"{megabytes:.0f} MB", "under 500", megabytes < 500),
    ]


def table(results: dict[str, Any]) -> str:
    verdicts = {True: "met", False: "**missed**", None: ""}
    lines = ["| | Measured | Target | |", "|---|---|---|---|"]
    lines += [f"| {' | '.join(row[:3])} | {verdicts[row[3]]} |" for row in rows(results)]
    steps, old = results["steps"], results["old"]
    machine = (
        f"Ratios of mean times, ± one standard error, over {len(steps['seconds']['step'])} rounds "
        f"({len(old['seconds']['old'])} for the old session).\n{results['machine']}.\n"
        f"The load average was {steps['load']:.1f} ({old['load']:.1f} for the old session)."
    )
    return "\n".join([*lines, "", machine])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["steps", "memory", "old"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="keep the others")
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--sessions", type=int, default=1_000)
    parser.add_argument("--tells", type=int, default=1_000_000)
    parser.add_argument("--folder", help="where the stores go: a real disk, and no tmpfs")
    flags = parser.parse_args()

    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {"version": 1}
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("grpcio", "optuna"))
    system = f"{os.cpu_count()} cores of {platform.machine()}, Python {platform.python_version()}"
    results["machine"] = f"{system}, {versions}"
    for part in flags.only:
        with tempfile.TemporaryDirectory(dir=flags.folder or ROOT) as name:
            folder, found = Path(name), dict[str, Any]()
            if part == "steps":
                found["seconds"] = measure_steps(flags.rounds, folder)
            elif part == "memory":
                found["sessions"] = flags.sessions
                found["megabytes"] = scale.megabytes_with(flags.sessions, folder)
            else:
                found["tells"] = flags.tells
                found["seconds"] = scale.old_session(flags.tells, min(flags.rounds, 6), folder)
        results[part] = found | {"load": os.getloadavg()[0]}
        RESULTS.parent.mkdir(exist_ok=True)
        RESULTS.write_text(json.dumps(results, indent=1) + "\n")
    if all(part in results for part in parts):
        text = table(results)
        marked = re.compile(r"(?<=<!-- speed -->\n).*(?=<!-- /speed -->)", re.DOTALL)
        PAGE.write_text(marked.sub(lambda _: f"{text}\n", PAGE.read_text("utf-8")), "utf-8")
        print(text)


if __name__ == "__main__":
    main()
