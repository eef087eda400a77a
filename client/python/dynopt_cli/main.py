"""The `dynopt` command.

So that `--help` comes at once, a module of commands imports dynopt, NumPy and gRPC only inside
its functions.
"""

import io
import sys
from typing import Annotated

import typer

from dynopt_cli import manage, steering, steps, transfer
from dynopt_cli.bench import bench
from dynopt_cli.equipment.check import check
from dynopt_cli.exits import stop_if_expected
from dynopt_cli.reproduce import reproduce
from dynopt_cli.run.command import run

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"dynopt {metadata.version('dynopt-grpc')}")
        raise typer.Exit


@app.callback()
def _dynopt(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Ask/tell optimization for systems whose optimum moves."""


app.command()(run)
app.command()(check)
app.command()(manage.create)
app.command()(manage.sessions)
app.command()(steps.ask)
# Otherwise a negative value would be taken for an option.
for command in (steps.tell, steps.observe):
    app.command(context_settings={"ignore_unknown_options": True})(command)
app.command()(steps.best)
app.command()(steps.change)
app.command()(steps.watch)
app.command()(steering.status)
app.command()(steering.amend)
app.command()(steering.withdraw)
app.command()(steering.pause)
app.command()(steering.unpause)
app.command()(transfer.export)
app.command("import")(transfer.import_)
app.command()(transfer.plot)
app.command()(manage.delete)
app.command()(manage.optimizers)
app.command()(bench)
app.command()(reproduce)


def main() -> None:
    # A name that the terminal's code page lacks must not end a command that has done its work.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="dynopt")
    except Exception as error:
        stop_if_expected(error)
        raise
