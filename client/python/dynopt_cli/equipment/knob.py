"""One parameter's tag: what may be written to it, and whether someone else has moved it."""

import math
from dataclasses import dataclass

import numpy as np

from dynopt.parameter import Parameter
from dynopt_cli.equipment.connector import Fault
from dynopt_cli.files.plant_table import Tag

_FLOAT32_ROUNDING = 2**-23
_SETPOINT_TOLERANCE = 0.001
_READBACK_TOLERANCE = 0.02
"""Shares of the range. A readback is noisy, while a setpoint is at most rounded."""
_NEXT_TO_GRID = 1e-4
_INWARD = [0.0, *(2.0**power for power in range(-52, 2))]


@dataclass
class Knob:
    name: str
    tag: Tag
    type: str
    source: Tag
    """Where its position is read: the tag itself, or else its readback."""
    setpoint: float = math.nan
    """Where it was last written or observed."""
    written: float | None = None
    """The last write of this run."""
    seen: float = math.nan
    """The last position read that agreed with the setpoint."""

    @property
    def by_readback(self) -> bool:
        return self.source is not self.tag

    def check(self, parameter: Parameter) -> None:
        """Refuse a tag whose type cannot do what the parameter needs."""
        least, most = sorted(map(self.tag.scaled, self._type_range()))
        holds = f"it is of type {self.type}, and"
        if not least <= parameter.low <= parameter.high <= most:
            raise Fault(f"{holds} holds only {least:g} to {most:g}; check the bounds and the scale")
        if (parameter.max_step or math.inf) < (spacing := self._spacing(parameter)):
            raise Fault(f"{holds} moves by {spacing:g} at least, which is more than max_step")

    def tolerance(self, parameter: Parameter) -> float:
        if self.tag.tolerance is not None:
            return max(self.tag.tolerance, self._spacing(parameter) / 2)
        share = _READBACK_TOLERANCE if self.by_readback else _SETPOINT_TOLERANCE
        return max(share * (parameter.high - parameter.low), self._spacing(parameter) / 2)

    def stands_at(self, position: float) -> None:
        self.setpoint = self.seen = position

    def agrees(self, position: float, parameter: Parameter) -> bool:
        """Whether it stands where it was put. A readback may still be on its way there."""
        start = self.seen if self.by_readback else self.setpoint
        slack = self.tolerance(parameter)
        low, high = sorted([start, self.setpoint])
        if agrees := low - slack <= position <= high + slack:
            self.seen = position
        return agrees

    def in_bounds(self, position: float, parameter: Parameter) -> float:
        """A bound in place of a position that only rounding or noise has put beyond it."""
        bound = parameter.clip(position)
        return bound if abs(bound - position) <= self.tolerance(parameter) else position

    def arrived(self, target: float, parameter: Parameter) -> bool:
        spacing, gap = self._spacing(parameter), self._bounded(target, parameter) - self.setpoint
        # Just under one spacing, since the nearest value may have lain beyond a bound.
        if abs(gap) <= max(self.tolerance(parameter), spacing * (1 - 1e-9)):
            return True
        following = self.setpoint + math.copysign(spacing, gap)
        return abs(gap) <= spacing and following != self._bounded(following, parameter)

    def came_nearer(self, start: float, target: float) -> bool:
        return abs(target - self.setpoint) < abs(target - start)

    def next_write(self, target: float, parameter: Parameter) -> float:
        """The raw number nearest to the target whose own value keeps all the limits."""
        reach = parameter.max_step or math.inf
        if parameter.step or self._whole:
            # Two neighbours on a grid of 0.1 may lie a rounding error more than 0.1 apart.
            reach += 2 * math.ulp(max(abs(parameter.low), abs(parameter.high)))
        origins = self._origins(parameter)
        low, high = self._bounds(parameter)
        least, most = max(low, max(origins) - reach), min(high, min(origins) + reach)
        if parameter.pinned and least == most:
            # No float32 is exactly 0.1, and a pin leaves no room to round into.
            raw = self._nearest(least)
            if math.isclose(self.tag.scaled(raw), least, rel_tol=_FLOAT32_ROUNDING):
                return raw
        goal, middle = min(most, max(least, target)), least / 2 + most / 2
        # Where the grid or the type would round past a limit, aim ever further inward.
        for share in _INWARD:
            aim = goal + share * (middle - goal)
            for raw in self._around(_on_grid(aim, parameter)):
                value = self.tag.scaled(raw)
                if low <= value <= high and all(abs(value - each) <= reach for each in origins):
                    return raw
        stands = f"{self.seen:g}, where {self.name} stands"
        raise Fault(f"no {self.type} for {self.tag} is in bounds and within reach of {stands}")

    def wrote(self, raw: float) -> None:
        self.setpoint = self.written = self.tag.scaled(raw)

    def _origins(self, parameter: Parameter) -> list[float]:
        """A step counts from the last write and, as that may be lost, from the reading."""
        # On a grid, a readback's noise would put the next place out of reach for good.
        if parameter.step and abs(self.seen - self.setpoint) <= self.tolerance(parameter):
            return [self.setpoint]
        return [self.setpoint, self.seen]

    def _bounds(self, parameter: Parameter) -> tuple[float, float]:
        """If they were narrowed past our own last write, the way back into them is open."""
        last = parameter.low if self.written is None else self.written
        return min(parameter.low, last), max(parameter.high, last)

    def _bounded(self, target: float, parameter: Parameter) -> float:
        low, high = self._bounds(parameter)
        return min(high, max(low, target))

    @property
    def _whole(self) -> bool:
        return not self.type.startswith("float")

    def _nearest(self, value: float) -> float:
        least, most = self._type_range()
        raw = min(most, max(least, self.tag.raw(value)))
        return round(raw) if self._whole else float(np.dtype(self.type).type(raw))

    def _around(self, value: float) -> list[float]:
        """The nearest raw number and, for a float, its neighbours, which are as good."""
        raw = self._nearest(value)
        if self._whole:
            return [raw]
        kind = np.dtype(self.type).type
        return [raw, *(float(np.nextafter(kind(raw), kind(end))) for end in self._type_range())]

    def _spacing(self, parameter: Parameter) -> float:
        """The widest gap between two values that the tag can hold within the bounds."""
        largest = max(abs(self.tag.raw(end)) for end in (parameter.low, parameter.high))
        gap = 1.0 if self._whole else float(np.spacing(np.dtype(self.type).type(largest)))
        return gap * abs(self.tag.scale)

    def _type_range(self) -> tuple[float, float]:
        if self.type == "bool":
            return 0, 1
        if self._whole:
            return np.iinfo(self.type).min, np.iinfo(self.type).max
        most = float(np.finfo(self.type).max)
        return -most, most


def _on_grid(value: float, parameter: Parameter) -> float:
    """One that is next to the grid stays: it is as far as a float32's rounding lets a step go."""
    if not parameter.step or value != parameter.clip(value):
        return value
    nearest = parameter.snap(value)
    return value if abs(nearest - value) < _NEXT_TO_GRID * parameter.step else nearest
