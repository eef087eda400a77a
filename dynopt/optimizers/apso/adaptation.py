"""How APSO reads its stage from the swarm's shape, and tunes its coefficients to it."""

import math
from collections.abc import Sequence
from enum import StrEnum
from random import Random

import numpy as np

from dynopt.optimizers.contract import Point
from dynopt.optimizers.parts.distances import pairwise_distances


class Stage(StrEnum):
    """The paper's evolutionary states, S1 to S4."""

    EXPLORATION = "exploration"
    EXPLOITATION = "exploitation"
    CONVERGENCE = "convergence"
    JUMPING_OUT = "jumping_out"


_S1, _S2, _S3, _S4 = Stage
_NUDGES = {_S1: (1.0, -1.0), _S2: (0.5, -0.5), _S3: (0.5, 0.5), _S4: (-1.0, 1.0)}


def evolutionary_factor(positions: Sequence[Point], leader: int) -> float:
    """0 when the leader is the most central particle, 1 when it is the most remote."""
    remoteness: list[float] = pairwise_distances(np.array(positions)).sum(axis=1).tolist()
    least, most = min(remoteness), max(remoteness)
    return (remoteness[leader] - least) / (most - least) if most > least else 0.0


def next_stage(factor: float, previous: Stage) -> Stage:
    """Where two memberships overlap, the previous stage or its neighbour on the cycle wins."""
    if factor <= 0.2:
        return _S3
    if factor < 0.3:
        return _S3 if previous in (_S3, _S4) else _S2
    if factor <= 0.4:
        return _S2
    if factor < 0.6:
        return _S1 if previous in (_S1, _S4) else _S2
    if factor <= 0.7:
        return _S1
    if factor < 0.8:
        return _S1 if previous in (_S1, _S2) else _S4
    return _S4


def inertia(factor: float) -> float:
    return 1 / (1 + 1.5 * math.exp(-2.6 * factor))


def next_pulls(rng: Random, stage: Stage, pulls: tuple[float, float]) -> tuple[float, float]:
    """c1 and c2: each nudged and kept in [1.5, 2.5], and their sum kept to 4."""
    own, social = [
        min(2.5, max(1.5, pull + nudge * rng.uniform(0.05, 0.1)))
        for pull, nudge in zip(pulls, _NUDGES[stage], strict=True)
    ]
    scale = min(1.0, 4 / (own + social))
    return own * scale, social * scale
