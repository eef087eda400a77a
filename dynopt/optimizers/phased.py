"""The base of methods that work in phases with a barrier: hand out a batch, collect it, move on."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, TypeVar

from dynopt.detection import Check, make_detector
from dynopt.detection.adaptive import AdaptiveDetector
from dynopt.events import EventKind
from dynopt.optimizers.contract import (
    WORST,
    Detection,
    Diagnostics,
    Domain,
    Estimate,
    Notice,
    Optimizer,
    Point,
    Purpose,
    Reading,
    Row,
    SettingsT,
    Status,
)
from dynopt.plain import from_plain, to_plain

_REEVALUATE = Purpose.REEVALUATE
_DETECT = Purpose.DETECT


@dataclass(slots=True)
class Batch:
    """Points that can be measured in any order. An empty batch is absorbed at once."""

    points: Sequence[Point]
    purpose: Purpose = Purpose.SEARCH


class PhasedState(Protocol):
    """A phased method's state is a dataclass whose `phase` field is a `StrEnum`."""

    phase: Any


@dataclass(slots=True)
class _Progress:
    """The batch being measured, and the best value of the epoch."""

    points: list[Point] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    purpose: Purpose = Purpose.SEARCH
    first_key: int = 1
    asked: int = 0
    missing: int = 0
    best: Estimate | None = None


PhasedStateT = TypeVar("PhasedStateT", bound=PhasedState)


class PhasedOptimizer(Optimizer[SettingsT, PhasedStateT]):
    """A method gives `initial_state`, `propose`, `absorb` and `react`, and `checked` if it checks.

    The base runs the detector, announces re-evaluations and remembers the best of the epoch.
    """

    transitions: ClassVar[Mapping[Any, Sequence[Any]]] = {}
    """For each phase, those that `absorb` or `checked` can name next. The docs draw it."""

    def __init__(
        self,
        domain: Domain,
        settings: SettingsT,
        seed: int,
        detection: Detection = Detection.ADAPTIVE,
    ) -> None:
        super().__init__(domain, settings, seed, detection)
        self._detector = make_detector(detection)
        self._progress = _Progress()
        self._notices: list[Notice] = []
        self._advance()

    @abstractmethod
    def propose(self) -> Batch | Check:
        """What the present phase wants measured. A signal may discard it unanswered."""

    @abstractmethod
    def absorb(self, points: list[Point], values: list[float]) -> str:
        """Take in a `Batch`, with the points as they were really applied; name the next phase."""

    @abstractmethod
    def react(self) -> str:
        """A change was signalled, in any phase: name the phase that begins the reaction."""

    def checked(self, changed: bool) -> str:
        """Take in the verdict on a `Check`; name the next phase."""
        raise NotImplementedError(f"{type(self).__name__} proposes a Check but has no checked()")

    def announce(self, kind: EventKind) -> None:
        """Give an event, such as `iteration_finished`, with the result being absorbed."""
        self._notices.append(Notice(kind))

    def ready(self) -> int:
        return len(self._progress.points) - self._progress.asked

    def ask(self, count: int) -> list[Row]:
        batch = self._progress
        first = batch.asked
        if first + 1 == len(batch.points) and count > 0:  # the serial methods' hot path
            batch.asked += 1
            return [Row(batch.first_key + first, batch.points[first], batch.purpose)]
        points = batch.points[first : first + count]
        batch.asked += len(points)
        purpose = batch.purpose
        return [Row(key, x, purpose) for key, x in enumerate(points, batch.first_key + first)]

    def tell(self, reading: Reading) -> Sequence[Notice]:
        batch = self._progress
        index = reading.key - batch.first_key
        if not 0 <= index < batch.asked:
            return ()
        value = reading.value
        if value > (batch.best.value if batch.best else WORST):
            batch.best = Estimate(reading.point, value)
        checking = batch.purpose is _DETECT
        if checking and (reading.strayed or reading.status is Status.FAILED):
            value = math.nan
        batch.points[index] = reading.point
        batch.values[index] = value
        batch.missing -= 1
        if batch.missing:
            return ()
        if checking:
            self._hear_check()
        else:
            self.state.phase = self.absorb(batch.points, batch.values)
            self._advance()
        return self._take_notices() if self._notices else ()

    def whole_batch(self) -> Sequence[Point]:
        """The open batch, for a loop that has no use for rows. Empty for a check, or once asked."""
        batch = self._progress
        return () if batch.asked or batch.purpose is _DETECT else batch.points

    def tell_whole_batch(self, values: list[float]) -> Sequence[Notice]:
        """The same as asking for the rows of `whole_batch` and telling each."""
        batch, top = self._progress, max(values)
        if top > (batch.best.value if batch.best else WORST):
            batch.best = Estimate(batch.points[values.index(top)], top)
        self.state.phase = self.absorb(batch.points, values)
        self._advance()
        return self._take_notices() if self._notices else ()

    def signal_change(self) -> Sequence[Notice]:
        self._progress.best = None
        self._detector.signal_change()
        self.state.phase = self.react()
        self._advance()
        return self._take_notices()

    def observe(self, reading: Reading) -> Sequence[Notice]:
        best = self._progress.best
        if reading.value > (best.value if best else WORST):
            self._progress.best = Estimate(reading.point, reading.value)
        return ()

    def best(self) -> Estimate | None:
        return self._progress.best

    def diagnostics(self) -> Diagnostics:
        detector = self._detector
        if not isinstance(detector, AdaptiveDetector):
            return Diagnostics()
        if detector.noisy:
            return Diagnostics("noisy", detector.reference.noise if detector.reference else None)
        return Diagnostics("exact", 0.0) if detector.equal_readings else Diagnostics()

    def replace_best(self, best: Estimate | None) -> None:
        """For methods that never check: without this an outdated record would stay the best."""
        self._progress.best = best

    def dump(self) -> dict[str, Any]:
        return super().dump() | {
            "progress": to_plain(self._progress),
            "detector": to_plain(self._detector),
        }

    def restore(self, plain: dict[str, Any]) -> None:
        super().restore(plain)
        self._progress = from_plain(_Progress, plain.get("progress"))
        self._detector = from_plain(type(self._detector), plain.get("detector"))

    def _advance(self) -> None:
        """Run through the phases until one needs a measurement."""
        while True:
            wanted = self.propose()
            if isinstance(wanted, Batch):
                if wanted.points:
                    return self._open(wanted.points, wanted.purpose)
                self.state.phase = self.absorb([], [])
            else:
                best = self._progress.best
                if repeats := self._detector.begin(wanted, best.point if best else None):
                    return self._open(repeats, _DETECT)
                self.state.phase = self.checked(self._detector.changed)

    def _hear_check(self) -> None:
        repeats, notice = self._detector.hear(self._progress.values)
        if notice:
            self._notices.append(notice)
            if notice.kind is EventKind.CHANGE_DETECTED:
                self._progress.best = None
        if repeats:
            self._open(repeats, _DETECT)
        else:
            self.state.phase = self.checked(self._detector.changed)
            self._advance()

    def _open(self, points: Sequence[Point], purpose: Purpose) -> None:
        batch = self._progress
        if purpose is not batch.purpose:
            if batch.purpose is _REEVALUATE:
                self.announce(EventKind.REEVALUATION_FINISHED)
            elif purpose is _REEVALUATE:
                self.announce(EventKind.REEVALUATION_STARTED)
            batch.purpose = purpose
        batch.first_key += len(batch.points)
        batch.points = list(points)
        batch.missing = len(points)
        batch.values = [WORST] * batch.missing
        batch.asked = 0

    def _take_notices(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        return notices
