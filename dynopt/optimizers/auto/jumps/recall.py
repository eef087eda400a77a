"""Points that need not be asked for again: those that failed and, on a grid, those measured."""

from dataclasses import dataclass, field

from dynopt.optimizers.contract import WORST, Point

_KEPT = 2000


@dataclass(slots=True)
class Recall:
    values: dict[int, float] = field(default_factory=dict)
    """By the point's hash, the oldest first."""

    def note(self, point: Point, value: float) -> None:
        self.values[hash(point)] = value
        if len(self.values) > _KEPT:
            del self.values[next(iter(self.values))]

    def value(self, point: Point) -> float | None:
        return self.values.get(hash(point))

    def failed(self, point: Point) -> bool:
        return bool(self.values) and self.value(point) == WORST

    def keep_only_failures(self) -> None:
        self.values = {key: value for key, value in self.values.items() if value == WORST}
