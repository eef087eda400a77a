"""Tune the two heaters of a TCLab board, through a running `dynopt-server`.

The board is the `tclab` package's model, in simulated time. Its sensors take several minutes to
settle, but it is read every 30 seconds. The session is told nothing of that lag.
"""

import random
import sys

from tclab import TCLabModel

import dynopt_client

SPACE = {"q1": (0, 100), "q2": (0, 100)}  # percent of each heater's power
START = {"q1": 20, "q2": 70}
TARGETS = (50, 40)  # degrees C
INTERVAL, HOURS = 30, 3


def cost(t1: float, t2: float, q1: float, q2: float) -> float:
    return (t1 - TARGETS[0]) ** 2 + (t2 - TARGETS[1]) ** 2 + 0.01 * (q1 + q2)


def main(address: str = "127.0.0.1:50051") -> None:
    random.seed(1)  # the model draws its noise from here
    with dynopt_client.connect(address) as client, TCLabModel(synced=False) as board:
        session = client.open(
            "heaters", SPACE, goal="minimize", start=START, options={"live": True}, seed=1
        )

        def heat(seconds: float, q1: float, q2: float) -> tuple[float, float]:
            board.Q1(q1)
            board.Q2(q2)
            board.update(board.tlast + seconds)
            return board.T1, board.T2

        for time in range(INTERVAL, HOURS * 3600 + 1, INTERVAL):
            candidate = session.ask()
            t1, t2 = heat(INTERVAL, **candidate.params)
            for event in session.tell(candidate.id, cost(t1, t2, **candidate.params), at=time):
                if event.kind == "response_learned":
                    print(f"{time / 60:3.0f} min  {event.detail}")
            if time % 900 == 0:
                print(f"{time / 60:3.0f} min  {t1:.1f} C  {t2:.1f} C")

        best = session.best()
        assert best
        t1, t2 = heat(3600, **best.params)
        print(f"An hour at the best settings gives {t1:.1f} C and {t2:.1f} C.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
