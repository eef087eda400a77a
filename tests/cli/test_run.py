import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from dynopt import minimize
from tests.cli.running import SQUARE, alive, gone, history, points, sh, started, until

EXAMPLE = Path(__file__).parents[2] / "examples" / "program"


def expected(count):
    result = minimize(lambda x: x * x, {"x": (-5, 5)}, optimizer="chpso", seed=1, evaluations=count)
    return [line.params for line in result.history]


@pytest.mark.parametrize("program", [["--", *SQUARE], alive("print(x * x)")])
def test_a_run_in_two_parts_gives_the_points_that_python_does(dynopt, define, name, program):
    dynopt("run", define(), "--name", name, "-n", 12, *program)
    outcome = dynopt("run", define(), "--name", name, "-n", 30, "--json", *program).json
    lines = history(dynopt, name)
    assert points(lines) == expected(30)
    assert (outcome["evaluations"], outcome["this_run"]["measured"]) == (30, 18)
    assert outcome["best"]["value"] == min(line["value"] for line in lines)


def test_the_example_follows_its_ageing_catalyst(dynopt):
    program = ["--keep-alive", "--", sys.executable, EXAMPLE / "reactor.py"]
    outcome = dynopt("run", EXAMPLE / "plant.toml", "-n", 199, "--json", *program).json
    from examples.program.reactor import profit

    grid = [(320 + t, 0.5 * 1.1**r) for t in range(101) for r in range(51)]
    assert outcome["best"]["value"] == pytest.approx(max(profit(*p, 0.7) for p in grid), abs=0.3)
    assert outcome["this_run"]["changes"] == 1


def test_parameters_are_data_and_whole_numbers_have_no_point(dynopt, define):
    plant = define(
        space={"$(touch hit)": [3, 3], "n": {"low": 7, "high": 8, "step": 1}}, start={"n": 7}
    )
    script = 'cat > seen; printf "%s|" "$@" $DYNOPT_ID $DYNOPT_WORKER >> seen; echo 1'
    dynopt("run", plant, "-n", 1, *sh(script), "sh", "{$(touch hit)}", "n={n};*", "${n}", "{ a }")
    assert Path("seen").read_text() == (
        '{"id": 1, "params": {"$(touch hit)": 3, "n": 7}, "purpose": "search", "epoch": 0}\n'
        "3|n=7;*|${n}|{ a }|1|1|"
    )
    assert not Path("hit").exists()


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("echo 1; echo no licence >&2; exit 3", "exited with code 3\nno licence"),
        ("echo bad mesh; exit 1", "exited with code 1\nbad mesh"),
        ("kill -KILL $$", "killed by signal 9"),
        ("echo 1; echo done", "printed 'done', which is not a number"),
        ("echo 1,500", "not a number"),
        ("echo 100 200", "not a number"),
        ("printf '\\377\\000\\033[2J'", "not a number"),
        ("printf '\\377\\000\\033[2J' >&2", "printed nothing"),
        ("echo nan", "no value"),
        ("echo 1e305", "the value was 1e+305"),
        ("""echo '{"error": "diverged"}'""", "diverged"),
        ("""echo '{"power": 1}'""", 'has no "value"'),
        ("""echo '{"value": "1"}'""", "value: must be a number"),
        ("""echo '{"value": 1, "feasable": false}'""", "did you mean 'feasible'"),
        ("""echo '{"value": 1, "applied": {"y": 1}}'""", "unknown parameter 'y'"),
        ("""echo '{"value": 1, "id": 7}'""", "id: must be that of the candidate"),
    ],
)
def test_what_goes_wrong_is_a_failed_candidate(dynopt, define, script, reason):
    outcome = dynopt(
        "run", define(), "-n", 2, *sh(f"if [ $DYNOPT_ID = 1 ]; then {script}; else echo 1; fi")
    )
    first, second = history(dynopt)
    assert (first["status"], second["status"]) == ("failed", "ok")
    assert reason in first["reason"]
    assert reason.splitlines()[-1] in outcome.err
    assert "\x1b" not in outcome.err


def test_a_program_that_always_fails_stops_the_run(dynopt, define):
    outcome = dynopt("run", define(), "-q", *sh("echo no licence >&2; false"), code=1)
    assert "20 evaluations failed in a row; the last: exited with code 1 no licence" in outcome.err
    dynopt("run", define(), "-n", 22, "--", "false", code=1)


