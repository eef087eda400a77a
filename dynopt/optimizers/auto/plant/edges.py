"""Edges: where is it safe to go, given the failures and cliffs seen?

An edge is taken to be flat nearby. Failures that no such edge explains came by chance.
"""

import math
from dataclasses import dataclass

import numpy as np

from dynopt.optimizers.auto.plant.qp import Walls
from dynopt.optimizers.auto.plant.readings.window import Label, Window
from dynopt.plain import Array

_MEMORY = 40
"""In readings for each dimension and one more."""
_SIGHT = 8.0
"""In radii."""
_DROPS = 3
_RIDGE = 0.03
_SUSPECTED, _PROVEN = 0.5, 2.5
"""The log-likelihood by which an edge must beat failures at random."""
_RISK = {True: 0.03, False: 0.1}
"""The chance of a failure that a probe may take: when live, and when not."""
_PACE = 2.0
"""The radii that an edge may be expected to move within its memory."""
GROSS = 1000.0
"""A reading that stands alone by so many times the range of the others is wild."""
_GAP = 5.0
"""A cliff is so many times deeper than the relief of the ground above it."""
_BESIDE = 3.5
"""And its foot lies within so many standard deviations of the points up there."""


@dataclass(frozen=True, slots=True)
class Edge:
    """Points keep `normal @ point <= limit`, where the normal has length 1."""

    normal: Array
    limit: float
    proven: bool

    def walls(self, origin: Array, axes: Array, margin: float = 0.0) -> Walls:
        """For a step along these axes. The margin is in their lengths across the edge."""
        normal = self.normal @ axes
        limit = self.limit - self.normal @ origin - margin * math.hypot(*normal)
        return Walls(normal[None], np.array([limit]))


def find_edge(
    window: Window, since: int, span: slice, centre: Array, radius: float, live: bool
) -> Edge | None:
    """A logistic regression of the recent failures near a centre, in some of the coordinates."""
    size = len(centre)
    memory = _MEMORY * (size + 1)
    recent = slice(max(since - window.first, len(window.table) - 3 * memory, 0), None)
    labels = window.labels[recent]
    if not (labels >= Label.DROP).any():
        return None
    offsets = (window.points[recent, span] - centre) / radius
    near = ((offsets**2).sum(axis=1) < _SIGHT**2) & (labels != Label.IGNORED)
    bad = labels[near] >= Label.DROP
    if bad.all() or not bad.any():
        return None
    # Age is a term too, so that an edge may advance, and an outage is no edge.
    ages = np.arange(len(labels))[::-1][near] / memory
    design = np.column_stack([np.ones(len(bad)), _PACE * ages, offsets[near]])
    trust, ridge = np.exp(-ages), _RIDGE / size
    weights, likelihood = _logistic(design, bad, trust, ridge)
    evidence = likelihood - _logistic(design[:, :2], bad, trust, ridge)[1] - size / 2
    if evidence < _SUSPECTED:
        return None
    normal, risk = weights[2:] / radius, _RISK[live]
    limit = math.log(risk / (1 - risk)) - weights[0] + normal @ centre
    length = math.hypot(*normal)
    return Edge(normal / length, float(limit) / length, bool(evidence > _PROVEN))


def _logistic(design: Array, bad: Array, trust: Array, ridge: float) -> tuple[Array, float]:
    """The weights, by Newton's method, and their log-likelihood."""
    weights, penalty = np.zeros(design.shape[1]), ridge * np.eye(design.shape[1])
    for _ in range(8):
        chances = (1 + np.tanh(design @ weights / 2)) / 2
        information = design.T * (trust * chances * (1 - chances)) @ design + penalty
        weights += np.linalg.solve(
            information, design.T @ (trust * (bad - chances)) - ridge * weights
        )
    return weights, float(-trust @ np.logaddexp(0, np.where(bad, -1, 1) * (design @ weights)))


def beside_drops(window: Window, since: int, point: Array, radius: float) -> bool:
    """A cliff stays a danger after its drops have grown too old to place an edge."""
    recent = slice(max(since - window.first, 0), None)
    drops = window.points[recent][window.labels[recent] == Label.DROP]
    return bool((((drops - point) ** 2).sum(axis=1) < (_SIGHT * radius) ** 2).sum() >= _DROPS)


def nearer_to_failure(window: Window, rows: Array, points: Array) -> Array:
    """For each point: is the nearest of these rows a bad one? It needs no evidence of an edge."""
    rows = rows[window.labels[rows] != Label.IGNORED]
    bad = window.labels[rows] >= Label.DROP
    if bad.all() or not bad.any():
        return np.zeros(len(points), bool)
    distances = ((points[:, None] - window.points[rows]) ** 2).sum(axis=2)
    return np.asarray(distances[:, bad].min(axis=1) < distances[:, ~bad].min(axis=1))


def stand_alone(values: Array, factor: float) -> Array:
    """Which one or two values lie further from all others than so many times their range."""
    ranked, alone = np.sort(values), np.zeros(len(values), bool)
    for low, high in ((1, 0), (0, 1), (1, 1), (2, 0), (0, 2)):
        rest = ranked[low : len(ranked) - high]
        if len(rest) >= 2 + 2 * (low + high) and (reach := factor * (rest[-1] - rest[0])):
            alone |= (values < rest[0] - reach) | (values > rest[-1] + reach)
    return alone


def over_a_cliff(points: Array, values: Array) -> Array:
    """Which readings lie far below a group that they stand right beside. It needs no model."""
    order = np.argsort(-values)
    ranked, over = values[order], np.zeros(len(values), bool)
    reliefs = ranked[0] - ranked[:-1]
    steep = (ranked[:-1] - ranked[1:] > _GAP * reliefs) & (reliefs > 0)
    steep[: points.shape[1] + 2] = False
    if steep.any():
        above, below = np.split(order, [len(steep) - int(steep[::-1].argmax())])
        spread = np.atleast_2d(np.cov(points[above].T))
        spread += (1e-9 * np.trace(spread) + 1e-30) * np.eye(len(spread))
        offsets = points[below] - points[above].mean(axis=0)
        over[below] = (offsets * np.linalg.solve(spread, offsets.T).T).sum(axis=1) < _BESIDE**2
    return over
