"""What a run shows while it goes: a live bar on a terminal, and plain lines in a log."""

import sys
import time
from collections import Counter
from contextlib import suppress
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from dynopt.events import Event, EventKind
from dynopt.records import Best, Candidate
from dynopt.status import SessionStatus
from dynopt_cli.output import event_details
from dynopt_cli.text import brief, brief_params, printable

_REDRAW_EVERY = 0.1
_LOG_EVERY = 10.0
_REPEAT_AFTER = 60.0
_ALWAYS_SHOWN = {
    EventKind.AMENDED,
    EventKind.WITHDRAWN,
    EventKind.PAUSED,
    EventKind.UNPAUSED,
    EventKind.RESUMED,
    EventKind.OPTIMIZER_FAILED,
    EventKind.HOLD_STARTED,
    EventKind.HOLD_ENDED,
}
_SELDOM_SHOWN = {
    EventKind.CONSTRAINT_BROKEN,
    EventKind.NO_FEASIBLE_POINT,
    EventKind.PIN_MISMATCH,
    EventKind.RESPONSE_LEARNED,
}
"""These may come with every result, so each kind gets a line a minute at most."""


class Progress:
    """It writes to standard error, which leaves standard output for the outcome."""

    def __init__(self, total: int | None, *, quiet: bool) -> None:
        self.evaluations = 0
        """The session's; the other counts are this run's."""
        self.measured = self.failures = self.failures_in_a_row = 0
        self.events: Counter[EventKind] = Counter()
        self.last_reason = ""
        self.paused = self.parking = False
        self._best = ""
        self._total, self._quiet = total, quiet
        self._shown: dict[EventKind, tuple[float, int]] = {}
        """When each kind last had a line, and how many there had been by then."""
        self._live = None
        if (console := Console(stderr=True)).is_terminal and not quiet:
            self._live = Live(console=console, auto_refresh=False, transient=True)
        self._began = time.monotonic()
        self._next_refresh = self._began + (0 if self._live else _LOG_EVERY)

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            with suppress(OSError):
                self._live.stop()

    @property
    def counts(self) -> dict[str, int]:
        counts = {
            "measured": self.measured,
            "failed": self.failures,
            "changes": self.events[EventKind.CHANGE_DETECTED],
        }
        infeasible = self.events[EventKind.CONSTRAINT_BROKEN]
        return counts | ({"infeasible": infeasible} if infeasible else {})

    def begin(self, place: str, page: str | None, status: SessionStatus) -> None:
        self.note(f"the session is kept in {place}")
        if page:
            print(f"the live page is at {page}", file=sys.stderr, flush=True)
        if status.hold:
            self.note(f"it is paused at {brief_params(status.hold)}; `dynopt unpause` ends that")
        self.paused = bool(status.hold)
        self.show_best(status.best)

    def add(self, candidate: Candidate, failure: str | None) -> None:
        self.evaluations += 1
        self.measured += 1
        if failure is None:
            self.failures_in_a_row = 0
            return
        self.failures += 1
        self.failures_in_a_row += 1
        cause, *said = failure.splitlines() or [""]
        self.note(f"candidate {candidate.id} ({brief_params(candidate.params)}) failed: {cause}")
        # The same traceback twenty times over would bury the rest.
        for line in said if failure != self.last_reason else []:
            self.note(f"    {line.expandtabs()}")
        self.last_reason = failure

    def add_event(self, event: Event) -> None:
        kind = event.kind
        self.events[kind] += 1
        if kind in (EventKind.PAUSED, EventKind.UNPAUSED):
            if self.parking:
                return
            self.paused = kind is EventKind.PAUSED
        if kind is EventKind.CHANGE_DETECTED:
            self.note(f"the system changed ({event.source}); epoch {event.epoch} begins")
        elif kind is EventKind.BEST_CHANGED:
            self._best = f"best {brief(event.value)} at {brief_params(event.params or {})}"
        elif kind in _ALWAYS_SHOWN:
            self.note(_line(event))
        elif kind in _SELDOM_SHOWN:
            self._note_seldom(event)

    def show_best(self, best: Best | None) -> None:
        self._best = f"best {brief(best.value)} at {brief_params(best.params)}" if best else ""

    def note(self, line: str) -> None:
        # The knobs must get parked, although the terminal or a pipe to a log has gone.
        with suppress(OSError):
            if self._live:
                self._live.console.print(Text(printable(line)), soft_wrap=True)
            elif not self._quiet:
                print(printable(line), file=sys.stderr, flush=True)

    def refresh(self, running: int) -> None:
        now = time.monotonic()
        if now < self._next_refresh:
            return
        self._next_refresh = now + (_REDRAW_EVERY if self._live else _LOG_EVERY)
        count = f"{self.evaluations}/{self._total}" if self._total else self.evaluations
        parts = [f"{count} evaluations", f"{running} running"]
        parts += [f"{n} {what}" for what, n in self.counts.items() if what != "measured"]
        parts += [f"{now - self._began:.0f} s"]
        parts += ["parking"] if self.parking else ["paused"] if self.paused else []
        status = ", ".join(parts)
        if not self._live:
            self.note(f"{status}; {self._best or 'no value yet'}")
            return
        bar = ProgressBar(self._total, self.evaluations, width=40)
        lines = Text(f"\n{status}\n{printable(self._best)}", no_wrap=True, overflow="ellipsis")
        with suppress(OSError):
            self._live.update(Group(bar, lines), refresh=True)

    def _note_seldom(self, event: Event) -> None:
        now, count = time.monotonic(), self.events[event.kind]
        then, before = self._shown.get(event.kind, (now - _REPEAT_AFTER, 0))
        if now - then >= _REPEAT_AFTER:
            self._shown[event.kind] = now, count
            unseen = count - before - 1
            self.note(_line(event) + (f" (and {unseen:,} more before it)" if unseen else ""))


def _line(event: Event) -> str:
    return ": ".join(filter(None, [event.kind.replace("_", " "), event_details(event)]))
