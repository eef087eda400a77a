"""Allowing for a term costs precision, so an unlikely one counts as 0 until the readings object."""

import numpy as np

from dynopt.optimizers.auto.plant.tracking.kalman import Bank
from dynopt.plain import Array


def pruning_bias(bank: Bank) -> Array:
    """What the bank's mean owes to the skew and to each feature, as far as those are unproven."""
    terms, mean = bank.terms, bank.mean
    covariance = bank.covariances[int(bank.weights.argmax())]
    groups = [*terms.conditional[::-1, 1:], np.arange(terms.count)[terms.skew]]
    pruned = mean
    for place, group in enumerate(groups):
        block = covariance[group[:, None], group]
        block.flat[:: len(block) + 1] = np.abs(block.diagonal()) * (1 + 1e-6) + 1e-290
        gains = np.linalg.solve(block, np.column_stack([pruned[group], covariance[group]]))
        evidence = abs(pruned[group] @ gains[:, 0]) / len(group)
        share = min(1, 1 / (evidence + 1e-9))
        pruned = pruned - share * covariance[:, group] @ gains[:, 0]
        if place + 1 < len(groups):
            covariance = covariance - 0.999 * share * covariance[:, group] @ gains[:, 1:]
    return np.asarray(mean - pruned)


def warp(bank: Bank) -> float:
    """The square of as much of the skew and the bulge as is sure."""
    terms, mean, variances = bank.terms, bank.mean, bank.variances
    skew = mean[terms.skew]
    sure = max(skew @ skew - 2 * variances[terms.skew].sum(), 0) / len(skew)
    return float(sure + max(mean[terms.bulge] ** 2 - 2 * variances[terms.bulge], 0))
