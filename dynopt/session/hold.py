"""The point at which a paused session stays, and the watch for changes there."""

from dataclasses import dataclass, field

from dynopt.detection import Check
from dynopt.detection.adaptive import AdaptiveDetector
from dynopt.events import ChangeSource, EventKind
from dynopt.optimizers.contract import Detection, Notice
from dynopt.space import Params

_HELD = (0.0,)
"""Every repeat is at the held point, so the detector need not know where that is."""


@dataclass(slots=True)
class Hold:
    """Each held value serves as the repeat that the detector would have asked for."""

    params: Params
    level: float | None = None
    """The first value there since the pause or the last change."""
    detector: AdaptiveDetector = field(default_factory=AdaptiveDetector)
    repeats: list[float] = field(default_factory=list)
    wanted: int = 0

    def watch(self, value: float, detection: Detection) -> Notice | None:
        """The notice of a change, if this value shows one."""
        if self.level is None or detection is Detection.EXTERNAL:
            self.level = value
            return None
        if detection is Detection.EXACT:
            change = Notice(EventKind.CHANGE_DETECTED, ChangeSource.CHECK, self.level, value)
            notice = change if value != self.level else None
        else:
            notice = self._weigh(self.level, value)
        if notice is None or notice.kind is not EventKind.CHANGE_DETECTED:
            return None
        self.level = value
        return notice

    def _weigh(self, level: float, value: float) -> Notice | None:
        if not self.wanted:
            self.wanted = len(self.detector.begin(Check([_HELD], [level]), _HELD))
        self.repeats.append(value)
        if len(self.repeats) < self.wanted:
            return None
        more, notice = self.detector.hear(self.repeats)
        self.wanted, self.repeats = len(more), []
        return notice
