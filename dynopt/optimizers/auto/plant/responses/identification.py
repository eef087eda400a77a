"""Learning the response, and saying what was learnt.

A response is used as soon as it is likely, and announced once it is sure. After that it stays
until another is better, since the small probes of a calm plant say little.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from dynopt.events import EventKind
from dynopt.optimizers.auto.plant.edges import stand_alone
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.readings.window import SETTLED
from dynopt.optimizers.auto.plant.responses.likelihood import Likelihood
from dynopt.optimizers.auto.plant.responses.response import Response
from dynopt.optimizers.contract import Notice
from dynopt.plain import Array

_ROWS, _MOST_ROWS = 50, 85
_LIKELY, _SURE, _BETTER = 2.5, 10.0, 3.0
"""The log-likelihood by which a response must win: to be used, announced, and to replace that."""
_GROWTH = (0.15, 2.0)
"""The next look comes when the readings have grown by a share, which rises while nothing is new."""
_WAITS = (25, 400)
"""Or by so many readings, after news and after none."""
_SPARE = 12
"""The readings, beyond two for each knob, that it takes to be sure."""
_ALONE = 20.0
"""A reading that stands alone by so many times the range of the others fits any response."""
_OPENING = 80
_CONVERGED = 1e-3
_LIKE_DRIFT, _TOO_SLOW = 20.0, 60.0
"""Time constants, in readings."""
_PATIENT = 2.0
"""With an uneven response of such a time constant, points are held until they settle anyway."""
_WIDE = 0.15
"""The standard deviation of each knob."""
_UNEXPLAINED = (0.35, 0.2)
"""A misfit, as a share of the readings' standard deviation: in the opening, and after it."""


