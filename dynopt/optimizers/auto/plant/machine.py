"""Every transition of the plant engine. The phases decide when, and this says what it takes."""

from collections.abc import Sequence

import numpy as np

from dynopt.optimizers.auto.plant.changes import Check
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.searching.search import Search
from dynopt.optimizers.auto.plant.state import TRANSITIONS, Phase, State
from dynopt.optimizers.auto.plant.tracking import building
from dynopt.optimizers.auto.plant.tracking.top import Top
from dynopt.optimizers.auto.plant.tracking.tracker import Tracker
from dynopt.optimizers.contract import Notice
from dynopt.plain import Array


class Machine:
    """It moves a state, and collects the notices of one call."""

    def __init__(self, state: State, limits: Limits) -> None:
        self.state, self.limits = state, limits
        self.record, self.window = state.record, state.record.window
        self.notices: list[Notice] = []

    def home(self) -> Array:
        """The best place known."""
        tracker, search = self.state.tracker, self.state.search
        if tracker is None:
            assert search
            return search.centre
        row = tracker.known(self.record)
        if row is None:
            return tracker.resolve(Request(Role.SUMMIT), self.record, self.limits)
        return self.window.point(row)

    def start_search(
        self, centre: Array, step: float, rows: Sequence[int] = (), warm: bool = False
    ) -> None:
        """From these readings, if there are any. If `warm`, they say where the centre is."""
        search = Search.around(np.clip(centre, 0, 1), step, rows)
        self.state.search, self.state.tracker = search, None
        self._enter(Phase.SEARCH)
        if warm:
            search.warm_up(self.record, self.limits)
        else:
            search.refit(self.record, self.limits)

    def start_tracking(self, top: Top, reference: int | None = None) -> Tracker:
        """With a model that is built anew. Any search goes."""
        state, record, limits = self.state, self.record, self.limits
        model = building.build(top, record, limits)
        tracker = Tracker(model, reference, rounds=state.tracker.rounds if state.tracker else 0)
        tracker.find_edge(record, limits)
        model.block.aim(model.situation(record.conditions, limits))
        state.search, state.tracker = None, tracker
        self._enter(Phase.TRACK)
        return tracker

    def start_challenge(self, search: Search) -> None:
        self.state.search = search
        self._enter(Phase.CHALLENGE)
        if search.wins:
            # Its first reading was already higher than the leader, and is repeated.
            point = tuple(search.centre.tolist())
            self.state.queue = [Request(Role.CHALLENGE, point, search.rows[0])]

    def end_challenge(self, won: bool) -> None:
        state = self.state
        if won:
            state.tracker = None
        else:
            state.search = None
        if won or state.phase is Phase.CHALLENGE:
            self.resume()

    def start_check(self, reference: int | None, suspect: Role | None, channel: int = 0) -> None:
        """By repeats of the reference row. The suspect, if there is one, is the newest row."""
        state, record, window = self.state, self.record, self.window
        check = Check((), reference, window.last + (suspect is None), suspect, channel)
        if reference is not None and (not state.tracker or record.same_conditions(reference)):
            check.point = tuple(window.point(reference).tolist())
        earlier = window.values[window.good()[:-1], channel]
        if state.tracker and len(earlier) and not record.diagnosis.exact:
            check.relief = float(np.ptp(earlier))
        self._enter(Phase.CHECK)
        state.check = check

    def expect_change(self) -> None:
        """A change is known, and the next readings will show its size."""
        state, first = self.state, self.window.last + 1
        if state.tracker:
            state.search = None
            self._enter(Phase.CHECK)
            state.check = Check((), None, first, signalled=True)
        else:
            self.start_search(self.home(), self.limits.first_step / 2)

    def note_change(self, first: int, detected: bool = False) -> None:
        """Readings before that row are of another plant."""
        self.record.note_change(first, detected)
        self.state.hills.note_change()

    def start_recovery(self) -> None:
        state = self.state
        state.search = None if state.tracker else state.search
        self.resume()
        self._enter(Phase.RECOVER)

    def resume(self) -> None:
        """Go on with the models that there are."""
        state = self.state
        both = Phase.CHALLENGE if state.search else Phase.TRACK
        self._enter(both if state.tracker else Phase.SEARCH)

    def _enter(self, phase: Phase) -> None:
        """What was planned in the phase before is dropped."""
        state = self.state
        if phase is not state.phase and phase not in TRANSITIONS[state.phase]:
            raise RuntimeError(f"no transition from {state.phase} to {phase}")
        state.phase, state.queue, state.check = phase, [], None
