"""Carries out a Dockerfile's steps without Docker. A folder stands for the image's root.

The Python that runs the tests stands for the base image, and the present user for USER. An
instruction that it does not know is an error, so that none is passed over.
"""

import json
import os
import re
import shlex
import shutil
import string
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
_IMAGE_PATH = re.compile(r"(?<![\w./$])/(?=src\b|opt\b|data\b)")


def instructions():
    text = re.sub(r"(?m)^#.*\n", "", (ROOT / "Dockerfile").read_text()).replace("\\\n", "")
    return [tuple(line.split(maxsplit=1)) for line in text.splitlines() if line]


class Image:
    def __init__(self, folder, **arguments):
        self.folder, self.root = folder, folder / "root"
        self._given = {"UID": str(os.getuid()), "GID": str(os.getgid())} | arguments
        self._stage = None
        (folder / "bin").mkdir()
        (folder / "bin/python").symlink_to(Path(sys.executable).resolve())
        for word, rest in instructions():
            getattr(self, f"_{word.lower()}")(rest)

    def _from(self, rest):
        if self._stage:
            self.root.rename(self.folder / self._stage)
        self.root.mkdir()
        self._stage, self._arguments, self.workdir = rest.partition(" AS ")[2], {}, self.root
        # The rest of the environment stays, because pip may need it to find its index.
        own = ("DYNOPT_", "PYTHON", "VIRTUAL_ENV")
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(own)}
        self.env["PATH"] = f"{self.folder}/bin:/usr/bin:/bin"

    def _arg(self, rest):
        name, _, default = rest.partition("=")
        self._arguments[name] = self._given.get(name, default)

    def _env(self, rest):
        for name, _, value in (pair.partition("=") for pair in shlex.split(self._moved(rest))):
            self.env[name] = string.Template(value).substitute(self.env)

    def _workdir(self, rest):
        self.workdir = Path(self._moved(rest))
        self.workdir.mkdir(exist_ok=True)

    def _copy(self, rest):
        match rest.split():
            case [".", "."]:
                _copy_context(self.workdir)
            case [flag, source, target] if flag.startswith("--from="):
                source = self.folder / flag.removeprefix("--from=") / source[1:]
                shutil.copytree(source, self._moved(target), symlinks=True)
            case _:
                raise NotImplementedError(rest)

    def _run(self, rest):
        command, env = ["sh", "-c", self._moved(rest)], self.env | self._arguments
        subprocess.run(command, cwd=self.workdir, env=env, check=True)

    def _volume(self, rest):
        self.volume = Path(self._moved(rest))

    def _healthcheck(self, rest):
        self.health_check = json.loads(rest.partition(" CMD ")[2])

    def _entrypoint(self, rest):
        self.entry_point = json.loads(rest)

    def _expose(self, rest):
        self.port = int(rest)

    def _user(self, rest):
        pass

    def _moved(self, text):
        return _IMAGE_PATH.sub(f"{self.root}/", text)


def _copy_context(target):
    """What .dockerignore lets through. It must be a list of what is allowed."""
    rules = re.findall(r"(?m)^[^#\n].*", (ROOT / ".dockerignore").read_text())
    allowed = [rule[1:] for rule in rules if rule.startswith("!")]
    anywhere = [rule[3:] for rule in rules if rule.startswith("**/")]
    assert rules == ["*", *(f"!{rule}" for rule in allowed), *(f"**/{rule}" for rule in anywhere)]
    for path in allowed:
        if (ROOT / path).is_dir():
            shutil.copytree(ROOT / path, target / path, ignore=shutil.ignore_patterns(*anywhere))
        else:
            shutil.copy(ROOT / path, target / path)
