"""The plant suite: systems with noise and drift, and the methods that are usually run on them."""

from dynopt.bench.plants.plant import Plant

_SUITE: dict[str, dict[str, object]] = {
    "still": {"dimension": 3, "noise": 0.02},
    "lopsided": {"shape": "lopsided", "noise": 0.01},
    "orbit": {"orbit": True, "noise": 0.01},
    "orbit-exact": {"dimension": 5, "orbit": True},
    "walk": {"dimension": 5, "walk": 0.002, "noise": 0.01},
    "jumps": {"dimension": 4, "jump_every": 400, "noise": 0.01},
    "level": {"shape": "lopsided", "dimension": 1, "walk": 0.002, "level": 1, "noise": 0.01},
    "gain": {"dimension": 3, "orbit": True, "gain": 0.6, "relative_noise": 0.01},
    "valley": {"shape": "valley", "condition": 1, "orbit": True, "noise": 0.005},
    "cone": {"shape": "cone", "dimension": 3, "walk": 0.001, "noise": 0.01},
    "narrow": {"shape": "narrow", "condition": 3, "orbit": True, "noise": 0.02},
    "hills": {"shape": "hills", "condition": 3, "noise": 0.02},
    "bound": {"shape": "bound", "dimension": 4, "walk": 0.002, "noise": 0.01},
    "rounded": {"walk": 0.002, "rounding": 0.02},
    "outliers": {"dimension": 3, "orbit": True, "noise": 0.01, "outliers": 0.05},
    "orbit-10d": {"dimension": 10, "orbit": True, "noise": 0.005},
    "walk-20d": {"dimension": 20, "walk": 0.001, "noise": 0.005},
}

PLANTS = {f"plant-{name}": (Plant, settings) for name, settings in _SUITE.items()}
