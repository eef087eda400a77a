"""A cell of a paper's table, and the optimizer and problem that it stands for here."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

Named = tuple[str, dict[str, Any]]
"""A name and its options, as the harness takes them."""

_NDS = {"search": "nds"}
# By paper, because one abbreviation can name different methods in two of them.
_METHODS: dict[str, dict[str, Named]] = {
    "sharifi2015": {
        "CHPSO(ES-NDS)": ("chpso", {}),
        "CHPSO(NDS-NDS)": ("chpso", _NDS),
        "CPSO(ES-NDS)": ("cpso", {}),
        "CPSO(NDS-NDS)": ("cpso", _NDS),
        "HPSO-ES": ("hpso", {}),
        "HPSO-NDS": ("hpso", _NDS),
        "PSO-RW": ("pso-rw", {}),
        "PSO-ES": ("pso-es", {}),
        "PSO-NDS": ("pso-nds", {}),
        "GILSAs": ("gilsas", {}),
        # Reading: the table on the convergence radius does not name its search.
        "PSOLS": ("pso-nds", {}),
    },
    "liu2010": {
        # Reading: the plain swarm to compare with has PSO-CP's size, and only re-evaluates.
        "PSO": ("restart-pso", {"swarm_size": 100, "restart_fraction": 0}),
        "PSO-CP": ("pso-cp", {}),
        "PSO-CP_c": ("pso-cp", {}),
        "PSO-CP_r": ("pso-cp", {"fixed_triples": True}),
    },
    "mavrovouniotis2015": {
        "DynS1": ("dyns1", {}),
        "DynS2": ("dyns2", {}),
        "DynS3": ("dyns3", {}),
        "DynS3_NoCrossover": ("dyns3", {"crossover": False}),
        "DynS3_NoArchive": ("dyns3", {"archive": False}),
        "DynS3_NoDetection": ("dyns3", {"detect": False}),
    },
    "zhan2014": {"APSO/VRS": ("apso-vrs", {}), "APSO": ("apso", {})},
    "unger2013": {
        "CQSO": ("cqso", {}),
        "CCPSO": ("ccpso", {}),
        "QSO": ("qso", {}),
        "RPSO": ("reevaluating-pso", {}),
    },
    "blackwell2006": {
        "mQSO": ("mqso", {}),
        "mQSO_NoAntiConvergence": ("mqso", {"anti_convergence": False}),
    },
    "hu2002": {"RPSO": ("restart-pso", {})},
    "dynopt": {"auto": ("auto", {})},
}


def _share(length: str) -> float:
    """The papers' lengths are for a box 100 wide."""
    return float(length) / 100


# What a label holds in brackets: the option that each key sets, and how its value is read.
_OPTIONS: dict[str, tuple[str, Callable[[str], object]]] = {
    "Rmin": ("convergence_radius", _share),
    "jitter": ("jitter", _share),
    "swarm_size": ("swarm_size", int),
    "r_step": ("reflection_step", float),
    "reflection": ("reflection", str),
    "theta": ("scatter_threshold", _share),
    "adaptive_theta": ("adaptive_threshold", lambda word: word == "true"),
    "c": ("regroup_every", int),
    "losers": ("restart_losers", {"deleted": False}.__getitem__),
    "radius": ("first_step", _share),
    "detection": ("refresh", {"sentinel": "on_change"}.__getitem__),
}
_SCENARIO_2 = "scenario2"


@dataclass(frozen=True)
class Cell:
    """A method in a setting, by the names of the CSV files. None leaves a value to the problem."""

    paper: str
    algorithm: str
    problem: str = _SCENARIO_2
    dimension: int | None = 5
    peaks: int | None = 10
    change_every: int | None = 5000
    shift: float | None = 1.0
    correlation: float | None = 0.0
    environments: int | None = 100
    motion: str | None = None

    @property
    def has_method(self) -> bool:
        return self.algorithm.partition("[")[0] in _METHODS[self.paper]

    @property
    def has_problem(self) -> bool:
        return self.problem == _SCENARIO_2 or self.problem.startswith("mpb_")

    @property
    def headline(self) -> str:
        """The metric that its paper reports."""
        return "collective_mean_error" if self.problem.startswith("mpb_unger") else "offline_error"

    @property
    def setting(self) -> str:
        """The problem, and where the cell departs from that problem's usual form."""
        # The paper's tables fix the number of environments, or the length of the run.
        usual = {"dimension": 5, "peaks": 10, "change_every": 5000, "shift": 1, "correlation": 0}
        name, given = self.bench_problem()
        changed = [
            f"{key}={given[key]:g}" for key in usual if given.get(key, usual[key]) != usual[key]
        ]
        changed += [f"motion={self.motion}"] if self.motion else []
        return f"{name}:{','.join(changed)}" if changed else name

    def bench_optimizer(self) -> Named:
        label, _, variant = self.algorithm.partition("[")
        name, options = _METHODS[self.paper][label]
        if name == "gilsas":  # the paper tells it the number of peaks
            options = options | {"agents": self.peaks}
        for part in filter(None, variant.removesuffix("]").split(";")):
            key, _, text = part.partition("=")
            option, read = _OPTIONS[key]
            options = options | {option: read(text)}
        return name, options

    def bench_problem(self) -> Named:
        name = "mpb" if self.problem == _SCENARIO_2 else self.problem.replace("_", "-")
        _, _, _, *parameters = asdict(self).items()
        return name, {key: value for key, value in parameters if value is not None}


def unger_cell(algorithm: str, problem: str, dimension: int | None = 5) -> Cell:
    """Unger's problems fix everything but the dimension."""
    return Cell("unger2013", algorithm, problem, dimension, None, None, None, None, None)
