import pytest

from dynopt import Definition, InvalidArgumentError, LimitError, Parameter
from dynopt_cli.files.definitions import read_amendment, read_definition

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


PLANT = """\
goal = "maximize"
[space]
air = { low = 1000, high = 1900, max_step = 50 }
burners = { low = 1, high = 6, integer = true }
[constraints]
nox = { high = 40 }
draft = [-5, "5"]
[conditions]
load = [20, 100]
[plant]
url = "modbus://127.0.0.1:5020"
settle = 30
[plant.write]
air = { tag = "holding:0", type = "Float32" }
burners = 40003
[plant.read]
value = { tag = "input:0", scale = "0,1" }
nox = "input:1"
draft = "input:2"
load = "input:3"
"""


def test_constraints_conditions_integers_and_the_plant_are_read(read):
    found = read(PLANT)
    assert found.definition == Definition.parse(
        {"air": Parameter(1000, 1900, max_step=50), "burners": Parameter(1, 6, integer=True)},
        goal="maximize",
        options={"live": True},
        constraints={"nox": (None, 40), "draft": (-5, 5)},
        conditions={"load": (20, 100)},
    )
    assert (found.plant.settle, found.plant.write["burners"].tag) == (30, "40003")
    assert found.plant.read["value"].scaled(3) == 0.3


def test_equipment_is_live_unless_it_is_simulated_or_the_file_says_so(read, tmp_path):
    assert read(PLANT).options == {"live": True}
    assert read(PLANT + "[options]\nlive = false").options == {"live": False}
    simulated = PLANT.replace("modbus://127.0.0.1:5020", "m.fmu").replace(', type = "Float32"', "")
    found = read(simulated)
    assert (found.definition.options["live"], found.plant.url) == (False, str(tmp_path / "m.fmu"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("high = 40", "hi = 40", "line 6: .*did you mean 'high'"),
        ("{ high = 40 }", "40", "line 6: constraints.nox"),
        ("[20, 100]", "[100, 20]", "line 9: .*reversed"),
        ("settle", "setle", "line 12: .*did you mean 'settle'"),
        ("settle = 30", "settle = -1", "line 12: plant.settle"),
        ("settle = 30", "seed = 1", "line 12: .*above the first table"),
        ("settle = 30", "step = 1", "line 12: plant.step: is only for fmu"),
        ("modbus:", "http:", "line 11: .*opc.tcp://"),
        ("5020", "x", "line 11: .*no address"),
        ("burners = 40003", "", "needs a tag for the parameter 'burners'"),
        ("burners = 40003", "burner = 40003", "line 15: .*did you mean 'burners'"),
        ("40003", '"holding:0"', "line 15: .*'air' has that tag too"),
        ('nox = "input:1"', "", "plant.read: needs a tag for 'nox'"),
        ("Float32", "real", "line 14: plant.write.air.type"),
        ('"0,1"', "0", "line 17: .*must not be 0"),
    ],
)
def test_a_fault_in_the_new_tables_is_named_with_its_line(read, old, new, message):
    with pytest.raises(InvalidArgumentError, match=message):
        read(PLANT.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"), [("//127", "//me:hunter2@127"), ("settle = 30", 'password = "hunter2"')]
)
def test_a_password_in_the_file_is_refused_and_not_repeated(read, old, new):
    with pytest.raises(InvalidArgumentError, match="DYNOPT_PLANT_PASSWORD") as refusal:
        read(PLANT.replace(old, new))
    assert "hunter2" not in str(refusal.value)


def test_an_amendment_names_only_what_changes(tmp_path):
    path = tmp_path / "wider.toml"
    path.write_text('name = "x"\n[space]\nair = { High = "2000" }\n[constraints]\nnox = [0, 35]')
    assert read_amendment(path) == {
        "space": {"air": {"high": 2000}},
        "constraints": {"nox": [0, 35]},
    }
