"""Programs keep working and stored data keeps opening, checked against the releases themselves."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.release import program
from tests.servers import Server, clean_environment
from tests.tools import need_tool

pytestmark = pytest.mark.slow

RELEASES = ("9f05b8a", "360a913")
HERE = Path(__file__).parent
ROOT = HERE.parents[1]
DEFINITION = 'name = "plant"\ngoal = "maximize"\nseed = 1\n[space]\nx = [0, 10]\n'
PLANT = [sys.executable, "-S", "-c", "import sys; print(-(float(sys.argv[1]) - 7) ** 2)", "{x}"]


def run(*command, env=None, cwd=None):
    done = subprocess.run(
        list(map(str, command)),
        env=clean_environment() | (env or {}),
        cwd=cwd,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module", params=RELEASES)
def source(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    archive = ["git", "archive", "--output", folder / "release.tar", request.param]
    if not shutil.which("git") or subprocess.run(archive, cwd=ROOT).returncode:
        pytest.skip(f"the release {request.param} is not in this copy's git history")
    run("tar", "-xf", "release.tar", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def released(source):
    """The environment in which Python has the release, on today's dependencies."""
    target = source / "installed"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, source)
    env = {"PYTHONPATH": str(target)}
    for package in ("dynopt", "dynopt_client", "dynopt_cli", "dynopt_server"):
        where = f"import importlib.util as u; print(u.find_spec('{package}').origin)"
        assert run(sys.executable, "-c", where, env=env, cwd=target).startswith(str(target))
    return env


def command(folder, env=None, *flags):
    (folder / "plant.toml").write_text(DEFINITION)
    dynopt = (sys.executable, "-m", "dynopt_cli")
    return lambda name, *words: run(*dynopt, name, *flags, *words, env=env, cwd=folder)


def as_json(value):
    return json.loads(json.dumps(value))


def test_the_proto_has_no_breaking_change(source):
    buf = need_tool("buf", os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]))
    run(buf, "breaking", ROOT / "proto", "--against", source / "proto")


def test_every_name_argument_and_flag_is_still_there(released, tmp_path):
    then, now = (
        json.loads(run(sys.executable, HERE / "surface.py", env=env, cwd=tmp_path))
        for env in (released, None)
    )
    assert len(then) > 300
    assert set(then) <= set(now)
    for name, old in then.items():
        assert now[name]["positional"][: len(old["positional"])] == old["positional"], name
        assert set(now[name]["named"]) >= set(old["named"]), name
        assert set(now[name]["required"]) <= set(old["required"]), name


@pytest.mark.parametrize("client", ["released", "today"])
def test_a_program_of_the_release_works_with_the_server_of_today(released, tmp_path, client):
    env = released if client == "released" else None
    with Server(tmp_path) as server, server.connect() as today:
        seen = json.loads(run(sys.executable, HERE / "program.py", server.address, env=env))
        assert seen == {name: as_json(program.facts(today.open(name))) for name in seen}


def test_the_released_command_works_with_the_server_of_today(released, tmp_path):
    with Server(tmp_path) as server, server.connect() as today:
        dynopt = command(tmp_path, released, "--server", server.address)
        dynopt("run", "plant.toml", "-n", 20, "--", *PLANT)
        # It meets events and a purpose that it has never heard of.
        session = today.open("plant")
        session.pause({"x": 2})
        session.withdraw([1])
        asked = json.loads(dynopt("ask", "plant", "--json"))
        assert asked["params"] == {"x": 2}
        dynopt("tell", "plant", asked["id"], "--", -25)
        assert json.loads(dynopt("best", "plant", "--json"))["params"] == session.best().params
        assert len(dynopt("export", "plant").splitlines()) == 1 + 21
        assert "plant" in dynopt("sessions")


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_what_a_released_server_left_when_it_was_killed_opens_whole(
    released, tmp_path, request, kind
):
    store = "dynopt.db" if kind == "sqlite" else request.getfixturevalue("cluster").new_schema()
    with Server(tmp_path, store=store, env=released) as old:
        left = json.loads(run(sys.executable, HERE / "program.py", old.address, env=released))
    with Server(tmp_path, store=store) as server, server.connect() as client:
        for name, facts in left.items():
            session = client.open(name)
            found = as_json(program.facts(session))
            assert program.power(found.pop("best")) >= program.power(facts.pop("best")) - 0.1
            assert found == facts
            (out,) = session.pending()
            session.tell(out.id, program.power(out.params))
            assert [line.counted for line in session.history(len(facts["history"]))] == [True]
            assert session.ask().id == out.id + 1


def test_a_state_file_of_the_release_opens_whole(released, tmp_path):
    old, new = command(tmp_path, released), command(tmp_path)
    old("run", "plant.toml", "-n", 20, "--", *PLANT)
    export = ("export", "plant.dynopt", "--format", "jsonl")
    before = [json.loads(line) for line in old(*export).splitlines()]
    new("run", "plant.toml", "-n", 25, "--", *PLANT)
    after = [json.loads(line) for line in new(*export).splitlines()]
    assert (len(before), len(after)) == (20, 25)
    assert all(now.items() >= then.items() for then, now in zip(before, after, strict=False))
