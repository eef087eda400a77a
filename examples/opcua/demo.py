"""Start the boiler, tune it with `dynopt run`, and show it on the live page, until Ctrl-C.

python examples/opcua/demo.py [OPTIONS OF dynopt run]
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from dynopt_cli.main import main

HERE = Path(__file__).parent


def demo() -> None:
    definition = HERE / "plant.toml"
    url = tomllib.loads(definition.read_text())["plant"]["url"]
    # In a session of its own the boiler outlives Ctrl-C, so that the run can still park it.
    command = [sys.executable, str(HERE / "boiler.py"), url]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, start_new_session=True
        ) as boiler,
    ):
        try:
            if not (boiler.stdout and boiler.stdout.readline()):
                sys.exit("the boiler did not start; is port 4840 free, and [opcua] installed?")
            state = str(Path(folder, "boiler.dynopt"))
            sys.argv[1:1] = ["run", str(definition), "--state", state, "--http", "127.0.0.1:0"]
            main()
        finally:
            boiler.kill()


if __name__ == "__main__":
    demo()
