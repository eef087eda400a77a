"""Finished runs: one JSON file each, named by a digest of all that decides the result."""

import hashlib
import json
import logging
import tempfile
from pathlib import Path
from typing import Any

from dynopt.bench.choices import Choice
from dynopt.bench.fingerprint import Fingerprint
from dynopt.bench.metrics import RunResult
from dynopt.bench.run import Run
from dynopt.errors import InvalidArgumentError
from dynopt.plain import from_plain, to_plain

FORMAT = "dynopt-run"
VERSION = 1

_log = logging.getLogger(__name__)


class Cache:
    """Several studies may share a folder at once, since a file appears whole or not at all."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._warned = False
        try:
            if not folder.is_dir():
                folder.mkdir(parents=True, exist_ok=True)
                (folder / ".gitignore").write_text("*\n")
        except OSError as error:
            raise InvalidArgumentError(f"runs cannot be kept there: {error}", "cache") from error

    def load(self, run: Run, code: Fingerprint) -> RunResult | None:
        """None if the run has to be made: its file is missing, damaged or of another release."""
        key = _key(run, code)
        try:
            document = json.loads(self._path(key).read_bytes())
            if any(document[name] != value for name, value in key.items()):
                return None
            result = from_plain(RunResult, document["result"])
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None
        return result if result.evaluations else None

    def save(self, run: Run, code: Fingerprint, result: RunResult) -> None:
        """A full disk must not end a study, so a failure is only logged."""
        key = _key(run, code)
        try:
            with tempfile.TemporaryDirectory(dir=self._folder) as drafts:
                draft = Path(drafts, "run.json")
                draft.write_text(json.dumps(key | {"result": to_plain(result)}))
                draft.replace(self._path(key))
        except OSError as error:
            if not self._warned:
                _log.warning("Runs are not being kept: %s", error)
            self._warned = True

    def _path(self, key: dict[str, Any]) -> Path:
        return self._folder / f"{_digest(key)}.json"


def _key(run: Run, code: Fingerprint) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "optimizer": _described(run.optimizer),
        "problem": _described(run.problem),
        "conditions": run.conditions.model_dump(mode="json"),
        "seed": run.seed,
        "code": _digest(code),
    }


def _described(choice: Choice[Any]) -> dict[str, Any]:
    return {
        "class": f"{choice.kind.__module__}:{choice.kind.__qualname__}",
        "settings": choice.settings.model_dump(mode="json"),
    }


def _digest(plain: object) -> str:
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:32]
