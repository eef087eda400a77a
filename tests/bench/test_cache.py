import json
import os
import sys

import pytest

from dynopt.bench import compare
from dynopt.bench.fingerprint import fingerprint, modules_of
from dynopt.optimizers.registry import optimizer_type
from tests.bench.samples import CLOUD, SHORT, Cloud

MINE = """
from tests.bench.samples import Cloud

class Mine(Cloud):
    def _near(self):
        from . import helper
        return (helper.PLACE,) * 5
"""


@pytest.fixture
def study(tmp_path):
    def run(optimizer=CLOUD, problem=SHORT, **more):
        [row] = compare(optimizer, problem, runs=1, cache=tmp_path / "runs", **more).rows
        assert row.results
        return row

    return run


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a user's package as if before this process had started."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "own").mkdir()
    times = iter(range(10**9, 2 * 10**9))

    def forget():
        for name in ("own", "own.mine", "own.helper"):
            sys.modules.pop(name, None)

    def write(name, text):
        path = tmp_path / "own" / f"{name}.py"
        path.write_text(text)
        os.utime(path, (next(times),) * 2)
        forget()
        return path

    write("__init__", "")
    write("mine", MINE)
    write("helper", "PLACE = 0.5")
    yield write
    forget()


def test_a_kept_run_is_the_same_run(study):
    made, kept = study(), study(CLOUD + ":size=30", SHORT.replace("mpb", "mpb-scenario2"))
    assert (made.reused, kept.reused) == (0, 1)
    assert kept.results == made.results
    assert (kept.curves[1] == made.curves[1]).all()


def test_other_settings_are_never_reused(study):
    study()
    for other in [
        {"optimizer": CLOUD + ":size=29"},
        {"problem": SHORT + ",shift=2"},
        {"seed": 2},
        {"detector": "exact"},
        {"signal": True},
        {"in_flight": 2},
        {"metrics": ["recommendation_regret"]},
    ]:
        assert study(**other).reused == 0, other


def test_only_an_edit_that_matters_voids_a_run(study, write):
    first = study("own.mine:Mine")
    write("unrelated", "PLACE = 0.1")
    write("helper", "# the middle\r\nPLACE  =  0.5\r\n")
    assert study("own.mine:Mine").reused == 1
    write("helper", "PLACE = 0.6")
    edited = study("own.mine:Mine")
    assert edited.reused == 0
    assert edited.results != first.results


def test_old_code_in_memory_is_not_kept_as_the_new_file(study, write, tmp_path, caplog):
    study("own.mine:Mine")
    (tmp_path / "own" / "mine.py").write_text(MINE + "\nEDITED = True")
    assert study("own.mine:Mine").reused == 0
    assert len(list(tmp_path.glob("runs/*.json"))) == 1
    assert "mine.py was changed" in caplog.text


def test_a_class_without_a_file_is_not_kept(study, caplog):
    class Local(Cloud):
        pass

    assert study(Local).reused == study(Local).reused == 0
    assert "The runs of Local are not kept" in caplog.text


def test_the_fingerprint_has_the_method_and_the_harness_but_no_other_method():
    code = fingerprint(modules_of(optimizer_type("chpso")))
    assert {"dynopt.bench.trial", "dynopt.detection.adaptive", "numpy", "Python"} <= set(code)
    assert any("psols" in name for name in code)
    assert not any("psocp" in name or "report" in name or "plants" in name for name in code)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:100],
        lambda text: "[]",
        lambda text: json.dumps(json.loads(text) | {"version": 2}),
        lambda text: json.dumps(json.loads(text) | {"result": {}}),
        lambda text: json.dumps(json.loads(text) | {"result": {"offline_error": "low"}}),
    ],
)
def test_a_damaged_file_is_made_again(study, tmp_path, damage):
    made = study()
    [path] = tmp_path.glob("runs/*.json")
    path.write_text(damage(path.read_text()))
    again = study()
    assert (again.reused, again.results) == (0, made.results)
    assert study().reused == 1


def test_a_run_that_cannot_be_kept_is_still_reported(study, tmp_path, caplog):
    made = study()
    [path] = tmp_path.glob("runs/*.json")
    path.unlink()
    (path / "in the way").mkdir(parents=True)
    assert study().results == made.results
    assert "not being kept" in caplog.text
