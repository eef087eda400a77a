"""Each client, built once in a run as a user would build it, whichever xdist worker comes first."""

import fcntl
import os
import shutil
import subprocess
from pathlib import Path

from tests.tools import need_tool

HERE = Path(__file__).parent
ROOT = HERE.parents[1]


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def built_once(tmp_path_factory, name, build):
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / f"built-{name}"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            build(folder)
            (folder / "done").touch()
    return folder


def build_node(folder):
    """Pack the client, and install it in `folder`, far from its sources and the proto."""
    need_tool("node")
    npm, clone = need_tool("npm"), folder / "clone"
    source, quietly = clone / "client/node", ["--no-audit", "--no-fund", "--prefer-offline"]
    built = shutil.ignore_patterns("node_modules", "dist", "contract.ts", "*.tgz")
    shutil.copytree(ROOT / "client/node", source, ignore=built, dirs_exist_ok=True)
    shutil.copytree(ROOT / "proto", clone / "proto", dirs_exist_ok=True)
    run(npm, "ci", "--ignore-scripts", *quietly, cwd=source)
    run(npm, "pack", "--pack-destination", folder, cwd=source)
    (folder / "package.json").write_text('{"type": "module", "private": true}')
    run(npm, "install", *quietly, next(folder.glob("*.tgz")), cwd=folder)
    for script in (source / "examples/antenna.js", *(HERE / "node").iterdir()):
        shutil.copy(script, folder)
    (folder / "tools").mkdir()
    (source / "node_modules").rename(folder / "tools/node_modules")
    shutil.rmtree(clone)


def build_cpp(folder):
    cmake = need_tool("cmake")
    for tool in ("c++", "protoc", "grpc_cpp_plugin"):
        need_tool(tool)
    run(cmake, "-S", HERE / "cpp", "-B", folder)
    run(cmake, "--build", folder, "--parallel", "2")
