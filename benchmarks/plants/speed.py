"""The CPU time of one ask and tell of a `Session` with `auto`, on a noisy plant that drifts.

OPENBLAS_NUM_THREADS=1 python -m benchmarks.plants.speed
"""

import time

import numpy as np

import dynopt
from benchmarks.plants.results import SEEDS, store
from dynopt.bench.plants.plant import Plant, PlantSettings

LENGTHS = {2: 3000, 10: 3000, 50: 6000, 200: 12_000}


def measure(size: int, length: int) -> dict[str, float]:
    settings = PlantSettings.parse(
        {"dimension": size, "orbit": True, "period": 750 * size, "noise": 0.005}
    )
    plant, space = Plant(settings, SEEDS[0]), {f"x{j}": (0, 1) for j in range(size)}
    start = dict(zip(space, plant.start or (), strict=True))
    session = dynopt.Session(space, goal="maximize", start=start, seed=SEEDS[0])
    first, times = plant.optimum - plant.value(list(start.values())), []
    for _ in range(length):
        plant.drift()
        began = time.thread_time()
        candidate = session.ask()
        asked = time.thread_time()
        value = plant.sense(plant.value(list(candidate.params.values())))
        measured = time.thread_time()
        session.tell(candidate.id, value)
        times.append(1000 * (asked - began + time.thread_time() - measured))
    best = session.best()
    assert best
    return {
        "median_ms": float(np.median(times)),
        "p99_ms": float(np.percentile(times, 99)),
        "first_regret": first,
        "last_regret": plant.optimum - plant.value(list(best.params.values())),
        "dump_kb": len(session.dump()) / 1000,
    }


if __name__ == "__main__":
    runs = {size: measure(size, length) for size, length in LENGTHS.items()}
    store("speed", runs)
    for size, figures in runs.items():
        print(f"{size}-D:", ", ".join(f"{name} {value:.3g}" for name, value in figures.items()))
