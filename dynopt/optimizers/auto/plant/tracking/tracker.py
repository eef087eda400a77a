"""One hill being followed: rounds of probes, with the summit measured between them."""

import math
from dataclasses import dataclass, field

import numpy as np

from dynopt.optimizers.auto.plant.edges import find_edge
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.readings.record import Record
from dynopt.optimizers.auto.plant.readings.window import Label
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.tracking import probes
from dynopt.optimizers.auto.plant.tracking.model import LocalModel
from dynopt.optimizers.contract import Point
from dynopt.plain import Array, Generator

_SURPRISE, _OUTPUT_SURPRISE = 2.5, 3.5
"""A reading this many standard deviations off the model starts a check."""
_DROP = 5.0
"""One that is so many below it, and below what the hill's shape allows, may be over a cliff."""
_RECENT = 4
"""In readings for each dimension and two more."""
_FIRST_REPEATS = 4
_UNFIT = (4.0, 0.06)
"""A misfit that is too large: as a multiple of the noise's variance, and a share of the relief."""
_RELIEF_ROWS = 200


@dataclass(slots=True)
class Tracker:
    model: LocalModel
    reference: int | None = None
    """The row of the latest summit that was measured and found good."""
    directions: list[Point] = field(default_factory=list)
    heard: int = 0
    """Probes in this round."""
    rounds: int = 0
    """Since the model was built, or the latest change."""
    since_repeat: int = 0
    former: float | None = None
    """The level before the latest change, until a probe has shown that it is gone."""
    infeasible: int = 0
    """Rounds in a row that have ended on a summit outside the constraints."""
    unfit: int = 0
    """Rounds in a row in which the model has missed much of the hill's relief."""

    @property
    def calm(self) -> bool:
        """It can spare an evaluation."""
        return self.rounds >= 2 * len(self.model.blocks) and not self.model.block.climbing

    def known(self, record: Record) -> int | None:
        """The reference, if it still stands."""
        row, window = self.reference, record.window
        return row if row is not None and window.holds(row) and not window.label(row) else None

    def measured(self, record: Record) -> int | None:
        """The row of the reference; or if an edge has overtaken that, of a recent point inside."""
        window, block, row = record.window, self.model.block, self.known(record)
        edge = block.edge
        if edge is None:
            return row
        rows = window.good(max(window.last - _RECENT * (window.dimension + 2), record.since))
        if not len(rows):
            return row
        limit = edge.limit + 0.1 * block.radius
        if row is not None and (
            not edge.proven or window.point(row)[block.span] @ edge.normal <= limit
        ):
            return row
        points = window.points[rows]
        beyond = np.maximum(points[:, block.span] @ edge.normal - edge.limit, 0)
        away = np.linalg.norm(points[:, block.span] - block.origin, axis=1)
        return int(rows[(10 * beyond + away).argmin()]) + window.first

    def plan(self, record: Record, limits: Limits, rng: Generator) -> list[Request]:
        """The next pair of probes; at the start of a round, perhaps the summit first."""
        block = self.model.block
        if not self.directions:
            self.directions = probes.directions(len(block.origin), rng)
            if requests := self._between_rounds(record, limits):
                return requests
        offset = self.directions.pop()
        self.since_repeat += 2
        return [Request(Role.PROBE, offset=tuple(sign * x for x in offset)) for sign in (1, -1)]

    def resolve(self, request: Request, record: Record, limits: Limits) -> Array:
        """A probe is planned in the frame, and placed only now: the conditions may have moved."""
        model, block = self.model, self.model.block
        situation = model.situation(record.conditions, limits)
        if len(request.offset) != len(block.origin):
            return model.summit(situation)
        return model.summit(situation, block.safe(block.step + request.offset, situation))

    def hear(self, request: Request, record: Record, limits: Limits) -> int | None:
        """Learn from the newest row, unless it is a surprise; then return the channel that is."""
        model, window, row = self.model, record.window, record.window.last
        model.advance(record, row)
        views = [model.view(record, row, channel) for channel in range(window.channels)]
        for channel, view in enumerate(views):
            if view is None or request.role is Role.OBSERVED:
                continue
            error, variance = model.forecast(view, channel)
            score = error / math.sqrt(variance + model.noises[channel].scatter)
            if not channel and self._is_back(view.value, error):
                return channel
            if abs(score) > (_OUTPUT_SURPRISE if channel else _SURPRISE):
                if (
                    not channel
                    and score < -_DROP
                    and -error > 3 * model.block.loss * (1 + view.far)
                ):
                    window.relabel(row, Label.DROP)
                return channel
        for channel, view in enumerate(views):
            if view:
                model.learn(view, channel)
        if request.role is Role.SUMMIT:
            self.reference = row
        elif request.role is Role.PROBE and record.lag > 1:
            self._hear_hold(record)
        self.proceed(request.role, record, limits)
        return None

    def _hear_hold(self, record: Record) -> None:
        """Behind a lag two readings differ by the transient, but their second difference hardly."""
        window = record.window
        rows = window.good(window.last - 2)
        if len(rows) == 3 and np.ptp(window.points[rows], axis=0).max() < self.model.block.radius:
            for channel, noise in enumerate(self.model.noises):
                views = self.model.views(record, rows, channel)
                errors = [self.model.forecast(view, channel)[0] for view in views if view]
                if len(errors) == 3:
                    noise.hear_repeat((errors[0] - 2 * errors[1] + errors[2]) / math.sqrt(3))

    def _is_back(self, value: float, error: float) -> bool:
        """A reading at the former level may mean that the change was a run of wild readings."""
        back = self.former is not None and abs(value - self.former) < abs(error) / 3
        self.former = None if back or self.heard else self.former
        return back

    def expects_drop(self, request: Request) -> bool:
        """A probe toward a known cliff needs no check."""
        return request.role is Role.PROBE and self.model.block.edge is not None

    def hear_repeat(self, earlier: int, record: Record) -> None:
        """The newest row repeats one that was taken just before."""
        row = record.window.last
        if record.lag > 1 or (record.lag and not self.model.view(record, earlier, 0)):
            return
        if record.window.value(earlier) == record.window.value(row) and record.saturated(row):
            return
        for channel, noise in enumerate(self.model.noises):
            difference, moved = self.model.difference(record, earlier, record.window.last, channel)
            noise.hear_repeat(difference - moved)

    def hear_failure(self, role: Role, label: Label, record: Record, limits: Limits) -> None:
        """A point gave no value, was infeasible, or lay over a cliff."""
        block = self.model.block
        self.find_edge(record, limits)
        if role in (Role.SUMMIT, Role.REPEAT, Role.CHECK) and (block.edge or label != Label.FAILED):
            self.retreat(record, limits, 0.8)
        self.proceed(role, record, limits)

    def proceed(self, role: Role, record: Record, limits: Limits) -> None:
        """Aim anew, and end the round if this reading completes it."""
        model, block = self.model, self.model.block
        situation = model.situation(record.conditions, limits)
        self.heard += role is Role.PROBE
        if self.heard < 2 * max(len(block.origin), 2):
            block.aim(situation)
            if block.climbing and role is Role.PROBE:
                probes.follow(block, situation, None)
            return
        for channel, noise in enumerate(model.noises):
            noise.quantum = record.resolution(channel, noise.quantum)
            level = block.banks[channel].mean[: len(block.origin) + 1]
            noise.resolve(level[0], float(np.abs(level[1:]).mean()) if channel else block.loss)
        self.find_edge(record, limits)
        probes.follow(block, situation, record.readback.jitter(block.span))
        self.heard, self.rounds = 0, self.rounds + 1
        record.noise = math.sqrt(model.noises[0].least)
        broken = block.breaks(block.step, situation, 0.0)
        self.infeasible = self.infeasible + 1 if broken else 0
        self.unfit = self.unfit + 1 if self._lacks_fit(record) else 0
        if len(model.blocks) > 1:
            model.next_block(situation)
            self.directions = []

    def _lacks_fit(self, record: Record) -> bool:
        if record.diagnosis.exact:
            return False
        window, noise = record.window, self.model.noises[0]
        values = window.values[window.good(window.last - _RELIEF_ROWS), 0]
        relief = float(np.ptp(values)) if len(values) else math.inf
        return noise.misfit > max(_UNFIT[0] * noise.least, (_UNFIT[1] * relief) ** 2)

    def retreat(self, record: Record, limits: Limits, factor: float) -> None:
        """Go back to a point that is known to be good, with the probes stretched by a factor."""
        model, window, row = self.model, record.window, self.measured(record)
        if row is None and len(good := window.good(window.last - 20)):
            row = self.reference = int(good[-1]) + window.first
        if row is not None:
            situation = model.situation(window.conditions[row - window.first], limits)
            block = model.block
            z = block.locate(window.point(row), situation.offset)
            block.move(z, factor * np.eye(len(z)), situation)
            block.trust, self.directions = 1.0, []

    def _between_rounds(self, record: Record, limits: Limits) -> list[Request]:
        model, block, row = self.model, self.model.block, self.known(record)
        noise, diagnosis, requests = model.noises[0], record.diagnosis, []
        if row is not None and not (limits.live or noise.quantum or diagnosis.mismatches > 0.3):
            # Repeats have agreed lately. If they also do after a while, the system is exact.
            requests.append(Request(Role.REPEAT, tuple(record.window.point(row).tolist()), row))
        due = min(4 + 2 * noise.repeats, 30) * (3 if block.climbing else 1)
        repeat = self.since_repeat >= due or (noise.repeats < _FIRST_REPEATS and self.rounds > 0)
        repeat &= record.lag <= 1
        moved = True
        if row is not None:
            offset = model.situation(record.conditions, limits).offset
            z = block.locate(record.window.point(row), offset) - block.step
            moved = z @ z > 0.5
        if moved or repeat or block.edge:
            requests.append(Request(Role.SUMMIT))
        if repeat:
            requests.append(Request(Role.REPEAT))
            self.since_repeat = 0
        return requests

    def find_edge(self, record: Record, limits: Limits) -> None:
        block = self.model.block
        centre = block.base(self.model.situation(record.conditions, limits).offset)
        since = record.edges_since
        block.edge = find_edge(record.window, since, block.span, centre, block.radius, limits.live)
