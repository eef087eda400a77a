"""Write a sample of the present store format: python -m tests.dynopt_server.formats.make

Run it once for each new format version. The older samples stay as they are.
"""

import tempfile
from pathlib import Path

import dynopt
from dynopt_host.store.files import back_up
from dynopt_host.store.rows import FORMAT_VERSION
from tests.servers import Server
from tests.serving import PARALLEL, SERIAL, drive

SPACE = {
    "volts": dynopt.Parameter(0, 180, step=0.5),
    "gain": dynopt.Parameter(1e-3, 10, log=True),
    "strings": (3, 3),
}
DEFINITIONS = {
    "checkpoint": SERIAL | {"start": {"volts": 90, "gain": 1}},
    "checkpoint and tail": PARALLEL | {"history_limit": 30},
    "only a journal": SERIAL | {"optimizer": "mqso", "goal": "minimize"},
}
STEPS = 20
MOVE = {"volts": 10.0, "gain": 2.0, "strings": 3.0}


def work(client, name):
    """Every kind of line, and at the end a candidate that is out."""
    session = client.open(name, SPACE, **DEFINITIONS[name], lease=1e9)
    session.signal_change()
    session.release(session.ask().id)
    drive(session, STEPS)
    session.fail(session.ask().id, "a cloud")
    session.observe(MOVE, -500.0, at=7.0)
    session.ask(worker="roof")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder) as server,
        server.connect(release_on_close=False) as client,
    ):
        work(client, "checkpoint")
        work(client, "checkpoint and tail")
        steered = client.open("steered", SPACE, **SERIAL)
        drive(steered, STEPS)
        steered.amend(space={"volts": (0, 200)})
        steered.withdraw([3], reason="a cloud")
        server.stop()
        server.start()
        work(client, "checkpoint and tail")
        work(client, "only a journal")
        steered.pause(MOVE)
        server.kill()
        back_up(f"{folder}/dynopt.db", Path(__file__).with_name(f"store-{FORMAT_VERSION}.db"))
