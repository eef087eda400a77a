"""Keeping the workers busy until a limit is reached."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from dynopt_cli.run.driver import Driver

_RECOUNT_EVERY = 2.0


@dataclass(frozen=True)
class Limits:
    workers: int
    evaluations: int | None
    """The session's total, whoever made them."""
    duration: float | None
    failures: int
    """In a row; 0 for no limit."""


class Loop:
    def __init__(self, driver: Driver, limits: Limits) -> None:
        self._driver, self._limits, self._progress = driver, limits, driver.progress
        self._deadline = time.monotonic() + (limits.duration or math.inf)
        self._counted = self._counted_up_to = 0
        self._next_recount = 0.0

    @property
    def gave_up(self) -> bool:
        return 0 < self._limits.failures <= self._progress.failures_in_a_row

    def go(self, interrupted: Callable[[], bool]) -> None:
        """If it is interrupted or gives up, some of the plant's calls may still be under way."""
        driver = self._driver
        self.recount()
        while not (interrupted() or self.gave_up):
            if room := self._room():
                driver.hand_out(room)
            elif not driver.busy:
                break
            driver.collect()
            if time.monotonic() >= self._next_recount:
                self.recount()

    def recount(self) -> None:
        """Earlier runs and other machines count too; imported rows do not."""
        for line in self._driver.session.history(self._counted_up_to):
            # Lines that a history limit has dropped are taken for evaluations.
            self._counted += line.sequence - self._counted_up_to - (line.candidate_id is None)
            self._counted_up_to = line.sequence
        self._progress.evaluations = self._counted
        self._next_recount = time.monotonic() + _RECOUNT_EVERY

    def _room(self) -> int:
        """How many more candidates may begin now."""
        if time.monotonic() >= self._deadline:
            return 0
        limits, busy = self._limits, len(self._driver.busy)
        room = limits.workers - busy
        if limits.evaluations is not None:
            room = min(room, limits.evaluations - self._progress.evaluations - busy)
        return max(0, room)
