"""The samples in state-files-1 were written by release 0.1.0, and are never written again."""

import json
import os
import random
import shutil
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from dynopt_cli import migration
from tests.cli.running import alive, history, started, until
from tests.servers import Server

SAMPLES = Path(__file__).parent / "state-files-1"
HILL = ["--keep-alive", "--", sys.executable, SAMPLES / "hill.py"]


def copied(sample):
    shutil.copy(SAMPLES / f"{sample}.toml", ".")
    return Path(shutil.copy(SAMPLES / f"{sample}.dynopt", "."))


def holds(new, old):
    return {key: new[key] for key in old} == old


def has_the_stored_history(dynopt, sample):
    stored = list(map(json.loads, (SAMPLES / f"{sample}.jsonl").read_text().splitlines()))
    lines = history(dynopt, f"{sample}.dynopt")[: len(stored)]
    return all(holds(new, old) for new, old in zip(lines, stored, strict=True))


@pytest.mark.parametrize("sample", ["noisy", "live"])
def test_an_old_file_is_read_untouched_and_migrates_when_its_run_resumes(dynopt, sample):
    path = copied(sample)
    old, best = path.read_bytes(), json.loads((SAMPLES / f"{sample}.best.json").read_text())
    with closing(sqlite3.connect(path)) as database:
        events = [json.loads(text) for (text,) in database.execute("SELECT json FROM events")]
    assert has_the_stored_history(dynopt, sample)
    assert holds(dynopt("best", path, "--json").json, best)
    assert path.read_bytes() == old

    outcome = dynopt("run", f"{sample}.toml", "-n", 110, "--json", *HILL)
    assert outcome.json["this_run"]["measured"] == 20
    assert outcome.json["best"]["params"] == pytest.approx({"x": 3, "y": 1}, abs=0.5)
    assert Path(f"{path}.format-1").read_bytes() == old
    assert has_the_stored_history(dynopt, sample)
    watched = dynopt("watch", path, "--after", 0, "-n", len(events), "--json").lines
    assert all(holds(new, old) for new, old in zip(watched, events, strict=True))


def test_a_candidate_that_was_out_can_be_told(dynopt):
    dynopt("tell", copied("live"), 91, 99.9)
    line = history(dynopt, "live.dynopt")[-1]
    assert (line["sequence"], line["value"], line["counted"]) == (91, 99.9, True)


def test_a_migration_that_cannot_finish_leaves_the_old_file(dynopt, monkeypatch):
    path = copied("live")
    old = path.read_bytes()
    with closing(sqlite3.connect(f"{path}.lock")) as older_run:
        older_run.execute("BEGIN EXCLUSIVE")
        assert "an older dynopt command" in dynopt("change", path, code=6).err
        dynopt("best", path)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(migration.shutil, "copy2", full_disk)
        assert "No space" in dynopt("change", path, code=1).err
    assert path.read_bytes() == old
    # What a migration that was killed leaves behind.
    Path(f"{path}.partial").mkdir()
    Path(f"{path}.partial/new").write_bytes(old[:5000])
    dynopt("change", path)
    assert has_the_stored_history(dynopt, "live")


def test_a_file_that_may_not_be_written_is_read_with_no_trace(dynopt, define, monkeypatch):
    dynopt("create", define(), "--name", "plant.dynopt")
    dynopt("observe", "plant.dynopt", 5, "x=1")
    Path("archive").mkdir()
    shutil.copy("plant.dynopt", "archive/renamed.db")
    # Permissions do not bind root, so they are put on.
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert dynopt("best", "archive/renamed.db", "--json").json["value"] == 5
    assert [each.name for each in Path("archive").iterdir()] == ["renamed.db"]


@pytest.mark.slow
def test_a_server_can_take_over_a_state_file(dynopt, define, tmp_path):
    dynopt("run", define(), "-n", 3, *alive("print(x)"))
    with Server(tmp_path, store=str(tmp_path / "plant.dynopt")) as server:
        assert len(dynopt("export", "plant", "--server", server.address, "--json").lines) == 3
        assert "dynopt-server is using" in dynopt("best", "plant.dynopt", code=6).err


@pytest.mark.slow
def test_kill_9_loses_no_result_of_a_fast_program(dynopt, define):
    """A candidate is sent only after the one before is stored, so at most the last is missing."""
    program, sent = alive("print(c['id'], file=open('sent', 'a')); print(x * x)"), Path("sent")
    for kill in range(6):
        sent.write_text("")
        with started("run", define(), "-q", *program):
            until(lambda: len(sent.read_text().split()) > 20)
            time.sleep(random.Random(kill).uniform(0, 0.2))
        told = [line["candidate_id"] for line in history(dynopt)]
        assert len(set(told)) == len(told)
        assert set(map(int, sent.read_text().split()[:-1])) <= set(told)