@pytest.mark.parametrize(
    ("program", "words"),
    [
        (["--", "./absent"], "no such program"),
        (["--", "./plant.json"], "not executable"),
        (["--", "echo", "--x={xx}"], "did you mean 'x'"),
        (["--keep-alive", "--", "echo", "{x}"], "cannot be filled in"),
        (["--timeout", "0", "--", "true"], "--timeout: must be above 0"),
        ([], "give a PROGRAM"),
        (["--park", "start", "--", "true"], "has no start"),
        (["--http", "0.0.0.0:0", "--", "true"], "loopback"),
        (["--http", "here", "--", "true"], "HOST:PORT"),
    ],
)
def test_a_hopeless_command_is_refused_before_anything_is_kept(dynopt, define, program, words):
    assert words in dynopt("run", define(), *program, code=2).err
    assert not Path("plant.dynopt").exists()


def test_a_script_that_cannot_start_spoils_no_point(dynopt, define):
    Path("sim").write_text("#!/bin/sh\r\necho 1\r\n")
    Path("sim").chmod(0o755)
    assert "first line" in dynopt("run", define(), "--", "./sim", code=2).err
    dynopt("run", define(), "-n", 3, "--", *SQUARE)
    assert points(history(dynopt)) == expected(3)


def test_a_report_can_hold_the_readback_feasibility_time_and_a_change(dynopt, define, name):
    report = "dict(value=n, applied=dict(x=1), feasible=n != 0, at=n * 10, changed=n == 3, own=1)"
    plant = define(detector="external")
    dynopt("run", plant, "--name", name, "-n", 5, *alive(f"print(json.dumps({report}))"))
    lines = history(dynopt, name)
    assert (lines[0]["status"], lines[1]["applied"], lines[2]["at"]) == ("infeasible", {"x": 1}, 20)
    best = dynopt("best", name, "--json").json
    assert (best["value"], best["epoch"], best["params"]) == (3, 1, {"x": 1})
    assert sum(line["candidate_id"] is not None for line in lines) == 5


def test_a_report_can_hold_outputs_conditions_and_uncertainty(dynopt, define, name):
    plant = define(optimizer="auto", constraints={"nox": {"high": 2}}, conditions={"load": [0, 9]})
    outputs = "[dict(nox=1, o2=3), dict(o2=3), dict(nox=float('nan')), dict(nox=5)][min(n, 3)]"
    report = f"dict(value=x * x, outputs={outputs}, conditions=dict(load=n), uncertainty=0.5)"
    outcome = dynopt("run", plant, "--name", name, "-n", 9, *alive(f"print(json.dumps({report}))"))
    good, lacking, lost, *broken = history(dynopt, name)
    assert (good["outputs"], good["uncertainty"]) == ({"nox": 1, "o2": 3}, 0.5)
    assert [(line["status"], line["conditions"]["load"]) for line in broken] == [
        ("infeasible", load) for load in range(3, 9)
    ]
    for line in (lacking, lost):
        assert line["status"] == "failed"
        assert "nox" in line["reason"]
        assert f"failed: {line['reason']}" in outcome.err
    assert outcome.err.count("constraint broken") == 1
    assert "2 failed, 0 changes, 6 infeasible" in outcome.out


def test_a_flood_of_output_and_an_object_over_several_lines(dynopt, define):
    flood = """yes | head -c 20000000; yes | head -c 9000000 >&2; printf '{\\n "value": 4\\n}\\n'"""
    assert dynopt("run", define(), "-n", 1, "--json", *sh(flood)).json["best"]["value"] == 4
    endless = ["--state", "b.dynopt", "--keep-alive", *sh("read point; cat /dev/zero")]
    assert "more than 1,048,576 bytes" in dynopt("run", define(), "-n", 1, *endless, code=1).err


@pytest.mark.parametrize("mode", [[], ["--keep-alive"]])
def test_a_time_out_ends_the_whole_process_group(dynopt, define, mode):
    script = "(trap '' TERM; exec sleep 600) & echo $! > pid; echo stuck >&2; wait"
    outcome = dynopt("run", define(), "-n", 1, "--timeout", 2, *mode, *sh(script), code=1)
    assert "timed out after 2 s stuck" in outcome.err
    until(lambda: gone(int(Path("pid").read_text())))


def test_a_child_that_keeps_the_pipes_open_does_not_hold_up_the_run(dynopt, define):
    assert dynopt("run", define(), "-n", 1, "--json", *sh("sleep 600 & echo 2")).json["best"]


@pytest.mark.parametrize(
    "slip", ["print('warning')", "sys.exit(1)", "sys.stdout.write('1\\n2\\n')"]
)
def test_after_a_slip_a_living_program_restarts_and_stays_in_step(dynopt, define, slip):
    dynopt("run", define(), "-n", 8, *alive(f"c['id'] == 3 and {slip}; print(x)"))
    lines = history(dynopt)
    assert lines.pop(2)["status"] == "failed"
    assert [line["value"] for line in lines] == [line["params"]["x"] for line in lines]


