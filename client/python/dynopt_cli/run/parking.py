"""Leaving the knobs at a known place. A pause leads there, so the session minds the step limits."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass

from dynopt import Best, Purpose
from dynopt.errors import DynoptError, InvalidArgumentError
from dynopt.space import Params
from dynopt_cli.run.driver import Driver

_ATTEMPTS = 3


@dataclass(frozen=True)
class Knobs:
    """Where a run has left them."""

    params: Params | None
    confirmed: bool
    """They were read there, or the plant gave a value for that point."""
    parked: str | None = None
    """The point that parking reached: best, start or last good point."""
    trouble: str = ""
    """Why it did not reach the one that was asked for."""


class Parking:
    def __init__(self, driver: Driver, point: str) -> None:
        self._driver, self._session, self._point = driver, driver.session, point
        self.wanted = point != "none"
        self.best: Best | None = None
        """The one that it went to. The values on the way there may have moved it since."""
        self._reached: str | None = None
        self._trouble = "it was stopped" if self.wanted else ""
        self._paused = False
        self._operators_pause: Params | None = None

    def go(self) -> None:
        """What goes wrong is kept for `knobs`, since the run may be ending on an error already."""
        if not self.wanted:
            return
        try:
            self._driver.read_news()
            self._driver.progress.parking = True
            point, trouble = self._pause()
            self._driver.progress.note(f"parking at the {point}; a second Ctrl-C stops at once")
            self._walk()
            self._reached, self._trouble = point, trouble
        except DynoptError as error:
            self._trouble = str(error)
            self._driver.cancel()
        with suppress(DynoptError):
            self.lift_pause()

    def lift_pause(self) -> None:
        """Leave the session as it was before: going, or paused by an operator."""
        if self._paused and self._operators_pause:
            self._session.pause(self._operators_pause)
        elif self._paused:
            self._session.unpause()
        self._paused = False

    def knobs(self, *, ask: bool) -> Knobs:
        """Without `ask` it calls neither the plant nor the session, and so cannot hang."""
        driver = self._driver
        params, confirmed = driver.last_point, driver.arrived
        with suppress(DynoptError):
            if ask and (position := driver.plant.position()):
                params, confirmed = position, True
            elif ask and params is None:
                status = self._session.status()
                params, confirmed = status.position, False
        return Knobs(params, confirmed, self._reached, self._trouble)

    def _pause(self) -> tuple[str, str]:
        """The point, and why it is not the one that was asked for."""
        status = self._session.status()
        self._operators_pause, self._paused = status.hold, True
        if self._point == "best" and status.fallback:
            # The best may be a point that was never tried, and nothing could now vouch for it.
            self._session.pause(status.fallback)
            return "last good point", status.fault
        try:
            self._session.pause(self._point)
        except InvalidArgumentError:
            if self._point == "start" or self._session.definition.start is None:
                raise DynoptError(f"there is no {self._point} to go to") from None
            self._session.pause("start")
            return "start", "there is no best to go to"
        self.best = status.best if self._point == "best" else None
        return self._point, ""

    def _walk(self) -> None:
        driver, misses = self._driver, 0
        patience = self._session.definition.lease
        deadline = time.monotonic() + patience
        while misses < _ATTEMPTS:
            if driver.busy:
                deadline = time.monotonic() + patience
            elif time.monotonic() > deadline:
                raise DynoptError("no step could be begun; another worker may hold the session")
            else:
                driver.hand_out(1, parking=True)
            if driver.blocked:
                raise DynoptError(driver.blocked)
            for candidate, report in driver.collect():
                if candidate.purpose is Purpose.HOLD:
                    if report.result is None or math.isfinite(report.result.value):
                        driver.arrived = True
                        return
                    misses += 1
                elif candidate.purpose is not Purpose.TRANSIT:
                    raise DynoptError("the session was unpaused on the way")
                else:
                    misses += report.result is None
        raise DynoptError(f"{_ATTEMPTS} attempts failed")
