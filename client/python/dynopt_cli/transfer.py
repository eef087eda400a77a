"""The commands that move a history in and out: export, import and plot."""

import codecs
import hashlib
import sys
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dynopt_cli.arguments import Encoding, Json, Server, SessionName, Token, pairs
from dynopt_cli.output import say
from dynopt_cli.text import to_json

After = Annotated[int, Option(min=0, help="Only the measurements after this number.")]


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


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
        names, file = list(session.definition.space), codecs.getwriter("utf-8")(binary)
        if as_json or kind is Format.JSONL or (kind is None and json_suffix):
            write_json_lines(session.history(after), file)
        else:
            # Without a byte-order mark, Excel reads the headings in the local code page.
            if path and not all(map(str.isascii, names)):
                file.write("\ufeff")
            write_csv(session.history(after), names, file)
        binary.flush()


def import_(
    name: SessionName,
    path: Annotated[Path, Argument(metavar="FILE", help="A CSV file; - is standard input.")],
    columns: Annotated[
        list[str] | None,
        Option(
            "--column",
            metavar="NAME=HEADING",
            help="Where a parameter, or the value, has another heading: value=Power.",
        ),
    ] = None,
    decimal: Annotated[
        Decimal | None, Option(help="The decimal mark, if the file leaves it in doubt.")
    ] = None,
    encoding: Encoding = None,
    last: Annotated[
        int | None, Option(min=1, max=10_000, help="Only the last so many rows.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the file; import nothing.")] = False,
    as_json: Json = False,
    server: Server = None,
    token: Token = None,
) -> None:
    """Warm-start a session with old measurements from CSV.

    The file needs a column for each parameter, and one headed "value". All its rows are taken, or
    none. The same rows imported again count once.
    """
    from dynopt.errors import LimitError
    from dynopt.limits import MAX_VALUE
    from dynopt.space import Space
    from dynopt_cli.files.numbers import COMMA, POINT
    from dynopt_cli.files.observations import read_observations
    from dynopt_cli.opening import open_session

    with open_session(name, server, token, write=not dry_run) as session:
        space = Space(session.definition.space)
        rows = read_observations(
            path,
            space.parameters,
            columns=pairs(columns, "--column"),
            encoding=encoding,
            decimal=decimal and (COMMA if decimal is Decimal.COMMA else POINT),
            last=last,
        )
        before = session.describe().last_measurement
        try:
            if not dry_run:
                digest = hashlib.sha256(repr(rows).encode()).hexdigest()
                session.observe_many(rows, request_id=f"import-{digest}")
        except LimitError as error:
            advice = "take fewer rows with --last, or split the file"
            raise LimitError(f"too large for one import ({error}); {advice}", str(path)) from None
        imported = not dry_run and session.describe().last_measurement >= before + len(rows)
    failed = sum(not abs(row.value) < MAX_VALUE for row in rows)
    outside = sum(space.clip(dict(row.params)) != row.params for row in rows)
    if as_json:
        counts = {"rows": len(rows), "failed": failed, "out_of_bounds": outside}
        print(to_json(counts | {"imported": imported}))
        return
    verb = "imported" if imported else "can import" if dry_run else "had already imported"
    notes = [f"{verb} {len(rows):,} rows"]
    notes += [f"{failed:,} have no value, and count as failed"] if failed else []
    notes += [f"{outside:,} are out of bounds, and are kept but not learnt from"] if outside else []
    say("; ".join(notes))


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
