"""Every transition of the plant engine. A reading flows through here once."""

import numpy as np

from dynopt.events import ChangeSource, EventKind
from dynopt.optimizers.auto.plant import building, scouting
from dynopt.optimizers.auto.plant.changes import Check, Finding
from dynopt.optimizers.auto.plant.limits import Limits
from dynopt.optimizers.auto.plant.planning import home
from dynopt.optimizers.auto.plant.requests import Request, Role
from dynopt.optimizers.auto.plant.search import Search
from dynopt.optimizers.auto.plant.state import Phase, State
from dynopt.optimizers.auto.plant.top import Top
from dynopt.optimizers.auto.plant.tracker import Tracker
from dynopt.optimizers.auto.plant.window import Label
from dynopt.optimizers.contract import Notice
from dynopt.plain import Array

_LOST = 8
"""Failures in a row."""
_LONGEST_CHECK = 60
"""In readings. While a plant is held, no repeat is ever asked for."""
_AFTER_SCOUT = 4
"""A change within so many readings of a scout may be its echo, in a memory not yet known."""
_AWAY = (Role.SCOUT, Role.VALLEY, Role.CHALLENGE)
_TOP_EVERY = 25
"""In readings."""


class Machine:
    """It moves a state on by the newest row of its window, and collects the notices."""

    def __init__(self, state: State, limits: Limits) -> None:
        self.state, self.limits = state, limits
        self.record, self.window = state.record, state.record.window
        self.notices: list[Notice] = []

    def hear(self, request: Request) -> None:
        state = self.state
        good = self.window.label(self.window.last) is Label.GOOD
        if request.role in _AWAY or (request.role is Role.OBSERVED and state.tracker):
            self._hear_away(request)
        if request.role in _AWAY:
            return
        if not good:
            self._hear_failure(request)
        elif state.phase is Phase.RECOVER:
            self._recover(request)
        elif state.check:
            self._hear_check(state.check, request)
        elif state.tracker:
            self._hear_probe(state.tracker, request)
        elif state.search:
            self._hear_trial(state.search, request)
        if good and request.role is not Role.RECOVER:
            state.failures = 0
        if state.phase in (Phase.SEARCH, Phase.TRACK):
            self._review_response(state.identification.is_due(self.record))

    def signal_change(self) -> None:
        state, first = self.state, self.window.last + 1
        self._note_change(first)
        state.estimate = None
        if state.tracker:
            state.search = None
            state.enter(Phase.CHECK)
            state.check = Check((), None, first, signalled=True)
        else:
            self.start_search(home(state, self.limits), self.limits.first_step / 2)

    def start_search(self, centre: Array, step: float, rows: list[int] | None = None) -> None:
        state = self.state
        state.search, state.tracker = Search.around(centre, step, rows or ()), None
        state.enter(Phase.SEARCH)
        state.search.refit(self.record, self.limits)

    def start_tracking(self, top: Top, reference: int | None) -> None:
        state = self.state
        rounds = state.tracker.rounds if state.tracker else 0
        model = building.build(top, self.record, self.limits)
        state.search, state.tracker = None, Tracker(model, reference, rounds=rounds)
        state.tracker.find_edge(self.record, self.limits)
        model.block.aim(model.situation(self.record.conditions, self.limits))
        state.enter(Phase.TRACK)

    def _hear_trial(self, search: Search, request: Request) -> None:
        record = self.record
        if request.role is Role.TRIAL and search.surprised(record):
            return self._start_check(search.reference(record), request.role)
        if request.role is Role.SETTLE:
            search.held += 1
            return search.rows.append(self.window.last)
        record.hear_repeat(record.repeat_of(request), self.window.last)
        if request.role is Role.OBSERVED:
            return search.overhear(record, self.limits)
        search.hear(record, self.limits)
        if search.check_due(record):
            self._start_check(search.reference(record), None)
        elif search.finished(record, self.limits):
            self._end_search(search)
        return None

    def _end_search(self, search: Search) -> None:
        state, record, limits = self.state, self.record, self.limits
        if self._review_response(True):
            return
        if search.infeasible(record, limits):
            if state.feasible:
                detail = "No point that keeps every constraint has been found. The search goes on."
                self.notices.append(Notice(EventKind.NO_FEASIBLE_POINT, detail=detail))
            state.feasible = False
            centre = search.centre if limits.live else state.rng.random(limits.dimension)
            self.start_search(centre, 2 * limits.first_step)
            return
        top = building.top_of_search(search, record, limits)
        self.start_tracking(top, search.row_at(record, search.centre))
        scouting.survey(state, search, limits)

    def _hear_probe(self, tracker: Tracker, request: Request) -> None:
        state, record, window, limits = self.state, self.record, self.window, self.limits
        earlier = record.repeat_of(request)
        channel = tracker.hear(request, record, limits)
        if channel is None:
            record.hear_repeat(earlier, window.last)
            if earlier is not None and window.last - earlier <= 2 + len(state.out):
                tracker.hear_repeat(earlier, record)
            self._after_probe(tracker)
        elif window.labels[-1] == Label.DROP and tracker.expects_drop(request):
            tracker.hear_failure(request.role, Label.DROP, record, limits)
        else:
            self._start_check(tracker.known(record), request.role, channel)

    def _after_probe(self, tracker: Tracker) -> None:
        state, record, limits = self.state, self.record, self.limits
        scouting.wait(state, tracker, limits)
        if tracker.calm:
            record.diagnosis.hear_model(tracker.model.block.banks[0].moving)
        if state.phase is not Phase.TRACK:
            return
        if tracker.infeasible > _LOST:
            rows = self.window.good(record.since)[-4 * limits.dimension :] + self.window.first
            self.start_search(home(state, limits), limits.first_step, rows.tolist())
        elif self.window.last >= (state.tops[-1].row if state.tops else 0) + _TOP_EVERY:
            top = building.top_of_model(tracker.model, record, limits)
            state.tops = [*(each for each in state.tops if each.row >= self.window.first), top]
            if better := building.rescheduled(top, tracker.model, record, limits):
                self.start_tracking(better, tracker.reference)

    def _hear_away(self, request: Request) -> None:
        state = self.state
        if state.tracker is None or state.phase is Phase.RECOVER:
            return
        outcome = scouting.hear(state, state.tracker, request, self.limits)
        if outcome is scouting.Outcome.TAKEOVER:
            state.tracker = None
            state.enter(Phase.SEARCH)
        elif outcome is scouting.Outcome.ENDED:
            state.search = None
            if state.phase is Phase.CHALLENGE:
                state.enter(Phase.TRACK)
        elif isinstance(outcome, Search) and state.phase is Phase.TRACK:
            state.search = outcome
            state.enter(Phase.CHALLENGE)
        if state.search and state.search.wins == 1 == len(state.search.rows):
            # One lucky reading must not win, so it takes two.
            state.queue = [Request(Role.CHALLENGE, tuple(state.search.centre.tolist()))]

    def _start_check(self, reference: int | None, suspect: Role | None, channel: int = 0) -> None:
        state, window = self.state, self.window
        follows = reference is None or (
            state.tracker and not self.record.same_conditions(reference)
        )
        point = () if follows or reference is None else tuple(window.point(reference).tolist())
        state.enter(Phase.CHECK)
        state.check = Check(point, reference, window.last + (suspect is None), suspect, channel)
        earlier = window.values[window.good()[:-1], channel]
        if state.tracker and len(earlier) and not self.record.diagnosis.exact:
            state.check.relief = float(np.ptp(earlier))

    def _hear_check(self, check: Check, request: Request) -> None:
        state, record = self.state, self.record
        observed_only = request.role is Role.OBSERVED
        if request.role is not Role.CHECK and not (observed_only and check.signalled):
            if observed_only and self.window.last > check.first + _LONGEST_CHECK:
                state.resume()
            return
        model = state.tracker or state.search
        assert model
        deviation = model.deviation(check, record)
        if deviation is None and (
            observed_only
            or (
                record.lag
                and len(check.deviations) < 1
                and self.window.last < check.first + record.settling
            )
        ):
            return
        finding = check.hear(deviation) if deviation else Finding.UNCHANGED
        if finding is Finding.OPEN:
            return
        observed = self.window.value(self.window.last)
        expected = observed - (deviation.from_model if deviation and not check.channel else 0)
        after_scout = state.hills.latest_row >= check.first - _AFTER_SCOUT and record.instant
        if (
            finding is Finding.CHANGED
            and state.tracker
            and after_scout
            and self._review_response(True)
        ):
            return
        if finding is Finding.CHANGED and (state.tracker or self._confirmed(check)):
            self._react(check, expected, observed)
        elif finding is Finding.UNCHANGED:
            self.notices.append(Notice(EventKind.CHECK_PASSED, None, expected, observed))
            self._pass(check)

    def _confirmed(self, check: Check) -> bool:
        """A surrogate believes single readings, so a second point must show the change too."""
        state, search = self.state, self.state.search
        assert search
        if check.disproved is not None:
            return True
        # With a lag or a level that moves anyway, the young surrogate is more likely to be wrong.
        unsettled = self.record.lag or (search.surrogate and search.surrogate.drifting)
        if self._review_response(not self.record.diagnosis.exact) or unsettled:
            self._pass(check)
            return False
        other = search.runner_up(self.record, check.reference)
        if other is None and len(self.record.conditions):
            self._pass(check)
            return False
        if other is None or check.reference is None:
            return True
        point = tuple(self.window.point(other).tolist())
        state.check = Check(point, other, check.first, check.suspect, disproved=check.reference)
        return False

    def _pass(self, check: Check) -> None:
        state, record, window = self.state, self.record, self.window
        record.hear_check(check, changed=False)
        state.resume()
        if tracker := state.tracker:
            tracker.pass_check(check, record, self.limits)
            role = check.suspect or Role.CHECK
            if window.holds(check.first) and window.label(check.first) is Label.DROP:
                tracker.hear_failure(role, Label.DROP, record, self.limits)
            else:
                tracker.proceed(role, record, self.limits)
        elif state.search and (doubted := state.search.pass_check(check, record, self.limits)):
            state.queue = [Request(Role.CONFIRM, doubted)]

    def _react(self, check: Check, expected: float, observed: float) -> None:
        state, record, window = self.state, self.record, self.window
        # A plant that lags shows one change over several checks.
        known = check.signalled or (
            record.changes and check.first < record.since + 2 * record.settling
        )
        record.hear_check(check, changed=True)
        for row in range(check.first, check.deviations[-3:][0].row):
            window.relabel(row, Label.IGNORED)
        if not known:
            source = ChangeSource.CHECK if record.diagnosis.exact else ChangeSource.MODEL
            self.notices.append(Notice(EventKind.CHANGE_DETECTED, source, expected, observed))
        if not check.signalled:
            self._note_change(check.first)
        if state.tracker:
            state.search = None
            state.tracker.react(check, record, self.limits)
            state.enter(Phase.TRACK)
        else:
            rows = (window.good(check.first) + window.first).tolist()
            self.start_search(window.point(window.last), self.limits.first_step / 2, rows)

    def _note_change(self, first: int) -> None:
        self.record.note_change(first)
        self.state.hills.note_change()

    def _hear_failure(self, request: Request) -> None:
        state, record, window = self.state, self.record, self.window
        label = window.label(window.last)
        if label is Label.INFEASIBLE:
            record.disprove_feasibility()
        if request.role is Role.OBSERVED and window.last:
            if state.search and not state.tracker:
                state.search.overhear(record, self.limits)
            return
        state.failures += 1
        if state.phase is Phase.RECOVER:
            found = window.good(window.last - 2 - len(state.out))
            if request.role is Role.CHECK and len(found):
                self._search_from(int(found[-1]) + window.first)
            return
        check = state.check
        if check and not check.signalled and (label is Label.INFEASIBLE or state.failures > 2):
            state.resume()
        if state.tracker:
            state.tracker.hear_failure(request.role, label, record, self.limits)
        elif state.search and not state.check:
            state.search.hear(record, self.limits)
        barren = not state.tracker and state.search and not len(state.search.good(record))
        if state.failures >= _LOST or barren:
            state.search = None if state.tracker else state.search
            state.resume()
            state.enter(Phase.RECOVER)

    def _recover(self, request: Request) -> None:
        """A point has given a value at last."""
        state = self.state
        known = state.tracker or (state.search and len(state.search.good(self.record)))
        if not known or state.estimate is None:
            self._search_from(self.window.last)
        elif request.role is Role.RECOVER:
            state.queue = [Request(Role.CHECK, tuple(home(state, self.limits).tolist()))]
        else:
            state.resume()

    def _search_from(self, row: int) -> None:
        self.record.edges_since, self.state.failures = row, 0
        self.start_search(self.window.point(row), self.limits.first_step / 2, [row])

    def _review_response(self, due: bool) -> bool:
        """Return whether the plant's memory is now thought to be another."""
        state, record, window = self.state, self.record, self.window
        if not due or not (rows := window.good(record.since)).size:
            return False
        before = list(record.responses)
        channel = state.identification.look(record, rows)
        self.notices += state.identification.news(record)
        if channel is None:
            return False
        near = before[channel].near(record.responses[channel], record.clock.usual)
        if state.tracker and before[channel].instant and record.responses[channel].dynamic:
            # All that the tracker has learnt of the hill was bent by the memory.
            self.start_search(
                home(state, self.limits), self.limits.first_step, (rows + window.first).tolist()
            )
        elif state.tracker and not near:
            self.start_tracking(
                building.top_of_model(state.tracker.model, record, self.limits), None
            )
        elif state.search and not state.tracker:
            state.search.reconsider(record, self.limits, before[channel].instant)
        return not near
