"""Files as historians and spreadsheets export them. In the samples, " / " ends a line."""

import io
import math
import random
import tracemalloc
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from dynopt import InvalidArgumentError, Measurement, Observation, Parameter, Status
from dynopt_cli.files.history import write_csv
from dynopt_cli.files.importing.cells import Hints
from dynopt_cli.files.importing.columns import Columns
from dynopt_cli.files.observations import old_rows

SPACE = {"a": Parameter(0, 1), "b": Parameter(0, 1)}
TWO = [(0.1, 0.2, 3), (0.9, 0.1, 4)]
MARCH_1 = datetime(2026, 3, 1, 8, tzinfo=UTC).timestamp()
BERLIN = ZoneInfo("Europe/Berlin")


class Found:
    def __init__(self, old):
        self.seen = [each for batch in old.batches() for each in batch]
        self.rows = [
            (*each.params.values(), None if math.isnan(each.value) else each.value)
            for each in self.seen
        ]
        self.times = [each.at for each in self.seen]
        self.failed, self.skipped, self.notes = old.failed, old.notes.skipped, old.notes.lines()
        self.told = "\n".join(self.notes)


@pytest.fixture
def read(tmp_path):
    def read(content, *, given=None, constraints=None, conditions=(), last=None, **hints):
        data = content.replace(" / ", "\n").encode() if isinstance(content, str) else content
        (tmp_path / "old").write_bytes(data)
        columns = Columns(SPACE, constraints or {}, list(conditions), given or {})
        with old_rows(tmp_path / "old", columns, Hints(**hints), last) as old:
            return Found(old)

    return read


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        ("time,a,b,value / 08:00,0.1,0.2,3 / 08:01,0.9,0.1,4 / Maximum,0.9,0.2,9", [4]),
        ("time,a,b,value / 08:00,0.1,0.2,3 / 08:01,0.9,0.1,4 / ,0.5,0.15,3.5", [4]),
        (
            "run,a,b,value / 1,0.1,0.2,3 / Subtotal,0.1,0.2,3 / 2,0.9,0.1,4 / Std. dev.,1,1,9",
            [3, 5],
        ),
        (";a;b;value / ;0,1;0,2;3 / ;0,9;0,1;4 / ;;; / ;;; / Limits;1;1;9 / ;0;0;0", [6, 7]),
        ("a,b,value / 0.1,0.2,3 / 0.9,0.1,4 /  / low,high,step / 0,1,0.1", [5, 6]),
        ("a,b,value / 0.1,0.2,3 / 0.9,0.1,4 / low,high,step / 0,1,0.1", [4, 5]),
        ("a,b,value / 0.1,0.2,3 /  / Limits / 0,1,0.1 / a,b,value / 0.9,0.1,4", [4, 5]),
        ("a,b,value / m3/h,1/min,% / 0.1,0.2,3 / 0.9,0.1,4", [2]),
        ("a,b,value / 0.1,0.2,3 / 0.3,#N/A,4 / Bad,Comm Fail,Bad Input / 0.9,0.1,4", [3, 4]),
        ("a,b,value / 0.1,0.2,3 / 0.9,0.1,4 / 2 rows exported", [4]),
        ("a,b,value,withdrawn / 0.1,0.2,3,false / 0.5,0.5,99,true / 0.9,0.1,4,", [3]),
        ("a,b,value / 0.1,0.2,3 / value,a,b / 4,0.9,0.1", []),
        ("a [m3/h],B (%),Value (%) / 0.1,0.2,3 / 0.9,0.1,4", []),
        ("who,a,b,value / Max,0.1,0.2,3 /  / Anna,0.9,0.1,4", []),
    ],
)
def test_what_is_no_data_is_left_out_counted_and_named(read, content, lines):
    found = read(content)
    assert (found.rows, found.skipped) == (TWO, len(lines))
    assert all(f"line {line}" in found.told for line in lines)


@pytest.mark.parametrize(
    "content",
    [
        "a,b,value,Quality / 0.1,0.2,3,Good / 0.9,0.1,4,Bad",
        "a,b,value,Status / 0.1,0.2,3,Good (0x0) / 0.9,0.1,4,UncertainLastUsableValue",
        "a,b,value,quality / 0.1,0.2,3,192 / 0.9,0.1,4,0",
        "a,Quality,b,Quality,value / 0.1,Good,0.2,Good,3 / 0.9,Good,0.1,Comm Fail,4",
        "a,b,value,value.Quality / 0.1,0.2,3,GOOD / 0.9,0.1,4,BAD",
        *(
            f"a,b,value / 0.1,0.2,3 / 0.9,0.1,{word}"
            for word in ("I/O Timeout", "#REF!", "1.#QNAN")
        ),
    ],
)
def test_a_bad_reading_is_a_failed_row(read, content):
    found = read(content)
    assert (found.rows, found.failed) == ([TWO[0], (0.9, 0.1, None)], 1)


