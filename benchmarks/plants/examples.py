"""`auto` with `live=True` on the solar array and the burner. Every point tried counts.

python -m benchmarks.plants.examples [solar] [burner]
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import dynopt
from benchmarks.plants.results import SEEDS, mean_and_error, store
from dynopt.bench.plants.rivals import GRID, ExtremumSeeking, SeekingSettings
from dynopt.optimizers.contract import Reading
from dynopt.space import Space
from examples.burner.plant import Burner
from examples.burner.track import SPACE, START
from examples.solar.plant import VOLTAGES, SolarPlant
from examples.solar.rivals import RIVALS

DAYS = (15, 46, 74, 105, 135, 166, 196, 227, 258, 288, 319, 349)
"""The 15th of each month."""
LIVE: dict[str, Any] = {"goal": "maximize", "options": {"live": True}}


def solar_day(day: int, seed: int) -> dict[str, float]:
    """The sum of each method's true powers."""
    plant = SolarPlant(day, seed=seed)
    session = dynopt.Session({"voltage": VOLTAGES}, seed=seed, **LIVE)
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


def solar() -> None:
    days = {day: solar_day(day, SEEDS[0] + day) for day in DAYS}
    store("solar", days)
    total = sum(sums["maximum"] for sums in days.values())
    for name in ["auto", *RIVALS]:
        shares = [100 * sums[name] / sums["maximum"] for sums in days.values()]
        share = 100 * sum(sums[name] for sums in days.values()) / total
        print(
            f"{name}: {share:.1f}% of all, {mean_and_error(shares)} a day, least {min(shares):.1f}"
        )


def trim_with_auto(burner: Burner, seed: int) -> list[dict[str, float]]:
    session, flows = dynopt.Session(SPACE, start=START, seed=seed, **LIVE), []
    for time in burner.times:
        candidate = session.ask()
        session.tell(candidate.id, burner.measure(**candidate.params, time=time), at=time)
        flows.append(candidate.params)
    return flows


def trim_by_seeking(burner: Burner, options: dict[str, float]) -> list[dict[str, float]]:
    """The rival is let off the step limits, and gets values on the scale that its grid is for."""
    space, flows = Space(SPACE), []
    rival = ExtremumSeeking(space.domain(START), SeekingSettings.parse(options), 0)
    for time in burner.times:
        [row] = rival.ask(1)
        flows.append(space.to_params(row.point))
        rival.tell(Reading(row.key, row.point, burner.measure(**flows[-1], time=time) / 10))
    return flows


def burner() -> None:
    truth = Burner()
    top = np.mean([truth.maximum(time)[2] for time in truth.times[8::16]])

    def losses(trim: Callable[[Burner, int], list[dict[str, float]]], seeds: range) -> list[float]:
        runs = (zip(trim(Burner(seed=seed), seed), truth.times, strict=True) for seed in seeds)
        return [float(top - np.mean([truth.efficiency(**x, time=t) for x, t in r])) for r in runs]

    def seeking(options: dict[str, float], seeds: range) -> list[float]:
        return losses(lambda burner, _: trim_by_seeking(burner, options), seeds)

    grid = [options for kind, options in GRID if kind is ExtremumSeeking]
    best = min(grid, key=lambda options: seeking(options, SEEDS[:1]))
    runs = {
        "auto": losses(trim_with_auto, SEEDS),
        f"extremum seeking {best}": seeking(best, SEEDS),
        "left alone": losses(lambda burner, _: [START] * len(burner.times), SEEDS[:2]),
    }
    store("burner", runs)
    for name, lost in runs.items():
        print(f"{name}: {mean_and_error(lost)} points of efficiency lost")


if __name__ == "__main__":
    for part in (solar, burner):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
