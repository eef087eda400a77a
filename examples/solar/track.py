"""Track the maximum power of a solar array for a day, through a running `dynopt-server`."""

from collections.abc import Iterator

import dynopt_client
from examples.solar.plant import VOLTAGES, SolarPlant


def track(plant: SolarPlant, address: str = "127.0.0.1:50051") -> Iterator[tuple[float, float]]:
    """Run the plant, and give each time with the voltage that it ran at."""
    with dynopt_client.connect(address) as client:
        session = client.open(
            "roof-array", {"voltage": VOLTAGES}, goal="maximize", options={"live": True}, seed=1
        )
        for time in plant.times:
            candidate = session.ask()
            voltage = candidate.params["voltage"]
            session.tell(candidate.id, plant.measure(voltage, time), at=time)
            yield time, voltage


if __name__ == "__main__":
    for time, voltage in track(SolarPlant()):
        if time % 900 == 0:
            print(f"{time // 3600:02.0f}:{time % 3600 // 60:02.0f}  {voltage:5.1f} V")
