"""Tables and lines for people. Whatever is printed goes through `printable`."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from dynopt_cli.text import brief, brief_params, exact, printable, to_json

if TYPE_CHECKING:
    from dynopt import Best, Event


def say(line: str) -> None:
    print(printable(line), flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Nothing is cut short or wrapped, so that a number can be copied and a line found by grep."""
    from rich.cells import cell_len

    lines = [[_cell(each) for each in row] for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            each + " " * (width - cell_len(each)) for each, width in zip(line, widths, strict=True)
        )
        print("  ".join(cells).rstrip())


def print_best(best: "Best") -> None:
    print_table(["parameter", "best"], best.params.items())
    error = "" if best.uncertainty is None else f" +- {best.uncertainty:.2g}"
    print()
    say(f"value {brief(best.value)}{error} (epoch {best.epoch}, age {best.age})")
    if best.outputs:
        say(f"outputs {brief_params(best.outputs)}")
    if best.stale:
        say("stale: the system has changed, and no value has come since")


def print_events(events: Sequence["Event"], as_json: bool) -> None:
    if as_json:
        print(to_json(events))
    else:
        for event in events:
            say(event_line(event))


def event_line(event: "Event") -> str:
    parts = [
        event.candidate_id and f"candidate {event.candidate_id}",
        event.source and f"by {event.source}",
        event.expected is not None and f"expected {brief(event.expected)}",
        event.observed is not None and f"observed {brief(event.observed)}",
        event_details(event),
    ]
    details = ", ".join(str(part) for part in parts if part)
    return f"{event.sequence}  epoch {event.epoch}  {event.kind}  {details}".rstrip()


def event_details(event: "Event") -> str:
    value = "" if event.value is None else f"{brief(event.value)} "
    count = len(event.sequences or ())
    parts = [
        event.params and f"{value}at {brief_params(event.params)}",
        count and f"{count:,} result{'s' * (count > 1)}",
        event.detail,
    ]
    return ", ".join(str(part) for part in parts if part)


def _cell(content: object) -> str:
    if content is None:
        return "-"
    return exact(content) if isinstance(content, float) else printable(str(content))
