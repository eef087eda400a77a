import csv
import io
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from dynopt import optimizer_names
from tests.servers import Server


@pytest.fixture
def session(dynopt, define, name):
    dynopt("create", define(), "--name", name)
    return name


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "dynopt_cli", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "--keep-alive" in done.stdout
    assert "typer" in imported
    # Pydantic is not listed, since Typer itself imports it.
    assert not imported & {"dynopt", "dynopt_client", "grpc", "numpy"}


@pytest.mark.parametrize("value", ["-5", "-.5", "-1.5e-3", "-1D2", "7"])
def test_ask_tell_best(dynopt, session, value):
    dynopt("best", session, code=4)
    candidate = dynopt("ask", session, "--json").json
    events = dynopt("tell", session, candidate["id"], value, "--json").json
    best = dynopt("best", session, "--json").json
    assert "best_changed" in [event["kind"] for event in events]
    assert (best["params"], best["value"]) == (candidate["params"], float(value.replace("D", "e")))
    assert repr(candidate["params"]["x"]) in dynopt("best", session).out


def test_an_ask_keeps_its_lease_after_the_command_ends(dynopt, define, name):
    dynopt("create", define(space={"x": {"low": 0, "high": 9, "max_step": 1}}), "--name", name)
    first = dynopt("ask", name, "--worker", "rig", "--json").json
    assert "candidates 1" in dynopt("ask", name, "--wait", 0.05, code=4).err
    assert dynopt("ask", name, "--worker", "rig", "-n", 3, "--json").json == [first]


def test_a_tell_after_the_lease_still_counts(dynopt, define, name):
    limited = {"x": {"low": 0, "high": 9, "max_step": 1}}
    dynopt("create", define(space=limited, lease=0.2), "--name", name)
    first = dynopt("ask", name, "--json").json
    assert dynopt("ask", name, "--wait", 60, "--json").json["params"] == first["params"]
    dynopt("tell", name, first["id"], 1)
    [line] = dynopt("export", name, "--json").lines
    assert (line["late"], line["counted"]) == (True, True)


def test_tell_takes_all_that_a_result_holds(dynopt, session):
    dynopt("ask", session, "-n", 3)
    dynopt("tell", session, 1, -2, "--applied", "x=-0.5", "--infeasible", "--at", -3)
    dynopt("tell", session, 2, "--failed", "tripped")
    dynopt("tell", session, 3, "-inf")
    first, second, third = dynopt("export", session, "--json").lines
    assert (first["applied"], first["status"], first["at"]) == ({"x": -0.5}, "infeasible", -3)
    assert (second["reason"], third["status"]) == ("tripped", "failed")


def test_outputs_conditions_uncertainty_and_integers(dynopt, define, name):
    tables = {"constraints": {"nox": {"high": 40}}, "conditions": {"load": [20, 100]}}
    space = {"n": {"low": 1, "high": 6, "integer": True}}
    dynopt("create", define(optimizer="auto", space=space, **tables), "--name", name)
    assert type(dynopt("ask", name, "--condition", "load=63", "--json").json["params"]["n"]) is int
    assert "nox" in dynopt("tell", name, 1, 5, code=2).err
    dynopt("tell", name, 1, 5, "--output", "nox=37", "--output", "o2=-3", "--uncertainty", 0.3)
    moved = dynopt("observe", name, -9, "n=6", "--output", "nox=50", "--condition", "load=80")
    assert "constraint_broken" in moved.out
    told, seen = dynopt("export", name, "--json").lines
    assert (told["outputs"], told["uncertainty"]) == ({"nox": 37, "o2": -3}, 0.3)
    assert (told["conditions"], seen["conditions"]) == ({"load": 63}, {"load": 80})
    assert (seen["params"], seen["value"], seen["status"]) == ({"n": 6}, -9, "infeasible")
    assert "outputs nox=" in dynopt("best", name, "--condition", "load=63").out
    assert "did you mean 'load'" in dynopt("best", name, "--condition", "lod=63", code=2).err


def test_each_refusal_has_one_line_and_its_own_exit_code(dynopt, define, session):
    dynopt("ask", session)
    dynopt("tell", session, 1, 5)
    dynopt("tell", session, 1, 5)
    for arguments, code, words in [
        (["tell", session, 1], 2, "VALUE or --failed"),
        (["tell", session, 1, "1,5"], 2, "decimal point"),
        (["tell", session, 1, ""], 2, "must be a number"),
        (["tell", session, 1, 5, "--applied", "y=1"], 2, "unknown parameter 'y'"),
        (["tell", session, 9, 5], 3, "no candidate 9"),
        (["best", f"other-{session}"], 3, "other-"),
        (["tell", session, 1, 6], 5, "already told"),
        (["create", define(space={"x": [-5, 6]}), "--name", session], 5, "high is 5.0, not 6.0"),
        (["create", "absent.toml"], 2, "absent.toml: No such file"),
    ]:
        outcome = dynopt(*arguments, code=code)
        assert words in outcome.err
        assert (outcome.out, outcome.err.count("\n")) == ("", 1)


