"""The commands that move a history in and out: export, import and plot."""

import codecs
import gc
import sys
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dynopt_cli.arguments import Encoding, Json, Server, SessionName, Token, pairs
from dynopt_cli.output import say
from dynopt_cli.text import to_json

if TYPE_CHECKING:
    from dynopt_cli.files.observations import OldRows

After = Annotated[int, Option(min=0, help="Only the measurements after this number.")]


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Dates(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    YEAR_FIRST = "year-first"


def export(
    name: SessionName,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The file.  [default: standard output]")
    ] = None,
    kind: Annotated[
        Format | None, Option("--format", help="[default: by the file's suffix, or else csv]")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="The same as --format jsonl.")] = False,
    after: After = 0,
    server: Server = None,
    token: Token = None,
) -> None:
    """Write a session's history as CSV or JSON Lines."""
    from dynopt_cli.files.history import write_csv, write_json_lines
    from dynopt_cli.files.writing import replacing
    from dynopt_cli.opening import open_session

    path = None if str(output) == "-" else output
    json_suffix = path is not None and path.suffix.lower() in (".jsonl", ".ndjson", ".json")
    with (
        open_session(name, server, token) as session,
        replacing(path) if path else nullcontext(sys.stdout.buffer) as binary,
    ):
        definition, file = session.definition, codecs.getwriter("utf-8")(binary)
        if as_json or kind is Format.JSONL or (kind is None and json_suffix):
            write_json_lines(session.history(after), file)
        else:
            write_csv(
                session.history(after),
                list(definition.space),
                file,
                constraints=definition.constraints,
                conditions=list(definition.conditions),
                marked=path is not None,
            )
        binary.flush()


def import_(
    name: SessionName,
    path: Annotated[
        Path, Argument(metavar="FILE", help="A CSV file or an .xlsx workbook; - is standard input.")
    ],
    columns: Annotated[
        list[str] | None,
        Option(
            "--column",
            metavar="NAME=HEADING",
            help="Where a name has another heading, or tag: value=Power.",
        ),
    ] = None,
    decimal: Annotated[
        Decimal | None, Option(help="The decimal mark, if the file leaves it in doubt.")
    ] = None,
    encoding: Encoding = None,
    last: Annotated[int | None, Option(min=1, help="Only the newest so many rows.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the file; import nothing.")] = False,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
    dates: Annotated[
        Dates | None, Option(help="The order within a date, if the file leaves it in doubt.")
    ] = None,
    timezone: Annotated[
        str | None,
        Option(metavar="ZONE", help="Of times with none: Europe/Berlin, +01:00.  [default: UTC]"),
    ] = None,
    sheet: Annotated[
        str | None, Option(help="A workbook's sheet.  [default: the first with the headings]")
    ] = None,
) -> None:
    """Warm-start a session with old measurements from a historian or a spreadsheet.

    The file needs a column for each parameter and constrained output, and one headed "value"; or
    the columns tag, time and value. It is taken whole, or not at all. The same rows imported again
    count once.
    """
    from dynopt.errors import InvalidArgumentError
    from dynopt_cli.files.importing.cells import Hints
    from dynopt_cli.files.importing.columns import Columns
    from dynopt_cli.files.importing.progress import ImportProgress
    from dynopt_cli.files.importing.times import zone_named
    from dynopt_cli.files.numbers import COMMA, POINT
    from dynopt_cli.files.observations import old_rows
    from dynopt_cli.opening import open_session

    zone = zone_named(timezone) if timezone else None
    if timezone and zone is None:
        advice = "write it like Europe/Berlin, UTC or +01:00"
        raise InvalidArgumentError(f"unknown zone {timezone!r}; {advice}", "--timezone")
    mark = decimal and (COMMA if decimal is Decimal.COMMA else POINT)
    hints = Hints(encoding, mark, dates and dates.value, zone, sheet)
    # A batch is many objects and no cycles, and looking for those would take a tenth of the time.
    gc.set_threshold(100_000)
    with open_session(name, server, token, write=not dry_run) as session, ImportProgress() as bar:
        known, given = session.definition, pairs(columns, "--column")
        wanted = Columns(known.space, known.constraints, list(known.conditions), given)
        with old_rows(path, wanted, hints, last, bar.reading) as rows:
            if rows.out_of_bounds == rows.count:
                raise InvalidArgumentError(f"no row is left: {rows.excursions()}", str(path))
            taken = 0
            if not dry_run:
                taken = session.import_observations(
                    lambda: bar.sending(rows.batches(), rows.count),
                    request_id=f"import-{rows.digest}",
                )
    _print_import(rows, imported=taken > 0, dry_run=dry_run, as_json=as_json)


def _print_import(old: "OldRows", *, imported: bool, dry_run: bool, as_json: bool) -> None:
    from dynopt_cli.files.importing.notes import rows

    notes = old.notes.lines()
    if old.out_of_bounds:
        notes.insert(0, f"{old.excursions()}; such rows are kept, but not learnt from")
    if as_json:
        counts = {"rows": old.count, "failed": old.failed, "out_of_bounds": old.out_of_bounds}
        more = {"skipped": old.notes.skipped, "notes": notes} if notes else {}
        print(to_json(counts | {"imported": imported} | more))
        return
    verb = "imported" if imported else "can import" if dry_run else "had already imported"
    for line in [f"{verb} {rows(old.count)}", *([old.failures()] if old.failed else []), *notes]:
        say(line)


def plot(
    name: SessionName,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="A .png, .svg or .pdf file.  [default: SESSION.png]"),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        Option("--parameter", help="Draw this one's path. Repeatable.  [default: the first six]"),
    ] = None,
    after: After = 0,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Draw a session's values, changes and parameters."""
    from dynopt_cli import plotting
    from dynopt_cli.files.writing import replacing
    from dynopt_cli.opening import file_name, open_session

    path = output or file_name(Path(name).name, ".png")
    kind = plotting.format_of(path)
    with open_session(name, server, token) as session:
        drawn = plotting.figure(name, session.definition, session.history(after), parameters or [])
    with replacing(path) as file:
        plotting.save(drawn, file, kind)
    say(to_json({"path": str(path)}) if as_json else f"wrote {path}")
