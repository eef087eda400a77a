"""`auto` itself: it runs one of two engines, and hands over when the system changes kind."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dynopt.events import EventKind
from dynopt.optimizers.auto.coarse import Lattice
from dynopt.optimizers.auto.drift import DriftTracker
from dynopt.optimizers.auto.jumps import Hill, JumpSettings, JumpTracker
from dynopt.optimizers.auto.settings import AutoSettings
from dynopt.optimizers.contract import (
    Detection,
    Domain,
    Estimate,
    Notice,
    Optimizer,
    Reading,
    Row,
    Status,
)

_KEYS_OF_AN_ENGINE = 2**40


@dataclass(slots=True)
class State:
    seed: int
    jumps: bool
    """Which engine runs."""
    handovers: int = 0
    lattice: Lattice = field(default_factory=Lattice)
    opening: bool = True
    """No point has been repeated yet."""
    first: Reading | None = None


class Auto(Optimizer[AutoSettings, State]):
    """The default. It finds out by itself whether the system is exact, noisy or drifting."""

    settings_type = AutoSettings
    takes_conditions = True

    def __init__(
        self,
        domain: Domain,
        settings: AutoSettings,
        seed: int,
        detection: Detection = Detection.ADAPTIVE,
    ) -> None:
        super().__init__(domain, settings, seed, detection)
        self._start_engine()

    def initial_state(self, seed: int) -> State:
        # The jump tracker begins by scouting the whole cube, which a running plant cannot afford.
        # On a grid, a plain formula gives a lattice of values too.
        lattice = Lattice(measured=self.domain.resolution is not None)
        return State(seed, jumps=not self.settings.live, lattice=lattice)

    def ask(self, count: int) -> list[Row]:
        rows = self._engine.ask(count)
        if self._offset:
            return [Row(row.key + self._offset, row.point, row.purpose) for row in rows]
        return rows

    def tell(self, reading: Reading) -> Sequence[Notice]:
        engine, lattice = self._engine, self.state.lattice
        if self._offset:
            reading = replace(reading, key=reading.key - self._offset)
        notices = engine.tell(reading)
        if isinstance(engine, DriftTracker):
            if engine.steady and not self.settings.live:
                return [*notices, *self._to_jumps(engine, reading)]
        elif notices or lattice.listening or engine.unsteady:
            return self._review(engine, reading, notices)
        return notices

    def signal_change(self) -> Sequence[Notice]:
        self.state.first = None
        return self._engine.signal_change()

    def observe(self, reading: Reading) -> Sequence[Notice]:
        if self.state.opening and self.state.first is None and reading.status is Status.OK:
            self.state.first = replace(reading)
        return self._engine.observe(reading)

    def best(self) -> Estimate | None:
        return self._engine.best()

    def ready(self) -> int:
        return self._engine.ready()

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"engine": self._engine.dump()}

    def restore(self, plain: dict[str, Any]) -> None:
        super().restore(plain)
        self._start_engine()
        engine = plain.get("engine")
        self._engine.restore(engine if isinstance(engine, dict) else {})

    def _start_engine(self) -> None:
        state = self.state
        seed, self._offset = state.seed + state.handovers, state.handovers * _KEYS_OF_AN_ENGINE
        self._engine: JumpTracker | DriftTracker
        if state.jumps:
            self._engine = JumpTracker(self.domain, JumpSettings(), seed, self.detection)
        else:
            self._engine = DriftTracker(self.domain, self.settings, seed, self.detection)

    def _review(
        self, engine: JumpTracker, reading: Reading, notices: Sequence[Notice]
    ) -> Sequence[Notice]:
        lattice = self.state.lattice
        if first := self._contradicted(reading):
            self._hand_over()
            return [*self._engine.observe(first), *self._engine.observe(replace(reading, key=0))]
        if lattice.listening:
            lattice.hear(reading.value)
        for notice in notices:
            if notice.kind is EventKind.CHANGE_DETECTED:
                self.state.opening = False
                lattice.hear_change(notice.expected or 0.0, notice.observed or 0.0)
        if engine.unsteady or (lattice.coarse and self.detection is Detection.ADAPTIVE):
            return [*notices, *self._to_drift(engine)]
        return notices

    def _contradicted(self, reading: Reading) -> Reading | None:
        """The first reading, if this is its first repeat and differs. No more proof is awaited,
        since the start is a poor place to linger, and a mistake is undone by a later handover.
        """
        state, first = self.state, self.state.first
        if not state.opening or reading.status is not Status.OK:
            return None
        if first is None:
            state.first = replace(reading, key=0)
        elif reading.point == first.point:
            state.opening, state.first = False, None
            if reading.value != first.value and self.detection is Detection.ADAPTIVE:
                return first
        return None

    def _hand_over(self) -> None:
        """The rows that are out are forgotten, since the next engine has keys of its own."""
        state = self.state
        self.state = State(
            state.seed, not state.jumps, state.handovers + 1, Lattice(measured=True), False
        )
        self._start_engine()

    def _to_drift(self, old: JumpTracker) -> Sequence[Notice]:
        hills = old.hills()
        if best := old.best():
            hills.insert(0, Hill(best.point, best.value, 0.0))
        self._hand_over()
        assert isinstance(self._engine, DriftTracker)
        self._engine.adopt(hills, relapses=self.state.handovers // 2)
        return [Notice(EventKind.REEVALUATION_FINISHED)] if old.state.reevaluating else []

    def _to_jumps(self, old: DriftTracker, latest: Reading) -> Sequence[Notice]:
        self._hand_over()
        assert isinstance(self._engine, JumpTracker)
        return [*self._engine.adopt(old.hills()), *self._engine.observe(replace(latest, key=0))]