def test_columns_that_only_sound_like_time_or_quality_are_named_and_left(read):
    found = read("time,a,b,value,quality / early,0.1,0.2,3,0.97 / late,0.9,0.1,4,0.92")
    assert (found.rows, found.notes) == (TWO, ["columns not used: 'time', 'quality'"])


def test_rows_are_taken_in_order_of_time(read):
    content = "at,a,b,value / 60,0.9,0.1,4 / 0,0.1,0.2,3"
    assert (read(content).rows, read(content, last=1).times) == (TWO, [60])
    assert read("time,a,b,value / 23:59,0.1,0.2,3 / 00:01,0.9,0.1,4").times == [86_340, 86_460]
    assert read("Time (min),a,b,value / 2,0.1,0.2,3").times == [120]


@pytest.mark.parametrize(
    ("cell", "hints"),
    [
        ("2026-03-01T08:00:00Z", {}),
        ("2026-03-01 09:00:00.000+01:00", {"zone": ZoneInfo("Asia/Tokyo")}),
        ("2026-03-01 08:00:00 UTC", {}),
        ("2026-03-01 09:00 CET", {}),
        ("2026-03-01 02:00 CST", {"zone": ZoneInfo("America/Chicago")}),
        ("2026/03/01 8:00", {}),
        ("01.03.2026 09:00:00,0", {"zone": BERLIN}),
        ("01-Mar-26 08:00:00", {}),
        ("Sunday, March 1, 2026 3:00 AM GMT-5", {}),
        ("3/1/2026 12:00:00 AM -0800", {"dates": "month-first"}),
        ("01/03/26 08:00", {"dates": "day-first"}),
        ("1772352000", {}),
        ("1772352000000", {}),
        ("46082,375", {"zone": BERLIN, "decimal": ","}),
    ],
)
def test_a_date_time_keeps_its_zone(read, cell, hints):
    assert read(f"Timestamp;a;b;value / {cell};0;0;3", **hints).times == [MARCH_1]


def test_the_order_and_zone_of_dates_come_from_the_file(read):
    for first, later in [("01/03/2026", "13/03/2026"), ("03/01/2026", "03/13/2026")]:
        found = read(f"Date,Time,a,b,value / {first},08:00,0,0,3 / {later},08:00,0,0,3")
        assert found.times == [MARCH_1, MARCH_1 + 12 * 86_400]
        assert "taken as UTC" in found.told
    assert read("Time (CET),a,b,value / 2026-03-01 09:00,0,0,3").times == [MARCH_1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/03/2026 08:00", "02/03/2026 08:00"], "line 2: .*day or the month.*--dates"),
        (["13/03/2026", "03/14/2026"], "line 3: .*no date, read day-first"),
        (["26-03-01 08:00"], "ambiguous"),
        (["2026-10-25 02:30"], "comes twice in Europe/Berlin"),
        (["2026-03-29 02:30"], "does not exist"),
        (["2026-03-01 08:00 IST"], "ambiguous zone, 'IST'"),
        (["2026-03-01 08:00", "60"], "line 3: .*is a number, but line 2"),
        (["08:00", "08:61"], "line 3: .*no time of day"),
    ],
)
def test_a_doubtful_time_is_refused_with_its_cause(read, cells, message):
    with pytest.raises(InvalidArgumentError, match=message):
        read("time,a,b,value" + "".join(f" / {cell},0,0,3" for cell in cells), zone=BERLIN)


def test_long_format_is_joined_by_time(read):
    assert read("tag,time,value / a,0,0.1 / b,0,0.2 / value,0,3").rows == TWO[:1]
    found = read(
        "TagName;DateTime;Value;Quality / EFF;0;9;Good / EFF;10;3;Good / EFF;20;4;Good"
        " / EFF;30;7;Bad / FIC1;5;0,1;Good / FIC1;20;0,9;Good / b;5;0,2;Good / B;15;0,1;Good"
        " / nox;11;30;Good / nox;19;99;Good / nox;20;35;Good / TI7;5;81;Good",
        given={"value": "EFF", "a": "FIC1"},
        constraints={"nox": (None, 40)},
    )
    assert (found.rows, found.times) == ([*TWO, (0.9, 0.1, None)], [10, 20, 30])
    assert [each.outputs["nox"] for each in found.seen] == [30, 35, 35]
    assert (found.skipped, "tags not used: 'TI7'" in found.notes) == (2, True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("tag,time,value / a,0,0.1 / B7,0,0.2 / value,0,3", "no tag is 'b'.*'B7'.*--column b=TAG"),
        ("tag,time,value / a,0,0.1 / b,0,0.2 / value,0,3 / a,0,0.5", "line 5: .*on line 2"),
    ],
)
def test_a_doubtful_long_file_is_refused(read, content, message):
    with pytest.raises(InvalidArgumentError, match=message):
        read(content)


