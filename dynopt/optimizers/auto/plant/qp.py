"""The best step on a quadratic within flat walls: a small quadratic programme."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dynopt.plain import Array


@dataclass(frozen=True, slots=True)
class Walls:
    """A step keeps `normals @ step <= limits`."""

    normals: Array
    limits: Array

    @classmethod
    def box(cls, axes: Array, low: Array, high: Array) -> Self:
        """That `axes @ step` lies between `low` and `high`."""
        return cls(np.vstack([axes, -axes]), np.concatenate([high, -low]))

    def __add__(self, other: Self) -> Self:
        normals = np.vstack([self.normals, other.normals])
        return type(self)(normals, np.concatenate([self.limits, other.limits]))

    def hold(self, free: Array, newton: Array) -> tuple[Array, Array]:
        """The step nearest to `free`, where `newton` is the inverse metric, and each wall's force.

        The worst-broken wall is added in turn. If the walls leave no room, some stay broken.
        """
        forces = np.zeros(len(self.limits))
        if (self.normals @ free <= self.limits).all() or not newton.any():
            return free, forces
        lengths = np.sqrt((self.normals**2).sum(axis=1))
        # A wall with no direction is no nearer or further after any step.
        lengths[lengths == 0] = np.inf
        normals, limits = self.normals / lengths[:, None], self.limits / lengths
        step, slack = free, 1e-9 * float(np.abs(free).max())
        held: list[int] = []
        for _ in range(2 * len(free) + 2):
            excess = normals @ step - limits
            excess[held] = 0
            if excess.max() > slack:
                held.append(int(excess.argmax()))
            elif forces.min() >= 0:
                break
            if forces.min() < 0:
                held.remove(int(forces.argmin()))
            pulls = newton @ normals[held].T
            system = normals[held] @ pulls
            system.flat[:: len(held) + 1] += 1e-9 * np.trace(newton) / len(free)
            forces[:] = 0
            forces[held] = np.linalg.solve(system, normals[held] @ free - limits[held])
            step = free - pulls @ forces[held]
        return step, np.maximum(forces, 0) / lengths
