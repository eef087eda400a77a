"""Start the boiler and a dynopt-server, tune one through the other, and say what was won.

Any other option is passed to `dynopt run`, such as --evaluations 1000.
"""

import argparse
import os
import re
import runpy
import signal
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dynopt_client
from dynopt_cli.main import main

HERE = Path(__file__).parent
NAME = "boiler"
SECONDS = 110


@contextmanager
def started(what: str, ready: str, *arguments: str) -> Iterator[re.Match[str]]:
    """A Python process that prints a line when it is ready. Gives the match in that line."""
    # In a session of its own it outlives Ctrl-C, so that the run can still park the boiler.
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            if not (process.stdout and (found := re.search(ready, process.stdout.readline()))):
                sys.exit(f'{what} did not start; it needs pip install ".[opcua,dashboard]"')
            yield found
        finally:
            process.kill()


def tune(definition: Path, address: str, options: list[str]) -> int | str | None:
    """`dynopt run`. Gives its exit code."""
    sys.argv[1:] = ["run", str(definition), "--server", address, "--name", NAME, *options]
    try:
        main()
    except SystemExit as ended:
        return ended.code
    return 0


def summary(session: dynopt_client.RemoteSession) -> list[str]:
    """What was read is from the history. What the first settings would give is the simulator's."""
    lines = [line for line in session.history() if line.value is not None]
    start, (_, limit) = session.definition.start, session.definition.constraints["nox"]
    if not (lines and start and limit):
        return []
    read = [line.value or 0 for line in lines]
    efficiency = runpy.run_path(str(HERE / "boiler.py"))["efficiency"]
    untuned = [efficiency(**start, **line.conditions or {}) for line in lines]
    nox = [(line.outputs or {})["nox"] for line in lines]
    over, mean = sum(each > limit for each in nox), statistics.fmean
    kept = f"not always kept: {over:,} of {len(nox):,} readings were over it" if over else "kept"
    said = [
        f"Efficiency averaged {mean(read):.2f}% over all {len(read):,} points, probes included.",
        f"Left as it was, the boiler would have made {mean(untuned):.2f}% at the same loads.",
        f"The gain is {mean(read) - mean(untuned):.2f} percentage points.",
        f"The NOx limit of {limit:g} ppm was {kept}.",
        f"NOx averaged {mean(nox):.2f} ppm, and the highest reading was {max(nox):.2f}.",
    ]
    errors = session.status().optimizer_errors
    return [*said, f"Errors of the optimizer: {errors:,}."] if errors else said


def demo() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--keep-running", action="store_true", help="go on until Ctrl-C")
    own, options = parser.parse_known_args()
    if not (own.keep_running or any(re.match("-n|--evaluations|--duration", o) for o in options)):
        options += ["--duration", str(SECONDS)]
    # The tokens, certificates and ports of a user's own server do not apply to this one.
    for variable in [name for name in os.environ if re.match("DYNOPT_(?!STRICT)", name)]:
        del os.environ[variable]
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        boiler = (str(HERE / "boiler.py"), "opc.tcp://127.0.0.1:0")
        url = stack.enter_context(started("the boiler", r"opc\.tcp://\S+", *boiler))[0]
        server = ["-m", "dynopt_server", "--store", str(folder / "dynopt.db")]
        server += ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--log-level", "warning"]
        ready = r"listening on (\S+) .*\bhttp (http://[^\s,)]+)"
        address, page = stack.enter_context(started("dynopt-server", ready, *server)).groups()
        print(f"the boiler is at {url}, and dynopt-server at {address}", file=sys.stderr)
        print(f"the live page is at {page}#session={NAME}", file=sys.stderr, flush=True)

        definition = folder / "plant.toml"
        text = (HERE / "plant.toml").read_text()
        definition.write_text(re.sub(r'opc\.tcp://[^"]+', url, text))
        code = tune(definition, address, options)
        with dynopt_client.connect(address) as client:
            if client.sessions() and (said := summary(client.open(NAME))):
                print("", *said, sep="\n", file=sys.stderr if "--json" in options else sys.stdout)
    sys.exit(code)


if __name__ == "__main__":
    demo()
