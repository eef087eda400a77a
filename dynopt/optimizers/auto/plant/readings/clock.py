"""Time in ticks, where a tick is the usual interval between two readings."""

from dataclasses import dataclass

_LONGEST_PAUSE = 1e4
_LONGEST_GLIDE = 30.0


def glide(ticks: float) -> float:
    """How much of a gap a rate of change is carried across."""
    return min(ticks, _LONGEST_GLIDE)


@dataclass(slots=True)
class Clock:
    now: float = 0.0
    at: float | None = None
    """The plant's own time at the latest reading that gave one."""
    interval: float = 0.0
    """In seconds."""
    count: int = 0

    @property
    def usual(self) -> float:
        """The seconds of a tick. Without the plant's own time, a reading takes one."""
        return self.interval or 1.0

    def tick(self, at: float | None) -> float:
        """Move on to a reading; return the seconds since the last."""
        ticks, seconds = 1.0, self.usual
        if at is not None and self.at is not None:
            if at > self.at:
                seconds = min(at - self.at, 1e90)
                self.count += 1
                # A pause must not pass for the usual interval.
                usual = min(seconds, 20 * self.interval) or seconds
                self.interval += (usual - self.interval) / min(self.count, 100)
                ticks = min(seconds / self.interval, _LONGEST_PAUSE)
            else:
                # Readings of one moment, or out of order, are still spread a little in time: a
                # clock that has stopped or been reset must not stop the forgetting.
                ticks, seconds = 0.1, 0.1 * seconds
                self.interval *= 1 - 1 / max(min(self.count, 100), 2)
        self.at = self.at if at is None else at
        self.now += ticks
        return seconds