@dataclass(slots=True)
class Identification:
    announced: list[Response]
    """For each channel, the response that is sure."""
    told: list[Response]
    """And the one that the user last heard of."""
    evidence: list[float]
    """For each channel's response against none, at the latest look."""
    reliefs: list[float]
    """The spread of its readings when it was announced."""
    due: int = 5
    """The row at which to look next."""
    looked: int = 0
    """The row at the latest look."""
    looks: int = 0
    calm: float = 0.0
    """Looks in a row that found nothing new."""
    too_slow: bool = False
    misfit: float = 0.0
    """By how much the value's response missed at the latest look, if that needs explaining."""
    tested: int = -10_000
    """The row before the latest step test."""

    @classmethod
    def of(cls, record: Record) -> Self:
        responses, zeros = record.responses, [0.0] * len(record.responses)
        return cls(list(responses), list(responses), list(zeros), list(zeros))

    def news(self, record: Record) -> list[Notice]:
        """For each response that an operator would call different from the last that was told."""
        interval, notices = record.clock.usual, []
        slow = max(each.lag for each in self.announced) > _TOO_SLOW * interval
        turned, self.too_slow = slow != self.too_slow, slow
        for channel, (new, old) in enumerate(zip(self.announced, self.told, strict=True)):
            sizes = [
                (1 + each.settling(interval), max(each.backlash, default=0)) for each in (new, old)
            ]
            alike = all(math.isclose(*pair, rel_tol=0.4) for pair in zip(*sizes, strict=True))
            if not alike or new.instant != old.instant or (turned and not channel):
                self.told[channel] = new
                detail = self.describe(record, channel)
                notices.append(Notice(EventKind.RESPONSE_LEARNED, detail=detail))
        return notices

    def describe(self, record: Record, channel: int) -> str:
        subject = f"The output of constraint {channel}" if channel else "The plant"
        clock = record.clock
        sentence = f"{subject} {self.announced[channel].describe(clock.usual, clock.interval > 0)}."
        if self.too_slow and not channel:
            sentence += " It is too slow to follow, so the best is a guess: read it less often."
        return sentence

    def guessing(self, record: Record) -> bool:
        """The value's response is in use, but not yet sure."""
        return self.announced[0].instant and not record.responses[0].instant

    def is_due(self, record: Record) -> bool:
        """A plant that gives the same value again and again, from any side, has no memory."""
        window, diagnosis = record.window, record.diagnosis
        if window.last < self.due or not (diagnosis.exact and record.instant):
            return window.last >= self.due
        # Once it has converged, its readings differ by little more than their rounding.
        return diagnosis.matches <= 1 and np.ptp(window.points[-_ROWS:], axis=0).max() > _CONVERGED

    def look(self, record: Record, rows: Array) -> int | None:
        """At the next channel, in these rows. Return it, if its response is now another."""
        window = record.window
        channel, turn = self.looks % window.channels, self.looks // window.channels
        current, self.looks, self.misfit = record.responses[channel], self.looks + 1, 0.0
        rows = rows[-min(_ROWS + 5 * window.dimension + int(2 * record.settling), _MOST_ROWS) :]
        rows = rows[~stand_alone(window.values[rows, channel], _ALONE)]
        chained = (window.seconds[rows] < SETTLED).sum()
        # A sensor that shows only a few levels sticks as if it had a memory.
        levels = len(np.unique(window.values[rows, channel]))
        if chained >= max(window.dimension + 4, len(rows) / 2) and levels >= min(len(rows) / 2, 15):
            # Once a tracker has run on the plant, a wrong guess would throw much away.
            likely = _LIKELY if record.noise is None or window.last < _OPENING else _SURE
            judge = Likelihood(record, rows, channel)
            rival = judge.likeliest(current, turn)
            best = self._choose(judge, channel, current, rival, likely)
            record.responses[channel] = best
            if not channel:
                self.misfit = self._misfit(judge, record, best.dynamic or current.dynamic)
            if self.announced[channel].lag:
                # Behind a lag no reading repeats exactly.
                record.diagnosis.hear_repeat(equal=False, telling=False)
            sure = best.near(current, record.clock.usual) and best == self.announced[channel]
            # A memory that was nearly likely enough may be so with a few more readings.
            sure &= (
                not best.instant or rival == best or judge.evidence(rival) < judge.evidence(best)
            )
            self.calm = self.calm + 1 / window.channels if sure else 0
        wait = min(min(_GROWTH[0] * 1.4**self.calm, _GROWTH[1]) * window.last, _WAITS[1])
        wait = min(wait, _WAITS[0] * 2**self.calm) if channel + 1 == window.channels else 1
        self.due, self.calm = window.last + max(int(wait), 1), min(self.calm, 10)
        self.looked = window.last
        return channel if record.responses[channel] != current else None

    def _choose(
        self, judge: Likelihood, channel: int, current: Response, rival: Response, likely: float
    ) -> Response:
        known = self.announced[channel]
        if rival.lag > _LIKE_DRIFT * judge.interval:
            rival = max(rival, Response(), key=judge.evidence)
        needed = likely if current.instant else _BETTER if current == known else 0.0
        least = _LIKELY / 2
        if current.lag and known.instant and judge.drifts(Response()):
            # A level that moves by itself is no simpler than the lag that is in use.
            needed, least = _BETTER if rival.instant else needed, -_BETTER
        # Probes that are much smaller than those which showed the memory may just miss it.
        relief = self.reliefs[channel]
        if rival.instant and not known.instant:
            needed = _SURE if judge.relief > relief / 10 else math.inf
        elif known.dynamic and judge.relief < relief / 3 and not rival.near(known, judge.interval):
            needed = _SURE
        if not known.instant and judge.spare < _SPARE:
            # The few readings since a change must not overrule all those before it.
            needed = math.inf
        wins = rival != current and judge.evidence(rival) > judge.evidence(current) + needed
        best = rival if wins else current
        if best.instant or not known.instant:
            self.announced[channel], self.evidence[channel] = best, 0.0
            return best
        evidence = judge.evidence(best) - judge.evidence(Response())
        if min(self.evidence[channel], evidence / 1.5) > _SURE and judge.spare >= _SPARE:
            self.announced[channel], self.reliefs[channel] = best, judge.relief
        self.evidence[channel] = evidence
        return best if evidence > least else Response()

    def _misfit(self, judge: Likelihood, record: Record, dynamic: bool) -> float:
        """It needs explaining where a memory is suspected, or where wide moves show nothing."""
        response = record.responses[0]
        patient = response.uneven and response.lag > _PATIENT * judge.interval
        # Conditions move during a hold, and a new start would have to find the constraints again.
        plain = record.window.channels == 1 and not len(record.conditions)
        if patient or not plain or (record.diagnosis.exact and response.instant):
            return 0.0
        suspected = dynamic or self.tested >= 0 or record.doubted > 1
        if judge.spare < 2 * _SPARE or not (suspected or judge.spread > _WIDE):
            return 0.0
        scatter, share = judge.scatter(response), _UNEXPLAINED[record.window.last > _OPENING]
        return scatter if scatter > share * judge.relief else 0.0