def test_a_server_that_is_down_or_wants_a_token(dynopt, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        dynopt("sessions", "--server", f"127.0.0.1:{unused.getsockname()[1]}", code=6)
    token = "a-token-of-a-good-length"
    with Server(tmp_path, env={"DYNOPT_SERVER_TOKEN": token}) as guarded:
        dynopt("sessions", "--server", guarded.address, code=7)
        assert (
            dynopt("sessions", "--server", guarded.address, "--token", token, "--json").json == []
        )


def test_change_and_watch(dynopt, session):
    dynopt("ask", session)
    dynopt("tell", session, 1, 5)
    assert "change_detected  by signal" in dynopt("change", session).out
    assert "stale" in dynopt("best", session).out
    watched = dynopt("watch", session, "--after", 0, "--kind", "change_detected", "-n", 1, "--json")
    assert (watched.json["epoch"], watched.json["source"]) == (1, "signal")


def test_watch_shows_only_new_events_as_they_happen(dynopt, session):
    dynopt("ask", session)
    dynopt("tell", session, 1, 5)
    command = [sys.executable, "-m", "dynopt_cli", "watch", session, "-n", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watcher:
        for _ in range(300):
            if watcher.poll() is None:
                dynopt("change", session)
                time.sleep(0.3)
        watcher.kill()
        line = watcher.stdout.read()
    assert "epoch" in line
    assert "best_changed" not in line


def test_sessions_and_delete(dynopt, define, remote):
    dynopt("create", define(name=remote, history_limit=500))
    [info] = [each for each in dynopt("sessions", "--json").json if each["name"] == remote]
    assert (info["definition"]["goal"], info["history_limit"]) == ("minimize", 500)
    assert "--yes" in dynopt("delete", remote, code=2).err
    assert remote in dynopt("sessions").out
    dynopt("delete", remote, "--yes")
    assert remote not in dynopt("sessions").out
    dynopt("delete", remote, "--yes", code=3)


def test_optimizers_here_and_on_a_server(dynopt, server):
    there = dynopt("optimizers", "--server", server.address, "--json").json
    here = dynopt("optimizers", "--json").json
    assert [each["name"] for each in here] == optimizer_names()
    assert here[: len(there)] == there
    assert "swarm_size = 3" in dynopt("optimizers", "chpso").out
    assert "did you mean 'chpso'" in dynopt("optimizers", "chpzo", code=2).err


def test_users_text_stays_text(dynopt, define, name):
    odd = "[red]$\\x$\x1b[2J"
    dynopt("create", define(space={odd: [0, 1], "=A1": [0, 1]}), "--name", name)
    shown = [dynopt("ask", name, "-n", 2), dynopt("tell", name, 1, 5)]
    shown += [dynopt("tell", name, 2, "--failed", f"@{odd}"), dynopt("best", name)]
    shown += [dynopt("export", name), dynopt("watch", name, "--after", 0, "-n", 1)]
    for outcome in shown:
        assert "[red]$\\x$\\x1b[2J" in outcome.out
        assert "\x1b" not in outcome.out
    cells = [cell for row in csv.reader(io.StringIO(shown[4].out)) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    dynopt("plot", name, "-o", "odd.svg")
    assert "[red]$\\x$" in Path("odd.svg").read_text()


def test_an_export_imports_into_another_session_once(dynopt, define, name):
    plant = define(space={"débit": [0, 9], "value": [0, 9]})
    dynopt("create", plant, "--name", name)
    dynopt("ask", name, "-n", 3)
    dynopt("tell", name, 1, 0.1 + 0.2)
    dynopt("tell", name, 2, -9, "--infeasible", "--at", 12)
    dynopt("tell", name, 3, "--failed", 'a "b",\nc')
    dynopt("export", name, "-o", "old.csv")
    copy = f"copy-{name}"
    dynopt("create", plant, "--name", copy)
    assert "can import 3" in dynopt("import", copy, "old.csv", "--dry-run").out
    counts = dynopt("import", copy, "old.csv", "--json").json
    assert counts == {"rows": 3, "failed": 1, "out_of_bounds": 0, "imported": True}
    assert "already imported" in dynopt("import", copy, "old.csv").out
    kept = ("params", "value", "status", "at")
    old, new = (
        [[line[key] for key in kept] for line in dynopt("export", each, "--json").lines]
        for each in (name, copy)
    )
    assert old == new
    assert dynopt("best", copy, "--json").json["value"] == 0.1 + 0.2


def test_an_import_is_all_or_nothing(dynopt, session):
    Path("old.csv").write_text("X;Power\n1,5;2\n99;1\n2;3 W\n")
    assert "line 4" in dynopt("import", session, "old.csv", "--column", "value=Power", code=2).err
    assert dynopt("export", session, "--json").lines == []
    Path("old.csv").write_text("X;Power\n1,5;2\n99;1\n")
    assert "1 are out of bounds" in dynopt("import", session, "old.csv", "--column=value=Power").out
    assert dynopt("best", session, "--json").json["params"] == {"x": 1.5}


def test_files_are_written_whole_and_never_over_a_state_file(dynopt, define):
    dynopt("create", define(), "--name", "a.dynopt")
    dynopt("plot", "a.dynopt", code=4)
    dynopt("ask", "a.dynopt")
    dynopt("tell", "a.dynopt", 1, 5)
    dynopt("export", "a.dynopt", "-o", "a.dynopt", code=2)
    dynopt("export", "a.dynopt", "-o", "a.jsonl")
    dynopt("export", "absent.dynopt", "-o", "a.jsonl", code=3)
    dynopt("plot", "a.dynopt")
    assert '"value": 5.0' in Path("a.jsonl").read_text()
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_foreign_newer_or_damaged_state_file_is_refused_untouched(dynopt, define):
    for each in ("newer.dynopt", "cut.dynopt"):
        dynopt("create", define(), "--name", each)
    with closing(sqlite3.connect("newer.dynopt")) as database:
        database.execute("PRAGMA user_version = 99")
    Path("cut.dynopt").write_bytes(Path("cut.dynopt").read_bytes()[:5000])
    Path("notes.dynopt").write_text("my notes")
    for each, words in {"newer": "upgrade", "cut": "damaged", "notes": "not a state file"}.items():
        path = Path(f"{each}.dynopt")
        before = path.read_bytes()
        assert words in dynopt("create", define(), "--name", path, code=1).err
        assert path.read_bytes() == before
