"""Probes of a tracker: where is the next reading worth most for what it costs?

They come in mirrored pairs around the summit, along random orthogonal directions of a frame that
is fitted to the hill. Their lengths are random too, or a lag would look like a flatter slope.
"""

import math

import numpy as np

from dynopt.optimizers.auto.plant.limits import REACH
from dynopt.optimizers.auto.plant.tracking.block import TRUST, Block, Situation
from dynopt.optimizers.auto.plant.tracking.pruning import warp
from dynopt.optimizers.contract import Point
from dynopt.plain import Generator

_GENTLE, _BOLD = 0.7, 4.0
"""The probes' loss over that expected of the summit: when live, and the least when not."""
_MISFIT = 2.0
"""When not live, the probes grow until the scatter is this many times the noise."""
_WARP = 0.15
"""Or until the skew or the bulge is surely this share of their loss."""
_SHRINK, _GROW = 0.6, 1.7
"""The most that the frame changes in one round."""
_PACE = 0.03


def directions(size: int, rng: Generator) -> list[Point]:
    """For one round, in the frame."""
    turn, _ = np.linalg.qr(rng.standard_normal((size, size)))
    turn *= rng.uniform(*REACH, size) * rng.choice((-1, 1), size)
    return [tuple(row) for row in turn.T.tolist()]


def follow(block: Block, situation: Situation, least: float | None) -> None:
    """Move the frame to the summit. After a round, refit it, to a radius of at least `least`."""
    losses, turn = block.survey(situation)
    stretch = np.eye(len(losses))
    if least is not None:
        factors = np.clip((_wanted_loss(block, situation) / losses) ** 0.25, _SHRINK, _GROW)
        if block.climbing:
            factors *= max(1, 1.2 / math.exp(np.log(factors).mean()))
        stretch = turn * np.maximum(factors, min(least / block.radius, 4)) @ turn.T
    block.trust = min(1.25 * block.trust, TRUST[1]) if block.climbing else TRUST[0]
    block.move(block.step, stretch, situation)


def _wanted_loss(block: Block, situation: Situation) -> float:
    if situation.limits.live:
        return _GENTLE * block.risk
    if block.edge and block.edge.proven:
        return _BOLD * block.risk
    room = min(
        *(_MISFIT * noise.least / noise.scatter for noise in situation.noises),
        _WARP * block.loss / (math.sqrt(warp(block.banks[0])) + 1e-150),
    )
    most = block.loss * min(max(room, 0.3), 3) ** min(_PACE * 4 * (len(block.origin) + 2), 1)
    return max(most, min(_BOLD * block.risk, block.loss * max(room, 1)), _GENTLE * block.risk)
