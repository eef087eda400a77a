"""Write a store that was killed while `auto` tuned a noisy plant.

python -m tests.dynopt_server.formats.killed FILE, with the release that is to write it.
"""

import random
import subprocess
import sys
import tempfile

import dynopt
from tests.servers import Server

TOP = {"air": 62.0, "fuel": 35.0}
NOISE = 0.3
TELLS = 150
_FREE = {"space": dict.fromkeys(TOP, (0, 100)), "goal": "maximize", "seed": 5, "lease": 1e9}
DEFINITIONS = {
    "noisy": _FREE,
    "live": _FREE | {"options": {"live": True}, "start": {"air": 45, "fuel": 50}},
    "live with step limits": _FREE
    | {
        "space": dict.fromkeys(TOP, dynopt.Parameter(0, 100, max_step=5)),
        "options": {"live": True},
        "start": {"air": 45, "fuel": 50},
    },
}


def loss(params):
    """What a point gives away. At the start of a live session it is about 10."""
    return sum((params[name] - TOP[name]) ** 2 for name in TOP) / 50


def read(params, id):
    return 90 - loss(params) + random.Random(id).gauss(0, NOISE)


def tune(session, tells):
    for _ in range(tells):
        candidate = session.ask(worker="plant")
        session.tell(candidate.id, read(candidate.params, candidate.id))


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder) as server,
        server.connect(release_on_close=False) as client,
    ):
        for name, definition in DEFINITIONS.items():
            session = client.open(name, **definition)
            tune(session, TELLS)
            session.ask(worker="plant", request_id="last")
        server.kill()
        back_up = ["--store", f"{folder}/dynopt.db", "--backup", sys.argv[1]]
        subprocess.run([sys.executable, "-m", "dynopt_server", *back_up], check=True)
