"""`auto` with `live=True` on the solar array. Every point tried counts.

    python -m benchmarks.plants.solar [--seeds 1 | --store]

A seed below 1000 runs on six other days, so that nothing is tuned on the reported ones.
"""

from typing import Any

import dynopt
from benchmarks.plants import results
from benchmarks.plants.results import SEEDS, load, markdown, mean_and_error, run_all
from examples.solar.plant import VOLTAGES, SolarPlant
from examples.solar.rivals import RIVALS

DAYS = (15, 46, 74, 105, 135, 166, 196, 227, 258, 288, 319, 349)
"""The 15th of each month."""
TUNING_DAYS = (32, 91, 152, 213, 274, 335)


def solar_day(day: int, seed: int) -> dict[str, float]:
    """The sum of each method's true powers."""
    plant = SolarPlant(day, seed=seed)
    session = dynopt.Session(
        {"voltage": VOLTAGES}, goal="maximize", options={"live": True}, seed=seed
    )
    rivals = {name: make(VOLTAGES) for name, make in RIVALS.items()}
    sums = dict.fromkeys(["maximum", "auto", *rivals], 0.0)
    for time in plant.times:
        candidate = session.ask()
        voltage = candidate.params["voltage"]
        session.tell(candidate.id, plant.measure(voltage, time), at=time)
        sums["auto"] += plant.power(voltage, time)
        sums["maximum"] += plant.maximum(time)[1]
        for name, rival in rivals.items():
            voltage = rival.ask(time)
            rival.tell(plant.measure(voltage, time))
            sums[name] += plant.power(voltage, time)
    return sums


def measure(seeds: range, jobs: int) -> dict[int, Any]:
    days = DAYS if seeds[0] >= SEEDS[0] else TUNING_DAYS
    sums = run_all(solar_day, [(day, seeds[0] + day) for day in days], jobs)
    return dict(zip(days, sums, strict=True))


def show(runs: dict[Any, Any]) -> str:
    days, rows = runs.values(), []
    for name in ["auto", *RIVALS]:
        whole = sum(sums[name] for sums in days) / sum(sums["maximum"] for sums in days)
        shares = [100 * sums[name] / sums["maximum"] for sums in days]
        label = "`auto`" if name == "auto" else name.capitalize()
        rows.append([label, f"{whole:.1%}", f"{mean_and_error(shares)}%", f"{min(shares):.1f}%"])
    header = ["Share of the true maximum", f"All {len(days)} days", "Mean of the days", "Worst day"]
    return markdown(header, rows)


def table() -> str:
    return show(load("solar"))


if __name__ == "__main__":
    results.main("solar", __doc__, measure, show, SEEDS[:1])
