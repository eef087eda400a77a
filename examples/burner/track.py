"""Trim a burner for a shift, within a limit on its NOx, through a running `dynopt-server`.

The fuel's share of hydrogen is measured, so the session is told it as a condition.
"""

import statistics
import sys
from collections.abc import Iterator
from typing import Any

import dynopt_client
from dynopt import Parameter
from examples.burner.plant import AIR, FLUE_GAS, NOX_LIMIT, Burner, hydrogen

SPACE = {"air": Parameter(*AIR, max_step=30), "flue_gas": Parameter(*FLUE_GAS, max_step=50)}
START = {"air": 1500.0, "flue_gas": 200.0}
SETTINGS: dict[str, Any] = {
    "goal": "maximize",
    "start": START,
    "constraints": {"nox": (None, NOX_LIMIT)},
    "conditions": {"hydrogen": (0, 1)},
    "options": {"live": True},
}


def track(burner: Burner, address: str) -> Iterator[tuple[float, dict[str, float]]]:
    """Run the burner, and give each time with the flows that it ran at."""
    with dynopt_client.connect(address) as client:
        session = client.open("burner", SPACE, seed=1, **SETTINGS)
        for time in burner.times:
            candidate = session.ask(conditions={"hydrogen": hydrogen(time)})
            efficiency, nox = burner.measure(**candidate.params, time=time)
            session.tell(candidate.id, efficiency, outputs={"nox": nox}, at=time)
            yield time, candidate.params


def main(address: str = "127.0.0.1:50051") -> None:
    burner, efficiencies, over = Burner(), [], 0
    print(f"hour  hydrogen   air  flue gas  NOx (limit {NOX_LIMIT})  efficiency  at best")
    for time, flows in track(burner, address):
        efficiency, nox = burner.burn(**flows, time=time)
        efficiencies.append(efficiency)
        over += nox > NOX_LIMIT
        if time % 1800 == 0:
            print(
                f"{time / 3600:4.1f} {hydrogen(time):9.2f} {flows['air']:5.0f}"
                f" {flows['flue_gas']:9.0f} {nox:16.2f} {efficiency:10.2f}%"
                f" {burner.maximum(time)[2]:7.2f}%"
            )
    untouched = statistics.fmean(burner.burn(**START, time=time)[0] for time in burner.times)
    print(f"mean {statistics.fmean(efficiencies):.2f}%, against {untouched:.2f}% if left alone")
    print(f"over the limit at {over} of {len(efficiencies)} points; the start is far over it")


if __name__ == "__main__":
    main(*sys.argv[1:2])
