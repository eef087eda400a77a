"""`auto` itself: it runs one of two engines, and hands over when the system changes kind."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from dynopt.events import ChangeSource, EventKind
from dynopt.optimizers.auto.coarse import Lattice
from dynopt.optimizers.auto.holding import Hold
from dynopt.optimizers.auto.jumps import Hill, JumpSettings, JumpTracker
from dynopt.optimizers.auto.plant import PlantEngine
from dynopt.optimizers.auto.plant.migration import is_first_format, migrate
from dynopt.optimizers.auto.settings import AutoSettings
from dynopt.optimizers.contract import (
    Detection,
    Diagnostics,
    Domain,
    Estimate,
    Notice,
    Optimizer,
    Point,
    Reading,
    Remap,
    Row,
)

_KEYS_OF_AN_ENGINE = 2**40


@dataclass(slots=True)
class State:
    seed: int
    jumps: bool = False
    """Which engine runs."""
    handovers: int = 0
    lattice: Lattice = field(default_factory=Lattice)
    inherited: set[int] = field(default_factory=set)
    """The keys of the rows that the plant engine had out when it handed over."""
    hold: Hold = field(default_factory=Hold)
    importance: Point = ()
    """Of each knob, as the plant engine found it before it handed over."""


class Auto(Optimizer[AutoSettings, State]):
    """The default. It finds out by itself whether the system is exact, noisy or drifting."""

    settings_type = AutoSettings
    takes_conditions = True
    watches_observations = True

    def __init__(
        self,
        domain: Domain,
        settings: AutoSettings,
        seed: int,
        detection: Detection = Detection.ADAPTIVE,
    ) -> None:
        super().__init__(domain, settings, seed, detection)
        # The jump engine scouts the whole cube, and knows nothing of outputs or conditions.
        self._may_jump = not (settings.live or domain.constraints or domain.conditions)
        self._start_engine()

    def initial_state(self, seed: int) -> State:
        return State(seed)

    def ask(self, count: int) -> list[Row]:
        rows = self._engine.ask(count)
        if self._offset:
            for row in rows:
                row.key += self._offset
        return rows

    def tell(self, reading: Reading) -> Sequence[Notice]:
        engine, state = self._engine, self.state
        if reading.key in state.inherited:
            state.inherited.remove(reading.key)
            return engine.observe(reading)
        key = reading.key
        reading.key -= self._offset
        notices = engine.tell(reading)
        reading.key = key
        if isinstance(engine, PlantEngine):
            state.hold = Hold()
            if self._may_jump and engine.steady:
                return [*notices, *self._to_jumps(engine)]
        elif notices or state.lattice.listening or engine.unsteady:
            return self._review(engine, reading, notices)
        return notices

    def signal_change(self) -> Sequence[Notice]:
        self.state.inherited, self.state.hold = set(), Hold()
        return self._engine.signal_change()

    def observe(self, reading: Reading) -> Sequence[Notice]:
        watching = self.detection is not Detection.EXTERNAL
        if watching and (expected := self.state.hold.hear(reading, self.diagnostics)) is not None:
            change = Notice(EventKind.CHANGE_DETECTED, ChangeSource.CHECK, expected, reading.value)
            return [change, *self.signal_change(), *self._engine.observe(reading)]
        return self._engine.observe(reading)

    def observe_many(self, readings: Sequence[Reading]) -> Sequence[Notice]:
        if len(readings) == 1:
            return self.observe(readings[0])
        return self._engine.observe_many(readings)

    def set_conditions(self, conditions: Point) -> None:
        self._engine.set_conditions(conditions)

    def best(self) -> Estimate | None:
        return self._engine.best()

    def best_under(self, conditions: Point) -> Estimate | None:
        return self._engine.best_under(conditions)

    def withdraw(self, sequences: Collection[int]) -> bool:
        return self._engine.withdraw(sequences)

    def inherit(self, earlier: Self, remap: Remap) -> bool:
        old = earlier._engine
        self.state = State(self.state.seed, False, earlier.state.handovers + 1)
        self.state.jumps = self._may_jump and earlier.state.jumps
        self._start_engine()
        new = self._engine
        if isinstance(old, PlantEngine) and isinstance(new, PlantEngine):
            return new.inherit(old, remap)
        assert isinstance(old, JumpTracker)
        hills = [replace(hill, point=remap.convert(hill.point)) for hill in _best_first(old)]
        if isinstance(new, PlantEngine):
            new.adopt(hills, None)
        else:
            new.adopt(hills)
            best = old.best()
            inside = best and min(point := remap.convert(best.point)) >= 0 and max(point) <= 1
            if best and inside and remap.pin(best.point) == best.point:
                new.observe(Reading(0, point, best.value))
        return True

    def diagnostics(self) -> Diagnostics:
        if isinstance(self._engine, JumpTracker):
            return Diagnostics("exact", 0.0, 0.0, importance=self.state.importance)
        return self._engine.diagnostics()

    def ready(self) -> int:
        return self._engine.ready()

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"engine": self._engine.dump()}

    def restore(self, plain: dict[str, Any]) -> None:
        super().restore(plain)
        self._start_engine()
        engine = plain.get("engine")
        if isinstance(self._engine, PlantEngine) and is_first_format(engine):
            migrate(engine, self._engine)
        else:
            self._engine.restore(engine if isinstance(engine, dict) else {})

    def _start_engine(self) -> None:
        state = self.state
        seed, self._offset = state.seed + state.handovers, state.handovers * _KEYS_OF_AN_ENGINE
        self._engine: JumpTracker | PlantEngine
        if state.jumps:
            self._engine = JumpTracker(self.domain, JumpSettings(), seed, self.detection)
        else:
            self._engine = PlantEngine(self.domain, self.settings, seed, self.detection)

    def _review(
        self, engine: JumpTracker, reading: Reading, notices: Sequence[Notice]
    ) -> Sequence[Notice]:
        lattice = self.state.lattice
        if lattice.listening:
            lattice.hear(reading.value)
        for notice in notices:
            if notice.kind is EventKind.CHANGE_DETECTED:
                self.state.inherited, self.state.hold = set(), Hold()
                lattice.hear_change(notice.expected or 0.0, notice.observed or 0.0)
        if engine.unsteady or (lattice.coarse and self.detection is Detection.ADAPTIVE):
            return [*notices, *self._to_plant(engine)]
        return notices

    def _hand_over(self) -> None:
        state = self.state
        self.state = State(state.seed, not state.jumps, state.handovers + 1)
        self._start_engine()

    def _to_plant(self, old: JumpTracker) -> Sequence[Notice]:
        self._hand_over()
        assert isinstance(self._engine, PlantEngine)
        self._engine.adopt(_best_first(old), relapses=max(self.state.handovers // 2 - 1, 0))
        return [Notice(EventKind.REEVALUATION_FINISHED)] if old.state.reevaluating else []

    def _to_jumps(self, old: PlantEngine) -> Sequence[Notice]:
        keys = {key + self._offset for key in old.state.out}
        self._hand_over()
        assert isinstance(self._engine, JumpTracker)
        self.state.inherited, self.state.importance = keys, old.diagnostics().importance
        notices = self._engine.adopt(old.hills()) if old.state.record.changes else ()
        self._engine.take_over(old.climb())
        return notices


def _best_first(engine: JumpTracker) -> list[Hill]:
    best = engine.best()
    return ([Hill(best.point, best.value, 0.0)] if best else []) + engine.hills()
