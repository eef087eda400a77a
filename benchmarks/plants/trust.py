"""Is `uncertainty` honest, and is a memory claimed only where there is one?

    python -m benchmarks.plants.trust

It reads the runs that `benchmarks.plants.regret` stored, both live and not.
"""

from collections.abc import Iterable, Mapping

from benchmarks.plants.results import load, markdown
from benchmarks.plants.scores import FREE, LIVE, TELLS, Runs, Scores
from dynopt.bench.plants import suites

GROUPS = {
    "Noise and drift": suites.DRIFT,
    "Odd sensors and cliffs": suites.ODD,
    "Constraints and conditions": {*suites.CONSTRAINED, *suites.CONDITIONED} - suites.WITH_MEMORY,
    "All without memory": suites.ALL.keys() - suites.WITH_MEMORY,
    "With memory": suites.WITH_MEMORY,
}


def _coverage(scores: list[Scores], place: int) -> str:
    misses = [each.misses[place] for each in scores if place < len(each.misses)]
    if not (known := [miss for miss in misses if miss is not None]):
        return f"(0 of {len(misses)})" if misses else ""
    return f"{sum(miss <= 2 for miss in known) / len(known):.0%} ({len(known)} of {len(misses)})"


def summary(runs: Runs, groups: Mapping[str, Iterable[str]]) -> str:
    """In brackets are the runs that stated an uncertainty. Only those count for the share."""
    rows = []
    for name, plants in groups.items():
        stored = (runs.get(plant, {}).get(e.label, []) for plant in plants for e in (FREE, LIVE))
        scores = [Scores(*each) for seeds in stored for each in seeds]
        claims = f"{sum(each.memory_claimed > 0 for each in scores)} of {len(scores)}"
        rows.append([name, *(_coverage(scores, place) for place in range(len(TELLS))), claims])
    first = f"Truth within two uncertainties, at {TELLS[0]} tells"
    return markdown(["Plants", first, *(f"{n:,}" for n in TELLS[1:]), "Memory claimed"], rows)


def table() -> str:
    if not (runs := load("auto")):
        raise FileNotFoundError("no runs are stored: see benchmarks.plants.regret")
    return summary(runs, GROUPS)


if __name__ == "__main__":
    print(table())