def test_workers_measure_at_the_same_time(dynopt, define, name):
    meet = "touch w$DYNOPT_WORKER; until [ -e w1 -a -e w2 -a -e w3 ]; do sleep 0.05; done; echo 1"
    plant = define(optimizer="mqso")
    dynopt("run", plant, "--name", name, "-n", 7, "-j", 3, "--timeout", 60, *sh(meet))
    assert [line["status"] for line in history(dynopt, name)] == ["ok"] * 7


def test_a_duration_ends_the_run(dynopt, define):
    outcome = dynopt("run", define(), "--duration", 1, "--json", *sh("sleep 0.3; echo 1")).json
    assert 1 <= outcome["evaluations"] <= 4


def test_imported_rows_are_not_evaluations(dynopt, define):
    dynopt("create", define(), "--name", "plant.dynopt")
    Path("old.csv").write_text("x,value\n0,0\n1,1\n2,4\n")
    dynopt("import", "plant.dynopt", "old.csv")
    outcome = dynopt("run", define(), "-n", 2, "--json", "--", *SQUARE).json
    assert (outcome["this_run"]["measured"], outcome["best"]["value"]) == (2, 0)


def test_a_changed_definition_is_refused_with_the_difference(dynopt, define):
    dynopt("run", define(options={"swarm_size": 4}), "-n", 1, "--", *SQUARE)
    refusal = dynopt("run", define(goal="maximize"), "--", *SQUARE, code=5).err
    assert "goal is minimize, not maximize; options.swarm_size is 4, not 3" in refusal


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_resumes_with_the_same_points(dynopt, define, how):
    hang = "import os; n == 10 and (open('pid', 'w').write(str(os.getpid())), sys.stdin.read())"
    with started("run", define(), *alive(f"{hang}; print(x * x)")) as process:
        until(lambda: Path("pid").exists() and len(history(dynopt)) == 10)
        if how is signal.SIGKILL:
            assert "another dynopt command" in dynopt("run", define(), "--", "true", code=6).err
        process.send_signal(how)
        assert process.wait(60) == (-how if how is signal.SIGKILL else 128 + how)
    until(lambda: gone(int(Path("pid").read_text())))
    dynopt("run", define(), "-n", 25, "--", *SQUARE)
    assert points(history(dynopt)) == expected(25)


def test_a_run_outlasts_a_restart_of_its_server(dynopt, define, tmp_path):
    from tests.servers import Server

    pause = "import os; n == 5 and open('waiting', 'w')\n while n == 5 and not os.path.exists('go')"
    program = alive("pass")
    program[-1] = (
        program[-1].replace(": c =", ":\n c =") + f"; {pause}: time.sleep(0.02)\n print(x * x)"
    )
    with (
        Server(tmp_path) as server,
        started("run", define(), "--server", server.address, "-n", 12, *program) as process,
    ):
        until(Path("waiting").exists)
        server.kill()
        Path("go").touch()
        server.start()
        assert process.wait(120) == 0
        lines = dynopt("export", "plant", "--server", server.address, "--json").lines
    assert points(lines) == expected(12)


def test_a_run_needs_nothing_of_posix(define):
    hidden = """
import os, runpy, select, selectors, signal, sys
for module, names in {
    os: "killpg setsid getpgid set_blocking register_at_fork fork getuid geteuid fchmod O_NONBLOCK",
    signal: "SIGHUP SIGKILL SIGQUIT SIGPIPE SIGALRM SIGCHLD alarm setitimer",
    select: "select poll epoll",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
sys.modules.update(dict.fromkeys(["fcntl", "termios", "pty", "pwd", "grp", "resource"]))
runpy.run_module("dynopt_cli", run_name="__main__")
"""
    program = alive("c['id'] == 2 and time.sleep(600); print(x * x)")
    command = [sys.executable, "-c", hidden, "run", define(), "-n", "4", "--timeout", "3"]
    done = subprocess.run([*command, "--park", "best", *program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "timed out after 3 s" in done.stderr
    assert "(parked at the best)" in done.stdout


def test_a_terminal_shows_live_progress(define):
    reader, terminal = pty.openpty()
    shown = b""
    arguments = ["run", define(), "-n", 3, *sh("sleep 0.2; echo 7")]
    with started(*arguments, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        with os.fdopen(reader, "rb", buffering=0) as screen, suppress(OSError):
            while data := screen.read(4096):
                shown += data
        assert process.wait(60) == 0
    assert b"2/3 evaluations" in shown
    assert b"best 7 at x=" in shown
