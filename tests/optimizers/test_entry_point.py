"""Another package registers an optimizer, just as the docs say."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs/guides/adding-an-optimizer.md").read_text(
    encoding="utf-8"
)

USER = """
import dynopt

print(dynopt.optimizer_names()[-2:])
session = dynopt.Session({"x": (0, 9)}, goal="minimize", optimizer="climber", seed=1)
for _ in range(300):
    session = dynopt.Session.load(session.dump()) if _ == 100 else session
    candidate = session.ask()
    session.tell(candidate.id, abs(candidate.params["x"] - 4))
print(round(session.best().params["x"]))
dynopt.Session({"x": (0, 9)}, goal="minimize", optimizer="chpso")
try:
    dynopt.Session({"x": (0, 9)}, goal="minimize", optimizer="missing")
except dynopt.DynoptError as error:
    print(error)
"""


def first_block(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_an_installed_package_adds_its_optimizer_and_cannot_break_ours(tmp_path):
    [(group, entries)] = tomllib.loads(first_block("toml"))["project"]["entry-points"].items()
    (tmp_path / f"{entries['climber'].partition(':')[0]}.py").write_text(first_block("python"))
    entries |= {"missing": "nowhere:Nothing", "chpso": "nowhere:Nothing"}
    record = tmp_path / "my_package-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: my-package\nVersion: 1.0\n")
    lines = [f"[{group}]", *(f"{name} = {place}" for name, place in entries.items())]
    (record / "entry_points.txt").write_text("\n".join(lines))

    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    user = subprocess.run(
        [sys.executable, "-c", USER],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert user.stdout.splitlines() == [
        "['climber', 'missing']",
        "4",
        "optimizer: 'missing' cannot be loaded: No module named 'nowhere'",
    ], user.stderr
