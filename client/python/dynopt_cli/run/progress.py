"""What a run shows while it goes: a live bar on a terminal, and plain lines in a log."""

import time
from collections.abc import Sequence
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from dynopt.events import Event, EventKind
from dynopt.limits import MAX_VALUE
from dynopt.records import Best, Candidate, Result
from dynopt_cli.text import brief, brief_params, printable

_REDRAW_EVERY = 0.1
_LOG_EVERY = 10.0


class Progress:
    """It writes to standard error, which leaves standard output for the outcome."""

    def __init__(self, total: int | None, best: Best | None, *, quiet: bool) -> None:
        self.evaluations = 0
        """The session's; the other counts are this run's."""
        self.measured = self.failures = self.failures_in_a_row = self.changes = 0
        self.last_reason = ""
        self._best = (best.value, best.params) if best else None
        self._total, self._quiet = total, quiet
        self._last_event = 0
        self._console = Console(stderr=True)
        self._live = None
        if self._console.is_terminal and not quiet:
            self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._began = time.monotonic()
        self._next_refresh = self._began + (0 if self._live else _LOG_EVERY)

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def add(self, candidate: Candidate, result: Result, events: Sequence[Event]) -> None:
        self.evaluations += 1
        self.measured += 1
        if abs(result.value) < MAX_VALUE:
            self.failures_in_a_row = 0
        else:
            self._add_failure(candidate, result.reason or f"no value (got {result.value})")
        for event in events:
            # A change that two workers report comes back twice.
            if event.sequence > self._last_event:
                self._add_event(event)

    def note(self, line: str) -> None:
        if not self._quiet:
            self._console.print(Text(printable(line)), soft_wrap=True)

    def refresh(self, running: int) -> None:
        now = time.monotonic()
        if now < self._next_refresh:
            return
        self._next_refresh = now + (_REDRAW_EVERY if self._live else _LOG_EVERY)
        count = f"{self.evaluations}/{self._total}" if self._total else self.evaluations
        status = (
            f"{count} evaluations, {running} running, {self.failures} failed, "
            f"{self.changes} changes, {now - self._began:.0f} s"
        )
        best = f"best {brief(self._best[0])} at {brief_params(self._best[1])}" if self._best else ""
        if not self._live:
            self.note(f"{status}; {best or 'no value yet'}")
            return
        bar = ProgressBar(self._total, self.evaluations, width=40)
        lines = Text(f"\n{status}\n{printable(best)}", no_wrap=True, overflow="ellipsis")
        self._live.update(Group(bar, lines), refresh=True)

    def _add_failure(self, candidate: Candidate, reason: str) -> None:
        self.failures += 1
        self.failures_in_a_row += 1
        cause, *said = reason.splitlines() or [""]
        self.note(f"candidate {candidate.id} ({brief_params(candidate.params)}) failed: {cause}")
        # The same traceback twenty times over would bury the rest.
        for line in said if reason != self.last_reason else []:
            self.note(f"    {line.expandtabs()}")
        self.last_reason = reason

    def _add_event(self, event: Event) -> None:
        self._last_event = event.sequence
        if event.kind is EventKind.CHANGE_DETECTED:
            self.changes += 1
            self.note(f"the system changed ({event.source}); epoch {event.epoch} begins")
        elif event.params is not None and event.value is not None:
            self._best = event.value, event.params