def test_outputs_conditions_and_uncertainty_are_read(read):
    known = {"constraints": {"nox": (None, 40)}, "conditions": ["load"]}
    content = "a,b,value,NOx,load,uncertainty,O2 / 0.1,0.2,3,45,63,0.5,3 / 0.9,0.1,4,Bad,,,"
    found = read(content, given={"outputs.o2": "O2"}, **known)
    first = Observation(
        {"a": 0.1, "b": 0.2}, 3, True, None, True, {"nox": 45, "o2": 3}, {"load": 63}, 0.5
    )
    assert (found.seen[0], found.seen[1].conditions, found.failed) == (first, None, 1)
    partly = read("a,b,value,load,wind / 0,0,3,63,", conditions=["load", "wind"])
    assert (partly.seen[0].conditions, "line 2" in partly.told) == (None, True)
    with pytest.raises(InvalidArgumentError, match="no column is headed 'nox'"):
        read("a,b,value / 0.1,0.2,3", **known)


def test_an_export_with_all_its_fields_reads_back(read):
    def line(status, **fields):
        return Measurement(1, 1, {"a": 1, "b": 0.5}, 3.0, status, None, 0, **fields)

    history = [
        line(Status.INFEASIBLE, outputs={"nox": 45.0}, conditions={"load": 63.0}, uncertainty=0.5),
        line(Status.INFEASIBLE, outputs={"o2": 3.0, "nox": 30.0}),
        line(Status.OK, outputs={"nox": 30.0}, withdrawn=True),
    ]
    write_csv(history, ["a", "b"], file := io.StringIO(), constraints=["nox"], conditions=["load"])
    found = read(file.getvalue(), constraints={"nox": (None, 40)}, conditions=["load"])
    assert [(x.feasible, x.outputs, x.conditions, x.uncertainty) for x in found.seen] == [
        (True, {"nox": 45}, {"load": 63}, 0.5),
        (False, {"nox": 30, "o2": 3}, None, None),
    ]
    assert found.notes == [
        "skipped 1 row (line 4): marked as withdrawn",
        "no conditions for 1 row (line 3): at least one is missing",
    ]


def test_a_workbook_reads_as_its_csv_would(read):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title in ("March", "April"):
        sheet = book.create_sheet(title)
        sheet.append(["Boiler 2,\nnight shift"])
        sheet.append(["Date", "Time", "a", "b", "value"])
        sheet.append([datetime(2026, 3, 1), time(8), 0.1, "0.2", 3])
        sheet.append([datetime(2026, 3, 1), time(8, 1), 0.9, 0.1] + [4] * (title == "March"))
        sheet.append([None, None, "#N/A", 0.2, 9])
    book.save(file := io.BytesIO())
    found = read(file.getvalue())
    assert (found.rows, found.times) == (TWO, [MARCH_1, MARCH_1 + 60])
    assert "line 5" in found.told
    assert "not 'April'" in found.told
    assert read(file.getvalue(), sheet="April").failed == 1
    with pytest.raises(InvalidArgumentError, match="did you mean 'April'"):
        read(file.getvalue(), sheet="apirl")


@pytest.mark.slow
def test_memory_does_not_grow_with_the_rows(tmp_path):
    def peak(count):
        rows = "".join(f"{n},0.1,0.2,{n}\n" for n in range(count))
        (tmp_path / "old").write_text(f"at,a,b,value\n{rows}")
        tracemalloc.start()
        try:
            with old_rows(tmp_path / "old", Columns(SPACE), Hints()) as old:
                assert sum(map(len, old.batches())) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(90_000) < 1.3 * peak(30_000)


@pytest.mark.parametrize(
    "written",
    [str, lambda at: datetime.fromtimestamp(at, UTC), lambda at: f"1970-01-01 {timedelta(0, at)}"],
)
def test_a_long_file_reads_as_a_short_one_does(read, written):
    times = random.Random(1).sample(range(36_000, 42_000), 6_000)
    rows = [f"{written(at)},0.5,{'Bad' if at == 41_000 else 0.5},{at}" for at in times]
    found = read(" / ".join(["time,a,b,value", *rows, "Total,1,1,1"]))
    expected = [at for at in sorted(times) if at != 41_000]
    assert (found.times, [row[2] for row in found.rows], found.skipped) == (expected, expected, 2)
