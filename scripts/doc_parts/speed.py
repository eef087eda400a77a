"""The tables of docs/how-it-works/speed.md, from results/."""

import json
from typing import Any

from benchmarks import service_speed
from benchmarks.plants.results import markdown
from benchmarks.service.timing import Figure, ratio
from scripts.doc_parts import RESULTS

_PROTOCOLS = {"opcua": "OPC UA", "modbus": "Modbus", "fmu2": "FMU"}


def parts() -> dict[str, str]:
    return {
        "speed-service": service_speed.table(stored("service_speed")),
        "speed-kills": _kills(),
        "speed-page": _page(),
        "speed-equipment": _equipment(),
        "speed-import": _import(),
        "speed-harness": _harness(),
    }


def stored(name: str) -> Any:
    return json.loads((RESULTS / f"{name}.json").read_text(encoding="utf-8"))


def _load(*averages: float) -> str:
    return f"The load average was {'up to ' * (len(averages) > 1)}{max(averages):.1f}."


def _kills() -> str:
    runs = stored("service_kills")
    counts = list(runs["stores"]["sqlite"])
    rows = [
        [store, *(f"{runs['stores'][key][count]:,}" for count in counts)]
        for key, store in (("sqlite", "SQLite"), ("postgres", "PostgreSQL"))
    ]
    regrets = ([pair[side] for pair in runs["regrets"]] for side in ("restarted", "unbroken"))
    return (
        f"{markdown(['Store', *map(str.capitalize, counts)], rows)}\n\n"
        f"After a restart on another kernel, the regret of the points tried was "
        f"{ratio(*regrets):.2f} times that of an unbroken run ({len(runs['regrets'])} pairs)."
    )


def _page() -> str:
    runs = stored("page_speed")
    lengths = [f"{int(length):,}" for length in next(iter(runs["rows"].values()))]
    rows = [
        [what, *(f"{Figure(**cell):.1f}" for cell in cells.values())]
        for what, cells in runs["rows"].items()
    ]
    table = markdown(["Measurements in the history", *lengths], rows)
    return f"{table}\n\nMeans of {runs['runs']} runs. {_load(runs['load'])}"


def _equipment() -> str:
    steps = stored("equipment")["steps"]
    columns = {
        "milliseconds": "A step, ms",
        "own_cpu_milliseconds": "dynopt's own CPU time, ms",
        "ratio_to_bare": "A step ÷ a bare loop",
    }
    rows = [
        [_PROTOCOLS.get(kind, kind.upper()), *(f"{Figure(**run[key]):.1f}" for key in columns)]
        for kind, run in steps.items()
    ]
    loads = [run["load_average"] for run in steps.values()]
    return f"{markdown(['Protocol', *columns.values()], rows)}\n\n{_load(*loads)}"


def _import() -> str:
    runs = stored("import")
    rows = [
        [
            f"{int(count):,}",
            *(f"{run['import'][key]:.0f}" for key in ("seconds", "cpu_seconds", "peak_megabytes")),
            f"{run['ratio_to_csv']:.0f}",
        ]
        for count, run in runs.items()
    ]
    header = ["Rows", "Seconds", "CPU seconds", "Peak memory, MB", "CPU time ÷ parsing alone"]
    return f"{markdown(header, rows)}\n\n{_load(*(run['load_average'] for run in runs.values()))}"


def _harness() -> str:
    runs = stored("harness_speed")
    times = runs["microseconds"]
    rows = [
        [name if name == "DEAP" else f"`{name}`", f"{each:.1f}", f"{each / times['DEAP']:.2f}"]
        for name, each in times.items()
    ]
    return (
        f"{markdown(['', 'µs for an evaluation', '÷ DEAP'], rows)}\n\n"
        f"Medians of the CPU time of {runs['repeats']} runs of {runs['environments']} "
        f"environments. {_load(runs['load'])}"
    )
