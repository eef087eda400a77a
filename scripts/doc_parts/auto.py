"""The figures of `auto`, from results/auto-*.json and results/plants-*.json, and its phases."""

from importlib import import_module

from benchmarks import auto_tables
from benchmarks.plants import bbob, regret
from dynopt.optimizers.auto.plant.state import TRANSITIONS
from scripts.doc_parts.optimizers import mermaid

_ONE_TABLE = ("bbob", "trust", "new-hill", "bayesian", "solar", "burner", "detection", "speed")


def parts() -> dict[str, str]:
    return {
        **{f"plants-{suite}": regret.table(suite) for suite in regret.SUITES},
        **{f"plants-{name}": _table_of(name) for name in _ONE_TABLE},
        "plants-bbob-gp": bbob.gp_table(),
        "auto-mpb": auto_tables.peaks(),
        "auto-shapes": auto_tables.shapes(),
        "auto-cost": auto_tables.cost(),
        "auto-ablation": auto_tables.ablation(),
        "plant-phases": f"```mermaid\n{mermaid(TRANSITIONS)}\n```",
    }


def _table_of(benchmark: str) -> str:
    return str(import_module(f"benchmarks.plants.{benchmark.replace('-', '_')}").table())
