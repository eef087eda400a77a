import pytest

from dynopt import Definition, InvalidArgumentError, LimitError, Parameter
from dynopt_cli.files.definitions import read_definition

CLEAN = """\
# Un réacteur
goal = "maximize"
optimizer = "chpso"
seed = 1

[space]
Voltage = [0.5, 180]
flow = { low = 1, high = 10, log = true, max_step = 2 }
"""
JSON = """{"goal": "maximize", "optimizer": "chpso", "seed": 1, "start": null, "space":
  {"Voltage": [0.5, 180], "flow": {"low": 1, "high": 10, "log": true, "max_step": 2}}}"""
WIRE = """{"goal": "maximize", "optimizer": "chpso", "seed": 1.0, "space": [
  {"name": "Voltage", "low": "0,5", "high": "180"},
  {"name": "flow", "low": 1, "high": 10, "log": true, "max_step": 2}]}"""


@pytest.fixture
def read(tmp_path):
    def read(content, encoding=None):
        path = tmp_path / "plant.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_definition(path, encoding)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        JSON,
        WIRE,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        JSON.encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        'name = ""\n' + CLEAN,
        CLEAN.replace("goal", "Goal").replace("maximize", "Maximise").replace("space", "SPACE"),
        CLEAN.replace("max_step", "Max-Step").replace("chpso", "CHPSO"),
    ],
)
def test_every_way_to_save_it_reads_alike(read, content):
    space = {"Voltage": (0.5, 180), "flow": Parameter(1, 10, log=True, max_step=2)}
    found = read(content)
    assert found.definition == Definition.parse(space, goal="maximize", optimizer="chpso", seed=1)
    assert found.name == "plant"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("seed", "sead"), "line 4: .*did you mean 'seed'"),
        (CLEAN.replace("0.5, 180", "180, 0.5"), "line 7: space.Voltage: the bounds are reversed"),
        (CLEAN.replace("0.5", "0,5"), "line 7: .*decimal points"),
        (CLEAN.replace("low = 1", "low = 1,5"), "line 8: .*decimals with a point"),
        (CLEAN.replace("low = 1", 'low = "1,500"'), "line 8: .*decimals or thousands"),
        (CLEAN.replace('"chpso"', "\u201cchpso\u201d"), "line 3: .*straight quotation"),
        (CLEAN.replace('goal = "maximize"', ""), "goal: is missing"),
        (CLEAN + "lease = 5", "line 9: lease: must stand above the first"),
        (CLEAN.replace('goal = "maximize"', "") + 'goal = "maximize"', "line 9: .*above the first"),
        (CLEAN.replace("flow", '"débit"').encode("cp1252"), "line 8: .*--encoding"),
        ("Seed = 2\n" + CLEAN, "seed: is given twice"),
        (JSON.replace("flow", "Voltage"), "line 2: Voltage: is given twice"),
        (JSON.replace("}}}", "}},\n}"), "not valid JSON: .*comma"),
        ('{"space": {"Größe": [0, 1],}}', "not valid JSON: .*comma"),
        (CLEAN.replace("flow", "Größe"), "line 8: .*'ö' can stand only between"),
        ("x = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda each: each if len(each) < 60 else "",
)
def test_a_fault_is_named_with_its_line(read, content, message):
    with pytest.raises(InvalidArgumentError, match=message):
        read(content)


def test_a_code_page_can_be_named(read):
    content = 'name = "печь"\ngoal = "minimize"\noptimizer = "chpso"\nspace.x = [0, 1]'
    assert read(content.encode("cp1251"), "cp1251").name == "печь"


def test_a_file_past_the_limit_is_refused(read):
    with pytest.raises(LimitError, match="1,048,576 bytes"):
        read(CLEAN + "#" * 2**20)
