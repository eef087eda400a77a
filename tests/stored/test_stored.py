"""What a release stored opens whole, and goes on."""

import json
import shutil
from pathlib import Path

import pytest

import dynopt
from tests.session.driving import drive, hill
from tests.stored.samples import command, plant, run_to, seen

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/dumps.json"))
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
    session = dynopt.Session.load((Path(__file__).parent / f"{case}.dump").read_bytes())
    assert as_stored(seen(session), DUMPS[case]["seen"]) == DUMPS[case]["seen"]
    [out], before, top = session.pending(), session.best().params, (6, -1)
    session.tell(out.id, hill(out.params, (3.5, 1)))
    session.signal_change()
    candidates, _ = drive(session, 800, plant(top, DUMPS[case]["noise"]))
    assert candidates[0].id == out.id + 1
    assert hill(before, top) < 95
    assert hill(session.best().params, top) > 99


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_state_file_opens_whole_and_its_run_resumes(folder, tmp_path):
    for name in ("plant.toml", "plant.dynopt"):
        shutil.copy(folder / name, tmp_path)
    assert run_to(tmp_path, 20)["this_run"]["measured"] == 8
    stored = list(map(json.loads, (folder / "plant.jsonl").read_text().splitlines()))
    lines = command(tmp_path, "export", "plant.dynopt", "--json").splitlines()
    assert len(lines) == 20
    assert as_stored(list(map(json.loads, lines[:12])), stored) == stored
