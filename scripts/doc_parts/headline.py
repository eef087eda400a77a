"""The README's figures, and its example file."""

from benchmarks import auto_tables
from benchmarks.plants import regret
from benchmarks.plants.results import load, markdown
from benchmarks.service.timing import figure
from scripts.doc_parts import ROOT
from scripts.doc_parts.speed import stored

_PLANTS = "docs/how-it-works/auto-plants.md"


def parts() -> dict[str, str]:
    rows = [
        (f"[Regret of every point tried, on noisy or drifting plants]({_PLANTS})", _tried("drift")),
        (f"[The same on plants that answer late]({_PLANTS})", _tried("memory")),
        (f"[Share of a solar array's energy won]({_PLANTS})", _solar()),
        ("[Offline error on Moving Peaks](docs/how-it-works/auto.md)", _peaks()),
        ("[A step through the server, committed to disk](docs/how-it-works/speed.md)", _step()),
    ]
    example = (ROOT / "examples/opcua/plant.toml").read_text(encoding="utf-8")
    return {
        "headline": markdown(["", "dynopt", "Beside"], rows),
        "opcua-file": f"```toml\n{example}```",
    }


def _tried(suite: str) -> str:
    plants = list(regret.SUITES[suite][0])
    mean = regret.Sides.stored().table(plants, [regret.TRIED]).split("|")[-2].strip()
    return f"{mean} | 1 for the best tuned rival on each of the {len(plants)}"


def _solar() -> str:
    days = load("solar").values()
    shares = {
        name: sum(day[name] for day in days) / sum(day["maximum"] for day in days)
        for name in next(iter(days))
        if name != "maximum"
    }
    ours, rival = shares.pop("auto"), max(shares, key=shares.__getitem__)
    return f"{ours:.1%} | {shares[rival]:.1%} for {rival}, over {len(days)} days"


def _peaks() -> str:
    ours = auto_tables.shown(auto_tables.stored("scenario2")["mpb"])
    return f"{ours} | {auto_tables.RIVALS['mpb']} for CHPSO, as published"


def _step() -> str:
    samples = stored("service_speed")["samples"]
    ours, theirs = (1000 * figure(samples[side]).mean for side in ("step", "optuna_proxy"))
    return f"{ours:.1f} ms | {theirs:.0f} ms for Optuna's proxy on SQLite"
