import re
import signal
import urllib.request
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from tests.cli.running import SQUARE, alive, history, started, until

LIMITED = {"space": {"x": {"low": -5, "high": 5, "max_step": 0.5}}, "start": {"x": 4}}


def write(text):
    Path("change.toml").write_text(text)
    return "change.toml"


def definition(dynopt, plant, name):
    return dynopt("create", plant, "--name", name, "--json").json["definition"]


def test_amend_changes_what_it_names_and_the_old_file_still_opens(dynopt, define, name):
    dynopt("run", define(**LIMITED), "--name", name, "-n", 3, "--", *SQUARE)
    assert "amended" in dynopt("amend", name, write("space.x = [-9, 9]")).out
    x = definition(dynopt, "plant.json", name)["space"]["x"]
    assert (x["low"], x["high"], x["max_step"]) == (-9, 9, 0.5)
    assert "nothing changed" in dynopt("amend", name, "change.toml").out


def test_an_edited_definition_opens_the_session_once_it_is_amended(dynopt, define, name):
    dynopt("create", define(**LIMITED), "--name", name)
    edited = define(space={"x": [1, 9]}, start={"x": 4})
    assert "dynopt amend" in dynopt("run", edited, "--name", name, "--", "true", code=5).err
    dynopt("amend", name, edited)
    assert definition(dynopt, edited, name)["space"]["x"]["max_step"] is None


def test_a_refusal_names_the_field_and_changes_nothing(dynopt, define):
    name = "plant.dynopt"
    before = definition(dynopt, define(), name)
    for text, field in {
        'goal = "maximize"\nspace.x = [0, 1]': "goal",
        'optimizer = "auto"': "optimizer",
        "space.y = [0, 1]": "space.y",
        "space.x = [1, 0]": "space.x",
        "constraints.nox = { high = 1 }": "constraints.nox",
        "options.swarm = 1": "swarm",
    }.items():
        assert field in dynopt("amend", name, write(text), code=2).err
    for *arguments, field in [
        ("withdraw", "ids"),
        ("withdraw", "5-3", "ID"),
        ("withdraw", "1-99999999999", "at most"),
        ("withdraw", "--since", "teatime", "--since"),
        ("pause", "point"),
        ("pause", "--point", "bets", "did you mean 'best'"),
        ("pause", "--point", "x=99", "point"),
    ]:
        assert field in dynopt(arguments[0], name, *arguments[1:], code=2).err
    assert definition(dynopt, "plant.json", name) == before
    assert dynopt("status", name, "--json").json["hold"] is None


def test_withdraw_by_id_line_and_time(dynopt, define, name):
    def withdrawn(*arguments):
        dynopt("withdraw", name, *arguments)
        return [line["sequence"] for line in history(dynopt, name) if line["withdrawn"]]

    program = alive("print(json.dumps(dict(value=-100 if n == 1 else n, at=10 * n)))")
    dynopt("run", define(detector="external"), "--name", name, "-n", 8, *program)
    between = datetime.now().isoformat()
    dynopt("observe", name, 50, "x=1")
    dynopt("observe", name, 50, "x=2")
    assert withdrawn("2-3", "--reason", "the shutter was closed") == [2, 3]
    assert dynopt("best", name, "--json").json["value"] == 0
    assert withdrawn("--sequence", 9) == [2, 3, 9]
    assert withdrawn("--from-at", 45, "--to-at", 65) == [2, 3, 6, 7, 9]
    assert withdrawn("--since", between) == [2, 3, 6, 7, 9, 10]
    assert "no measurement" in dynopt("withdraw", name, "--until", "1h", code=2).err
    assert withdrawn("--since", "1h") == list(range(1, 11))


def test_a_pause_lasts_from_run_to_run_and_status_says_so(dynopt, define, name):
    run = ["run", define(**LIMITED), "--name", name, "-n"]
    dynopt(*run, 1, "--", *SQUARE)
    dynopt("pause", name, "--point", "x=2.75")
    assert "it is paused at x=2.75" in dynopt(*run, 6, "--", *SQUARE).err
    assert [line["params"]["x"] for line in history(dynopt, name)] == [4, 3.5, 3, 2.75, 2.75, 2.75]
    assert re.search(r"State +Paused, holding x = 2.75", dynopt("status", name).out)
    assert "unpaused" in dynopt("unpause", name).out
    assert "not paused" in dynopt("unpause", name).out
    status = dynopt("status", name, "--json").json
    assert (status["activity"], status["position"]) == ("running", {"x": 2.75})
    assert status["answers"]["State"].startswith("Running")


def test_a_local_run_is_steered_from_a_second_terminal_and_seen_on_the_page(dynopt, define):
    def holding():
        return history(dynopt)[-1]["purpose"] == "hold"

    name, log, program = "plant.dynopt", Path("log"), alive("time.sleep(0.05); print(x * x)")
    with (
        log.open("w") as file,
        started("run", define(**LIMITED), "--http", 0, *program, stderr=file) as process,
    ):
        until(lambda: "live page" in log.read_text() and len(history(dynopt)) >= 3)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(re.search(r"http://127\S+/", log.read_text())[0] + "api/sessions") as page:
            assert b'"plant"' in page.read()
        dynopt("pause", name, "--point", "start")
        until(holding)
        dynopt("amend", name, write("space.x = [3, 5]"))
        dynopt("withdraw", name, 2)
        dynopt("unpause", name)
        count = len(history(dynopt))
        until(lambda: len(history(dynopt)) >= count + 8)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    xs = [line["params"]["x"] for line in history(dynopt)]
    assert max(abs(b - a) for a, b in pairwise(xs)) <= 0.5
    assert min(xs[count:]) >= 3
    assert not holding()
    said = re.findall(r"(?m)^(paused|amended|withdrawn|unpaused)", log.read_text())
    assert said == ["paused", "amended", "withdrawn", "unpaused"]
