"""A session's parts, and what every transition shares. Nothing here refuses.

The transitions are in `asking`, `telling`, `best`, `steering` and `recovery`.
"""

from collections.abc import Sequence
from typing import Any

from dynopt.definition import Definition
from dynopt.events import ChangeSource, Event, EventKind
from dynopt.optimizers.contract import Estimate, Notice, Optimizer
from dynopt.optimizers.registry import make_optimizer
from dynopt.session.hold import Hold
from dynopt.session.playback import Playback
from dynopt.session.state import Recommendation, State
from dynopt.session.supervisor import Supervisor
from dynopt.session.units import Conditions, Units
from dynopt.space import Params

_SEEDS = 2**63
_SEED_STRIDE = 1_000_003
"""A restart must not take the seed of a neighbouring session, nor one that `auto` derives."""


class Machine:
    def __init__(self, definition: Definition, state: State) -> None:
        self.definition, self.state = definition, state
        self.units = Units(definition)
        self.optimizer = Supervisor(state.faults)
        self.playback: Playback | None = None
        """The step of a journal that is being taken as fact, if any."""

    def new_optimizer(self) -> Optimizer[Any, Any]:
        return new_optimizer(self.definition, self.state.origin, self.state.restarts)

    def emit(self, kind: EventKind, candidate_id: int | None = None, **details: Any) -> None:
        if self.playback is None:
            log = self.state.log
            log.append(Event(log.last_event + 1, log.epoch, kind, candidate_id, **details))

    def announce(self, notices: Sequence[Notice], id: int | None) -> None:
        """Turn an optimizer's notices into events. In a playback the recorded ones count."""
        if self.playback:
            if any(notice.kind is EventKind.CHANGE_DETECTED for notice in notices):
                self.playback.optimizer_knows = True
                for target in self.state.leases.targets.values():
                    target.key = None
            self.play(self.playback.events_of(id))
            return
        for notice in notices:
            self.follow(notice.kind, notice.source)
            self.emit(
                notice.kind,
                id,
                source=notice.source,
                expected=self.units.users_value(notice.expected),
                observed=self.units.users_value(notice.observed),
                detail=notice.detail,
            )

    def play(self, events: Sequence[Event]) -> None:
        """Take recorded events as the session's own."""
        assert self.playback
        state = self.state
        for event in events:
            if event.kind is EventKind.CHANGE_DETECTED:
                if not self.playback.optimizer_knows:
                    self.optimizer.signal_change()
                self.playback.optimizer_knows = False
            self.follow(event.kind, event.source)
            state.log.epoch = event.epoch
            state.log.append(event)

    def finish_playback(self, playback: Playback) -> None:
        """The recorded best stands in for that of an optimizer that has none."""
        self.play(playback.remaining_events())
        state, event = self.state, playback.last_best
        if not event or state.no_feasible_point or self.optimizer.best():
            return
        params, value, best = event.params or {}, event.value or 0.0, state.best
        if not (best and (best.params, best.value, best.epoch) == (params, value, event.epoch)):
            state.best = self.recommend(params, value)
            state.best.epoch = event.epoch

    def recommend(self, params: Params, value: float) -> Recommendation:
        """A best that the optimizer does not know of."""
        estimate = Estimate(self.units.space.to_point(params), self.units.sign * value)
        log, history = self.state.log, self.state.history
        return Recommendation(estimate, dict(params), value, log.epoch, history.tells)

    def signal_change(self) -> None:
        change = Notice(EventKind.CHANGE_DETECTED, ChangeSource.SIGNAL)
        self.announce([change, *self.optimizer.signal_change()], None)

    def enter_epoch(self, epoch: int) -> None:
        """Catch up in silence with changes that the history holds and this state has missed."""
        self.optimizer.signal_change()
        self.follow(EventKind.CHANGE_DETECTED, ChangeSource.SIGNAL)
        self.state.log.epoch = epoch

    def set_conditions(self, conditions: Conditions | None) -> None:
        self.state.conditions = conditions
        if conditions:
            self.optimizer.set_conditions(self.units.shares(conditions))

    def follow(self, kind: EventKind, source: ChangeSource | None = None) -> None:
        """What an event means for the rest of the state."""
        state = self.state
        if kind is EventKind.CHANGE_DETECTED:
            state.log.epoch += 1
            state.leases.forget_targets()
            if state.hold and source is not ChangeSource.CHECK:
                state.hold = Hold(state.hold.params)
        elif kind is EventKind.NO_FEASIBLE_POINT:
            state.best, state.no_feasible_point = None, True
        elif kind is EventKind.OPTIMIZER_FAILED:
            self.optimizer.running = None
            state.leases.detach()
            state.faults.count_error()
            state.restarts += 1
        elif kind in (EventKind.HOLD_STARTED, EventKind.HOLD_ENDED):
            state.faults.holding = kind is EventKind.HOLD_STARTED


def new_optimizer(
    definition: Definition, origin: Params | None, restarts: int
) -> Optimizer[Any, Any]:
    return make_optimizer(
        definition.optimizer,
        Units(definition).domain(origin or definition.start),
        definition.options,
        ((definition.seed or 0) + restarts * _SEED_STRIDE) % _SEEDS,
        definition.detector,
    )
