"""The usual solvers for a short budget. Each minimises on the unit cube from the given start.

Each takes a first step of a fifth of the range, as is usual on bbob.
"""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from dynopt.bench.plants.shapes import Vector

Loss = Callable[[Vector], float]
Solver = Callable[[Loss, Vector, int, int, bool], Any]
"""It takes the loss, the start, the budget, a seed, and whether the loss is noisy."""

STEP, LAST_STEP = 0.2, 1e-9


def _scipy(method: str, loss: Loss, start: Vector, **options: Any) -> Any:
    from scipy.optimize import minimize

    bounds = [(0, 1)] * len(start)
    return minimize(loss, start, method=method, bounds=bounds, options=options)  # type: ignore[call-overload]


def nelder_mead(loss: Loss, start: Vector, budget: int, seed: int, noisy: bool) -> None:
    simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, STEP, -STEP))])
    stops = {"maxfev": budget, "xatol": LAST_STEP, "fatol": 0}
    _scipy("Nelder-Mead", loss, start, initial_simplex=simplex, adaptive=True, **stops)


def cobyqa(loss: Loss, start: Vector, budget: int, seed: int, noisy: bool) -> None:
    _scipy("COBYQA", loss, start, maxfev=budget, initial_tr_radius=STEP, final_tr_radius=LAST_STEP)


def bobyqa(loss: Loss, start: Vector, budget: int, seed: int, noisy: bool) -> None:
    """It is told of the noise, but keeps to 2n + 1 points: a full quadratic eats the budget."""
    import pybobyqa

    np.random.seed(seed)
    with warnings.catch_warnings(action="ignore"):
        pybobyqa.solve(
            loss,
            start,
            bounds=(np.zeros_like(start), np.ones_like(start)),
            npt=2 * len(start) + 1,
            rhobeg=STEP,
            rhoend=LAST_STEP,
            maxfun=budget,
            objfun_has_noise=noisy,
            do_logging=False,
        )


def cma_es(loss: Loss, start: Vector, budget: int, seed: int, noisy: bool) -> None:
    from cmaes import CMA

    cma = CMA(start, STEP, np.tile([0.0, 1.0], (len(start), 1)), seed=seed)
    loss(start)
    for _ in range(budget // cma.population_size + 1):
        points = [cma.ask() for _ in range(cma.population_size)]
        cma.tell([(point, loss(point)) for point in points])


def optuna_gp(loss: Loss, start: Vector, budget: int, seed: int, noisy: bool) -> None:
    import optuna

    optuna.logging.set_verbosity(logging.ERROR)
    names = [f"x{j}" for j in range(len(start))]
    sampler = optuna.samplers.GPSampler(
        seed=seed, n_startup_trials=len(start) + 2, deterministic_objective=not noisy
    )
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(dict(zip(names, start.tolist(), strict=True)))
    study.optimize(lambda t: loss(np.array([t.suggest_float(x, 0, 1) for x in names])), budget)


SOLVERS: dict[str, Solver] = {
    "Nelder-Mead": nelder_mead,
    "COBYQA": cobyqa,
    "Py-BOBYQA": bobyqa,
    "CMA-ES": cma_es,
    "Optuna's GP": optuna_gp,
}
