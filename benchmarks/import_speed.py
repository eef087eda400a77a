"""`dynopt import` of a historian's file into a state file: python -m benchmarks.import_speed

It stores its figures in results/import.json. The rival only parses the same file, with `csv`.
"""

import csv
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

RESULTS = Path(__file__).parents[1] / "results" / "import.json"
DEFINITION = 'goal = "maximize"\nseed = 1001\nspace = { a = [0, 1], b = [0, 1] }'


def write_file(path: Path, rows: int) -> None:
    draw, start = random.Random(1001), datetime(2026, 3, 1, tzinfo=UTC)
    with path.open("w") as file:
        file.write("Timestamp,a,b,value,Quality\n")
        for row in range(rows):
            a, b = draw.random(), draw.random()
            value = draw.gauss(-((a - 0.3) ** 2) - (b - 0.6) ** 2, 0.01)
            when = (start + timedelta(seconds=row)).isoformat()
            file.write(f"{when},{a:.5f},{b:.5f},{value:.5f},Good\n")


def parse_only(path: Path) -> float:
    began = time.process_time()
    with path.open() as file:
        next(file)
        for when, *numbers, _ in csv.reader(file):
            datetime.fromisoformat(when).timestamp()
            list(map(float, numbers))
    return time.process_time() - began


def dynopt(folder: str, *arguments: str) -> dict[str, float]:
    began = time.monotonic()
    command = [sys.executable, "-m", "dynopt_cli", *arguments]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return {
        "seconds": time.monotonic() - began,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_megabytes": usage.ru_maxrss / 1024,
    }


def measure(rows: int) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        write_file(path := Path(folder, "old.csv"), rows)
        Path(folder, "plant.toml").write_text(DEFINITION)
        dynopt(folder, "create", "plant.toml", "--name", "plant.dynopt")
        dry = dynopt(folder, "import", "plant.dynopt", "old.csv", "--dry-run")
        whole = dynopt(folder, "import", "plant.dynopt", "old.csv")
        ratio = whole["cpu_seconds"] / parse_only(path)
    return {
        "dry_run": dry,
        "import": whole,
        "ratio_to_csv": ratio,
        "load_average": os.getloadavg()[0],
    }


def main() -> None:
    found = {rows: measure(rows) for rows in (100_000, 1_000_000)}
    print(text := json.dumps(found, indent=1))
    RESULTS.write_text(text + "\n")


if __name__ == "__main__":
    main()
