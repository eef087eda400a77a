"""Trim a burner for a shift, through a running `dynopt-server`."""

import statistics
import sys
from collections.abc import Iterator

import dynopt_client
from dynopt import Parameter
from examples.burner.plant import AIR, FLUE_GAS, Burner

SPACE = {"air": Parameter(*AIR, max_step=30), "flue_gas": Parameter(*FLUE_GAS, max_step=50)}
START = {"air": 1500.0, "flue_gas": 200.0}


def track(burner: Burner, address: str) -> Iterator[tuple[float, dict[str, float]]]:
    """Run the burner, and give each time with the flows that it ran at."""
    with dynopt_client.connect(address) as client:
        session = client.open(
            "burner", SPACE, goal="maximize", start=START, options={"live": True}, seed=1
        )
        for time in burner.times:
            candidate = session.ask()
            session.tell(candidate.id, burner.measure(**candidate.params, time=time), at=time)
            yield time, candidate.params


def main(address: str = "127.0.0.1:50051") -> None:
    burner, efficiencies = Burner(), []
    print("hour   air  flue gas  efficiency  at best")
    for time, flows in track(burner, address):
        efficiencies.append(burner.efficiency(**flows, time=time))
        if time % 1800 == 0:
            print(
                f"{time / 3600:4.1f} {flows['air']:5.0f} {flows['flue_gas']:9.0f}"
                f" {efficiencies[-1]:10.2f}% {burner.maximum(time)[2]:7.2f}%"
            )
    untouched = statistics.fmean(burner.efficiency(**START, time=time) for time in burner.times)
    print(f"mean {statistics.fmean(efficiencies):.2f}%, against {untouched:.2f}% if left alone")


if __name__ == "__main__":
    main(*sys.argv[1:2])
