"""Perturb-and-observe, the method that solar inverters use."""

from collections.abc import Callable

import numpy as np


class PerturbAndObserve:
    """Step the voltage, and turn round whenever the power falls.

    With `sweep_every` (seconds), it also tries voltages over the whole range that often, and goes
    on from the best. Call `ask(time)` and `tell(power)` in turn.
    """

    def __init__(
        self,
        voltages: tuple[float, float],
        step: float = 2.0,
        sweep_every: float | None = None,
        sweep_points: int = 8,
    ) -> None:
        self._low, self._high = voltages
        self._step = -step
        self._voltage = self._low + 0.75 * (self._high - self._low)
        self._power = -np.inf
        self._sweep_every = sweep_every
        self._stops: list[float] = np.linspace(*voltages, sweep_points + 2)[1:-1].tolist()
        self._last_sweep = -np.inf
        self._swept: list[float] | None = None

    def ask(self, time: float) -> float:
        if self._sweep_every and time >= self._last_sweep + self._sweep_every:
            self._last_sweep, self._swept = time, []
        return self._voltage if self._swept is None else self._stops[len(self._swept)]

    def tell(self, power: float) -> None:
        if self._swept is None:
            if power < self._power:
                self._step = -self._step
            if power <= 0:  # open circuit, or no voltage at all
                self._step = abs(self._step) * (1 if self._voltage <= self._low else -1)
            self._power = power
        else:
            self._swept.append(power)
            if len(self._swept) < len(self._stops):
                return
            self._power, self._voltage = max(zip(self._swept, self._stops, strict=True))
            self._swept = None
        self._voltage = min(self._high, max(self._low, self._voltage + self._step))


RIVALS: dict[str, Callable[[tuple[float, float]], PerturbAndObserve]] = {
    "perturb-and-observe": PerturbAndObserve,
    "perturb-and-observe with a sweep": lambda voltages: PerturbAndObserve(
        voltages, sweep_every=15 * 60
    ),
}
