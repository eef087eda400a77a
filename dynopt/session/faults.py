"""The counts that decide when a session holds by itself: its optimizer's errors, and failures."""

from dataclasses import dataclass

from dynopt.limits import WINDOW
from dynopt.space import Params

MOST_REBUILDS = 3
"""After so many, one more error in a row stops the optimizer."""
_IN_A_ROW = 50
"""An error within so many results of a rebuild continues the run of errors."""
_FIRST_WAIT = 100
"""The results until a stopped optimizer is tried again. It doubles with each vain try."""


@dataclass(slots=True)
class Faults:
    error: str = ""
    """What the optimizer has raised, until an event has said so."""
    errors: int = 0
    errors_in_a_row: int = 0
    since_rebuild: int = 0
    """In results."""
    wait: int = 0
    """The results that are left until a stopped optimizer is tried again."""
    failures: int = 0
    """The latest results that gave no value."""
    fallback: Params | None = None
    """Where the asks lead for now, in place of the optimizer's points."""
    holding: bool = False
    """A `hold_started` has been given, and no `hold_ended` since."""

    @property
    def reason(self) -> str:
        """Why the session holds; empty if it does not."""
        if self.wait:
            return "the optimizer keeps failing"
        return "the measurements keep failing" if self.holding else ""

    @property
    def was_stopped(self) -> bool:
        """At a rebuild: whether it follows a wait, which has run out or an operator has ended."""
        return not 0 < self.errors_in_a_row <= MOST_REBUILDS

    def count_error(self) -> None:
        self.errors_in_a_row = self.errors_in_a_row + 1 if self.since_rebuild < _IN_A_ROW else 1
        self.error, self.errors, self.since_rebuild = "", self.errors + 1, 0
        if (stops := self.errors_in_a_row - MOST_REBUILDS) > 0:
            self.wait = min(_FIRST_WAIT << (stops - 1), WINDOW)

    def count_result(self, has_value: bool) -> None:
        if self.wait:
            self.wait -= 1
        else:
            self.since_rebuild += 1
        if has_value:
            self.failures, self.fallback = 0, None
        else:
            self.failures += 1

    def reconsider(self) -> None:
        """An operator has acted, which may have removed the cause or changed what is allowed."""
        if self.wait:
            self.wait = self.errors_in_a_row = 0
        self.fallback = None
