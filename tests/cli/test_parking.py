import json
import signal
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest

from tests.cli.running import alive, gone, history, sh, started, until

LIMITED = {"space": {"x": {"low": -5, "high": 5, "max_step": 0.5}}, "start": {"x": 4}}
NOTE = "print(x, file=open('knob', 'a'), flush=True)"


def knob():
    """Every place that the program was sent to, which must keep the step limit."""
    places = [float(each) for each in Path("knob").read_text().split()]
    assert all(abs(b - a) <= 0.5 for a, b in pairwise(places))
    return places


def test_a_program_is_left_at_its_last_point_and_the_run_says_where(dynopt, define):
    run = ["run", define(**LIMITED), "-n", 9, *alive(f"{NOTE}; print(x * x)")]
    said = dynopt(*run).out
    assert len(knob()) == 9
    assert f"the knobs were left at x={knob()[-1]!r} (not parked)".replace(".0 ", " ") in said
    assert dynopt(*run[:2], "--json", *run[2:]).json["knobs"]["params"] == {"x": knob()[-1]}


@pytest.mark.parametrize("point", ["best", "start"])
def test_parking_walks_there_and_the_next_run_goes_on_from_there(dynopt, define, name, point):
    run, program = ["run", define(**LIMITED), "--name", name], alive(f"{NOTE}; print(x * x)")
    outcome = dynopt(*run, "-n", 25, "--park", point, "--json", *program).json
    wanted = outcome["best"]["params"] if point == "best" else {"x": 4}
    assert {"x": knob()[-1]} == outcome["knobs"]["params"] == wanted
    assert (outcome["knobs"]["parked"], outcome["knobs"]["confirmed"]) == (point, True)
    dynopt(*run, "-n", outcome["evaluations"] + 3, *program)
    assert len(knob()) == outcome["evaluations"] + 3
    assert history(dynopt, name)[-1]["purpose"] != "hold"


def test_parking_leaves_an_operators_pause_in_place(dynopt, define):
    dynopt("create", define(**LIMITED), "--name", "plant.dynopt")
    dynopt("pause", "plant.dynopt", "--point", "x=3")
    dynopt("run", "plant.json", "-n", 4, "--park", "start", *alive(f"{NOTE}; print(x)"))
    assert knob()[-1] == 4
    assert dynopt("status", "plant.dynopt", "--json").json["hold"] == {"x": 3}


def test_a_run_that_gives_up_still_parks(dynopt, define):
    program = alive(f"{NOTE}; print('nan' if c['id'] in (6, 7) else x * x)")
    outcome = dynopt(
        "run", define(**LIMITED), "--max-failures", 2, "--park=start", *program, code=1
    )
    assert knob()[-1] == 4
    assert "2 evaluations failed in a row" in outcome.err


def test_a_live_run_whose_sensor_died_is_left_at_its_last_good_point(dynopt, define):
    program = alive(f"{NOTE}; print('nan' if c['id'] > 6 else x * x)")
    live = define(**LIMITED, optimizer="auto", options={"live": True})
    outcome = dynopt("run", live, "--max-failures", 5, "--park=best", *program, code=1)
    assert set(knob()[7:]) == {knob()[5]}
    assert "hold started" in outcome.err
    assert "parking at the last good point" in outcome.err


def test_with_no_best_it_parks_at_the_start(dynopt, define):
    program = alive(f"{NOTE}; print(json.dumps(dict(value=x, feasible=False)))")
    outcome = dynopt("run", define(**LIMITED), "-n", 6, "--park", "best", *program, code=4)
    assert "left at x=4 (parked at the start: there is no best to go to)" in outcome.out
    assert knob()[-1] == 4 != knob()[5]


def test_parking_that_fails_says_so(dynopt, define):
    script = "[ $DYNOPT_ID = 1 ] && echo 1"
    outcome = dynopt("run", define(**LIMITED), "-n", 1, "--park", "best", *sh(script), code=1)
    assert "left at, or on the way to, x=4 (not parked: 3 attempts failed)" in outcome.out
    assert dynopt("status", "plant.dynopt", "--json").json["hold"] is None


def test_the_first_ctrl_c_parks_although_nobody_reads_its_messages(define):
    program = alive(f"{NOTE}; n == 12 and open('far', 'w'); n >= 12 and time.sleep(0.1); print(x)")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started("run", define(**LIMITED), "--park=start", "--json", *program, **pipes) as process:
        until(Path("far").exists)
        process.stderr.close()
        process.send_signal(signal.SIGINT)
        assert json.loads(process.stdout.read())["knobs"]["parked"] == "start"
    assert knob()[-1] == 4 != knob()[12]


@pytest.mark.slow
def test_the_second_ctrl_c_stops_at_once_and_leaves_no_pause(dynopt, define):
    hang = "(open('pid', 'w').write(str(os.getpid())), time.sleep(600))"
    program = alive(f"import os; c['purpose'] == 'hold' and {hang}; open('begun', 'w'); print(x)")
    run = ["run", define(**LIMITED), "--park=start", *program]
    with started(*run, stderr=subprocess.PIPE, text=True) as process:
        until(Path("begun").exists)
        process.send_signal(signal.SIGINT)
        until(lambda: Path("pid").exists() and Path("pid").read_text())
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert "on the way to, x=4 (not parked: it was stopped)" in process.stderr.read()
    until(lambda: gone(int(Path("pid").read_text())))
    assert dynopt("status", "plant.dynopt", "--json").json["hold"] is None
