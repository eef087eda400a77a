"""The hill that is followed, as the scouts need to know it."""

import math
from dataclasses import dataclass

import numpy as np

from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.tracking.tracker import Tracker
from dynopt.optimizers.contract import Point


@dataclass(frozen=True, slots=True)
class Leader:
    point: Point
    level: float
    margin: float = 0.0
    """Smaller differences in value may be chance."""
    radius: float = 0.0
    """Of its probes."""


def leader_of(tracker: Tracker, record: Record, limits: Limits) -> Leader:
    model, block = tracker.model, tracker.model.block
    situation = model.situation(record.conditions, limits)
    level, variance = block.predict(0, block.step, situation.features)
    margin = 3 * math.sqrt(model.noises[0].scatter + variance)
    return Leader(tuple(model.summit(situation).tolist()), level, margin, block.radius)


def bowl_loss(tracker: Tracker, point: Point, leader: Leader) -> float:
    """What the point would lose if the leader's quadratic held all the way."""
    way, loss = np.array(point) - leader.point, 0.0
    for block in tracker.model.blocks:
        z = block.inverse @ way[block.span]
        loss -= float(z @ block.curvature(0) @ z) / 2
    return loss
