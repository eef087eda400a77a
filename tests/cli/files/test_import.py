"""The commands `import` and `export`, on a state file and on a server."""

import csv
import random
from pathlib import Path

import pytest

from dynopt_cli.files.observations import OldRows

UNIT = {"a": [0, 1], "b": [0, 1]}


def write(content):
    Path("old.csv").write_text(content.replace(" / ", "\n"))
    return "old.csv"


def test_the_reply_counts_what_failed_and_what_was_skipped(dynopt, define, name):
    dynopt("create", define(space=UNIT), "--name", name)
    old = write("a,b,value / 0.1,0.2,I/O Timeout / 0.3,#N/A,4 / 0.3,0.6,5")
    assert dynopt("import", name, old, "--dry-run").out.splitlines() == [
        "can import 2 rows",
        "1 have no good value, and count as failed; first line 2",
        "skipped 1 row (line 3): no number for 'b'",
    ]
    reply = dynopt("import", name, old, "--json").json
    assert (reply["rows"], reply["failed"], reply["skipped"], reply["imported"]) == (2, 1, 1, True)


def test_it_fails_if_no_row_is_in_bounds(dynopt, define, name):
    dynopt("create", define(space=UNIT), "--name", name)
    refusal = dynopt("import", name, write("a,b,value / 0.1,20,3 / 0.3,60,4"), code=2).err
    assert "line 2, where 'b' is 20" in refusal
    assert dynopt("export", name, "--json").lines == []


def test_an_import_that_is_cut_off_leaves_nothing(dynopt, define, name, monkeypatch):
    def cut_off(self):
        yield next(batches(self))
        raise OSError("cut off")

    names, batches = [f"{n:0200}" for n in range(100)], OldRows.batches
    dynopt("create", define(space={each: [0, 1] for each in names}), "--name", name)
    old = write(",".join([*names, "value\n"]) + ("1," * 100 + "1\n") * 120)
    with monkeypatch.context() as patch:
        patch.setattr(OldRows, "batches", cut_off)
        dynopt("import", name, old, code=1)
    assert dynopt("export", name, "--json").lines == []
    assert dynopt("import", name, old, "--json").json["imported"]
    assert len(dynopt("export", name, "--json").lines) == 120


def test_outputs_conditions_integers_and_withdrawals_go_out_and_in(dynopt, define, name):
    plant = define(
        optimizer="auto",
        space={"n": {"low": 1, "high": 6, "integer": True}},
        constraints={"nox": {"high": 40}},
        conditions={"load": [20, 100]},
    )
    dynopt("create", plant, "--name", name)
    old = write(
        "n,value,nox,load,uncertainty,outputs.o2 / 2,9,45,63,0.5,3 / 3,7,30,64,, / 4,1,30,65,,"
    )
    dynopt("import", name, old)
    dynopt("withdraw", name, "--sequence", 3)
    dynopt("export", name, "-o", "new.csv")
    first, _, last = csv.DictReader(Path("new.csv").read_text().splitlines())
    kept = ("n", "status", "outputs.nox", "outputs.o2", "conditions.load", "uncertainty")
    assert [first[key] for key in kept] == ["2", "infeasible", "45", "3", "63", "0.5"]
    assert (first["withdrawn"], last["withdrawn"]) == ("false", "true")
    dynopt("create", plant, "--name", copy := f"copy-{name}")
    assert "withdrawn" in dynopt("import", copy, "new.csv").out
    lines = [dynopt("export", each, "--json").lines[:2] for each in (name, copy)]
    old, new = ([line | {"recorded_at": None} for line in each] for each in lines)
    assert old == new
    assert type(new[0]["params"]["n"]) is int


@pytest.mark.slow
def test_fifty_thousand_rows_import_with_a_bar(dynopt, define, monkeypatch):
    dynopt("create", define(space=UNIT), "--name", "a.dynopt")
    old = write("a,b,value" + "".join(f" / 0.5,{n / 50_000},{abs(n - 99)}" for n in range(50_000)))
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    done = dynopt("import", "a.dynopt", old)
    assert "imported 50,000 rows" in done.out
    assert "sending" in done.err
    assert dynopt("best", "a.dynopt", "--json").json["value"] == 0


def test_the_best_is_the_new_top_if_it_moved_half_way(dynopt, define):
    draw, rows = random.Random(1), []
    for at in range(1_000):
        a, b = draw.random(), draw.random()
        (x, y), height = ((0.3, 0.6), 1) if at < 500 else ((0.7, 0.3), 0.8)
        rows.append(f"{at},{a},{b},{height - (a - x) ** 2 - (b - y) ** 2}")
    draw.shuffle(rows)
    dynopt("create", define(space=UNIT, optimizer="auto", goal="maximize"), "--name", "a.dynopt")
    dynopt("import", "a.dynopt", write(" / ".join(["at,a,b,value", *rows])))
    best = dynopt("best", "a.dynopt", "--json").json
    assert best["params"] == pytest.approx({"a": 0.7, "b": 0.3}, abs=0.05)
