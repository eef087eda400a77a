"""The live page with a million measurements, and with a thousand: python -m benchmarks.page_speed

It needs chromium on the PATH, and writes results/page_speed.json.
"""

import argparse
import json
import os
import shutil
import socket
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil
from playwright.sync_api import Browser, sync_playwright

import dynopt_client
from benchmarks.service.sides import BATCH, SPACE, dynopt_server, plant, process
from benchmarks.service.timing import Figure, figure

RESULTS = Path(__file__).parents[1] / "results" / "page_speed.json"
SHORT = 1_000
REFRESHES = 5
DRAWN = "document.querySelector('#values .point')"
WHOLE = "document.querySelector('#chart-note')?.textContent.includes('zoom')"


def fill(store: Path, length: int, batch: int) -> None:
    """A session that is named for its length."""
    with dynopt_server(store) as server, dynopt_client.connect(server.address) as client:
        session = client.open(str(length), SPACE, goal="maximize", optimizer="pso-cp", seed=1)
        told = session.describe().last_measurement
        while told < length:
            asked = session.ask_many(min(batch, length - told), timeout=None)
            session.tell_many([(one.id, plant(one.params, one.id)) for one in asked])
            told += len(asked)


def visit(browser: Browser, store: Path, length: int) -> dict[str, float]:
    """The figures of a visit with an empty cache, to a server that has just started."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        http = f"127.0.0.1:{free.getsockname()[1]}"
    flags = ("--listen", "127.0.0.1:0", "--http", http, "--log-level", "warning")
    with (
        process("dynopt_server", "--store", store, *flags) as server,
        dynopt_client.connect(server.address) as client,
        browser.new_page() as page,
    ):
        usage = psutil.Process(server.pid)
        page.set_default_timeout(0)

        def timed(act: Callable[[], object], until: str) -> float:
            began = time.perf_counter()
            act()
            while not page.evaluate(f"Boolean({until})"):
                time.sleep(0.02)
            return time.perf_counter() - began

        memory, cpu = usage.memory_info().rss, sum(usage.cpu_times()[:2])
        first = timed(lambda: page.goto(f"http://{http}/#session={length}"), DRAWN)
        whole = first + timed(lambda: None, WHOLE)
        cpu, memory = sum(usage.cpu_times()[:2]) - cpu, usage.memory_info().rss - memory
        page.goto(f"http://{http}/#")
        again = timed(lambda: page.goto(f"http://{http}/#session={length}"), WHOLE)
        session, refreshes = client.open(str(length)), 0.0
        for _ in range(REFRESHES):
            with page.expect_request_finished(lambda request: "/charts" in request.url) as request:
                session.observe(dict.fromkeys(SPACE, 50), -1)
            refreshes += request.value.timing["responseEnd"]
        return {
            "First visit: the newest points are drawn (s)": first,
            "First visit: all are drawn (s)": whole,
            "First visit: the server's CPU time (s)": cpu,
            "A later visit: all are drawn (s)": again,
            "A refresh of the charts: the answer's time (ms)": refreshes / REFRESHES,
            "A refresh of the charts: its size (kB)": request.value.sizes()["responseBodySize"]
            / 1e3,
            "Growth of the server's memory (MB)": memory / 1e6,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--length", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--store", type=Path, help="keep the sessions in this file, for next time")
    parser.add_argument("--batch", type=int, default=BATCH, help="results in one tell")
    parser.add_argument("--out", type=Path, default=RESULTS)
    flags = parser.parse_args()
    runs: dict[int, list[dict[str, float]]] = {SHORT: [], flags.length: []}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        store = flags.store or Path(folder, "page.db")
        for length in runs:
            fill(store, length, flags.batch)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for length in [*runs] * flags.runs:
            runs[length].append(visit(browser, store, length))
    rows = {
        row: {length: figure([run[row] for run in side])._asdict() for length, side in runs.items()}
        for row in runs[SHORT][0]
    }
    method = {"runs": flags.runs, "batch": flags.batch, "parameters": len(SPACE)}
    machine = {"cores": os.cpu_count(), "load": round(os.getloadavg()[0], 1)}
    flags.out.write_text(json.dumps(method | machine | {"rows": rows}, indent=1) + "\n")
    for row, cells in rows.items():
        print(row, *(f"{Figure(**cell):.1f}" for cell in cells.values()), sep=" | ")


if __name__ == "__main__":
    main()
