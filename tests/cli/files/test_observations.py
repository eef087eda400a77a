import io
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynopt import InvalidArgumentError, LimitError, Measurement, Observation, Parameter, Status
from dynopt_cli.files.history import inert, write_csv
from dynopt_cli.files.observations import read_observations

SPACE = {"voltage": Parameter(0, 5000), "débit": Parameter(-50, 50)}
CLEAN = "voltage,débit,value\n1200.5,-3.25,0.125\n88,21,-7\n"
ROWS = [
    Observation({"voltage": 1200.5, "débit": -3.25}, 0.125, historical=True),
    Observation({"voltage": 88, "débit": 21}, -7, historical=True),
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "old.csv"

    def read(content, space=SPACE, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(path, space, **options)

    return read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_reads_alike(read, encoding, line_end):
    assert read(CLEAN.replace("\n", line_end).encode(encoding)) == ROWS


@pytest.mark.parametrize(
    "content",
    [
        "voltage;débit;value\n1200,5;-3,25;0,125\n88;21;-7\n",
        "sep=;\nvoltage;débit;value\n1.200,5;-3,25;0,125\n88;21;-7\n",
        "voltage\tdébit\tvalue\n1\u00a0200,5\t\u22123,25\t1,25E-01\n88\t21\t-7",
        'voltage,débit,value\n"1,200.5",-3.25,1.25D-1\n88,21,-7\n',
        'voltage,débit,value\n"1200,5","-3,25","0,125" \n88,21,-7\n',
        " Value , DÉBIT ,Voltage\n0.125, -3.25 , 1200.5\n-7,21,88\n",
        "voltage,de\u0301bit,value\n1200.5,-3.25,0.125\n88,21,-7\n",
        'Trial of the 5" pipe, May\n\nvoltage,débit,value\n\n1200.5,-3.25,0.125\n,,\n88,21,-7\n \n',
        "# voltage,débit,value\n1200.5,-3.25,0.125\n# lunch\n88,21,-7\n\x1a",
        ',voltage,débit,value,note,\n0,1200.5,-3.25,0.125,"a\nb",\n1,88,21,-7\n',
        "voltage,débit,value\n1200.5,-3.25,0.125\n\ufeffvoltage,débit,value\n88,21,-7\n",
        b"voltage,d\xc3\xa9bit,value,note\n1200.5,-3.25,0.125,\x92\n88,21,-7,\n",
    ],
)
def test_other_ways_to_save_it_read_alike(read, content):
    assert read(content) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("voltage;débit;value\n5;1;2\n1.200;1;2\n", r"line 3: '1.200' .* --decimal"),
        ('voltage,débit,value\n"1,200",1,2\n', r"line 2: '1,200' .* --decimal"),
        ("voltage;débit;value\n1,5;1;2\n1.5;1;2\n", r"line 3: '1.5' .* '1,5' on line 2"),
        ("voltage,débit,value\n1,5,1,2\n", "line 2: the row has 4 cells"),
        ("voltage,débit,value\n1,1,2\n1,1", "line 3: the row has 2 cells"),
        ('voltage,débit,value,n\n1,1,2,"a\nb"\n1,1,5 W,\n', "line 4: 'value' must be a number"),
        ('voltage,débit,value,n\n1,1,2,"a\n1,1,3,b\n', "line 2: .*quotation mark"),
        ("voltage,débit,value\n,1,2\n", "no rows.*line 2.*no number for 'voltage'"),
        ("voltage,débit,value\n1_0,1,2\n", "line 2: 'voltage' must be a number"),
        ("voltage,débit,value\ninf,1,2\n", "no rows.*line 2.*no number for 'voltage'"),
        ("Title\nvoltage,débit,power\n1,1,2\n", "line 2: .*'power'.* --column value="),
        ("voltage,débit,value,value\n1,1,2,3\n", "line 1: columns 3 and 4"),
        ("voltage,débit,value,status\n1,1,2,run\n", "line 2: .*--column status="),
        (CLEAN.encode("cp850"), "line 1: .*--encoding"),
        (CLEAN.encode("utf-16")[:-1], "line 3: this is not valid utf-16"),
        (b"PK\x03\x04\x14\0", "workbook"),
        ("voltage,débit,value\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_doubtful_file_is_refused_with_cause_and_line(read, content, message):
    with pytest.raises(InvalidArgumentError, match=message):
        read(content)


def test_options_settle_the_doubt(read):
    assert read(CLEAN.encode("cp850"), encoding="cp850") == ROWS
    doubtful = "voltage;débit;value\n1.200;1;2\n"
    assert read(doubtful, decimal=",")[0].params["voltage"] == 1200
    assert read(doubtful, decimal=".")[0].params["voltage"] == 1.2
    renamed = "U (V),débit,Power,value,status\n1200.5,-3.25,0.125,1,x\n88,21,-7,1,x\n"
    assert read(renamed, columns={"voltage": "U (V)", "value": "power", "status": ""}) == ROWS


def test_a_missing_value_is_a_failure_and_never_zero(read):
    rows = read("voltage,débit,value\n1,1,\n1,1,NaN\n1,1,#N/A\n")
    assert [math.isnan(row.value) for row in rows] == [True] * 3


def test_names_that_differ_in_case_stay_apart_and_pinned_ones_need_no_column(read):
    space = {"t": Parameter(0, 9), "T": Parameter(0, 9), "p": Parameter(4, 4)}
    assert read("T,t,VALUE\n1,2,3\n", space)[0].params == {"t": 2, "T": 1, "p": 4}


def test_the_last_rows_can_be_asked_for(read):
    content = "voltage,débit,value\n" + "".join(f"1,1,{n}\n" for n in range(10_001))
    assert [row.value for row in read(content, last=2)] == [9_999, 10_000]


def test_a_line_with_no_end_is_refused(read):
    with pytest.raises(LimitError, match="a line is longer"):
        read(CLEAN + "1" * 2**22)


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
NAMES = st.sampled_from(
    [
        *("value", "Value", "at", "feasible", "epoch", "=x", "-x", "x", "X", " x", "applied.x"),
        *("a;b", "time", "Date", "quality", "uncertainty", "withdrawn", "outputs.x", "x (m)", "1"),
    ]
) | st.text(min_size=1, max_size=8).filter(str.strip)


@given(st.lists(NAMES, min_size=1, max_size=5, unique=True), st.data())
def test_an_export_reads_back(read, names, data):
    points = st.fixed_dictionaries(dict.fromkeys(names, NUMBERS))
    status = data.draw(st.sampled_from(Status))
    line = Measurement(
        1,
        1,
        data.draw(points),
        None if status is Status.FAILED else data.draw(NUMBERS),
        status,
        None,
        0,
        applied=data.draw(st.none() | points),
        at=data.draw(st.none() | NUMBERS),
        reason=data.draw(st.text()),
    )
    write_csv([line], names, file := io.StringIO())
    [seen] = read(file.getvalue(), dict.fromkeys(names, Parameter(0, 1)))
    assert (seen.params, seen.at) == (line.applied or line.params, line.at)
    assert seen.feasible == (status is not Status.INFEASIBLE)
    assert math.isnan(seen.value) if line.value is None else seen.value == line.value


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("=1+1", "'=1+1"),
        (" +A1", "' +A1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("-A1", "'-A1"),
        ("a;=A1", "a;'=A1"),
        ("\t=A1\n=A2", "\\t=A1\\n=A2"),
        ("x = -1", "x = -1"),
    ],
)
def test_text_never_becomes_a_formula(text, written):
    assert inert(text) == written
