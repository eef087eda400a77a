"""What a release stored opens whole, and goes on."""

import json
import shutil
from pathlib import Path

import pytest

import dynopt
from tests.session.driving import drive, hill
from tests.stored.samples import STEERED, command, plant, run_to, seen, step_with_outputs

HERE = Path(__file__).parent
FOLDERS = sorted(path.parent for path in HERE.glob("*/dumps.json"))
STATE_FOLDERS = sorted(path.parent for path in HERE.glob("*/plant.dynopt"))
STEERED_DUMPS = sorted(HERE.glob("*/steered.dump"))
HOLDING_DUMPS = sorted(HERE.glob("*/holding.dump"))
DUMPS = {
    f"{folder.name}/{case}": expected
    for folder in FOLDERS
    for case, expected in json.loads((folder / "dumps.json").read_text()).items()
}


def as_stored(now, stored):
    """Without the fields that records have gained since, which must be empty."""
    if isinstance(now, dict) and isinstance(stored, dict):
        kept = {name: value for name, value in now.items() if name in stored or value}
        return {name: as_stored(value, stored.get(name)) for name, value in kept.items()}
    if isinstance(now, list) and isinstance(stored, list):
        return [as_stored(*pair) for pair in zip(now, stored, strict=True)]
    return now


def test_every_optimizer_has_a_dump():
    assert {case.partition("/")[2] for case in DUMPS} >= set(dynopt.optimizer_names())


@pytest.mark.parametrize("case", DUMPS)
def test_a_dump_opens_whole_and_follows_the_next_move(case):
    session = dynopt.Session.load((HERE / f"{case}.dump").read_bytes())
    assert as_stored(seen(session), DUMPS[case]["seen"]) == DUMPS[case]["seen"]
    [out], before, top = session.pending(), session.best().params, (6, -1)
    session.tell(out.id, hill(out.params, (3.5, 1)))
    session.signal_change()
    candidates, _ = drive(session, 800, plant(top, DUMPS[case]["noise"]))
    assert candidates[0].id == out.id + 1
    assert hill(before, top) < 95
    assert hill(session.best().params, top) > 99


def test_a_dump_of_version_1_can_be_steered_at_once():
    session = dynopt.Session.load((HERE / "0.1/chpso.dump").read_bytes())
    [out], best = session.pending(), session.best()
    assert session.status().position == out.params
    assert session.status().start_value is not None
    with pytest.raises(dynopt.ForgottenCandidateError):
        session.withdraw([out.id - 1])
    session.tell(out.id, 1e6)
    session.withdraw([out.id])
    assert (session.best().params, session.best().value) == (best.params, best.value)
    session.amend(space={"x": {"max_step": 0.1}})
    session.pause({"x": 10, "y": 0, "gain": 1})
    assert session.ask().params["x"] == pytest.approx(out.params["x"] + 0.1)


@pytest.mark.parametrize("path", STEERED_DUMPS, ids=lambda path: path.parent.name)
def test_a_steered_dump_opens_whole_and_goes_on(path):
    session = dynopt.Session.load(path.read_bytes())
    stored = json.loads(path.with_suffix(".json").read_text())
    assert json.dumps(as_stored(seen(session), stored)) == json.dumps(stored)
    first = dynopt.Definition.parse(goal="maximize", optimizer="chpso", **STEERED)
    assert session.definition.differences(first)
    assert not session.differences(first)
    assert session.withdraw([88, 90])[0].sequences == [90]
    [out] = session.pending()
    session.release(out.id)
    assert step_with_outputs(session, hill).purpose == "hold"
    session.unpause()
    assert step_with_outputs(session, hill).purpose != "hold"


@pytest.mark.parametrize("path", HOLDING_DUMPS, ids=lambda path: path.parent.name)
def test_a_dump_of_a_session_that_holds_opens_whole_and_goes_on(path):
    session = dynopt.Session.load(path.read_bytes())
    stored = json.loads(path.with_suffix(".json").read_text())
    assert as_stored(seen(session), stored) == stored
    assert session.status().activity == "holding"
    assert [each.purpose == "hold" for each in drive(session, 2)[0]] == [True, False]


@pytest.mark.parametrize("folder", STATE_FOLDERS, ids=lambda folder: folder.name)
def test_a_state_file_opens_whole_and_its_run_resumes(folder, tmp_path):
    for name in ("plant.toml", "plant.dynopt"):
        shutil.copy(folder / name, tmp_path)
    command(tmp_path, "best", "plant.dynopt")
    assert (tmp_path / "plant.dynopt").read_bytes() == (folder / "plant.dynopt").read_bytes()
    assert run_to(tmp_path, 20)["this_run"]["measured"] == 8
    stored = list(map(json.loads, (folder / "plant.jsonl").read_text().splitlines()))
    lines = command(tmp_path, "export", "plant.dynopt", "--json").splitlines()
    assert len(lines) == 20
    assert as_stored(list(map(json.loads, lines[:12])), stored) == stored
