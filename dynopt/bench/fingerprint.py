"""What a run's result depends on besides its settings: the code, found by following imports."""

import ast
import functools
import hashlib
import importlib.util
import sys
import sysconfig
import time
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

Fingerprint = dict[str, str]
"""A digest for each module of source, and a version for each library."""

_Import = tuple[str, str]
"""A module, and the name that is taken from it, if any."""

_HARNESS = "dynopt.bench.run"
# They check settings, which are themselves a part of a run's key.
_WITHOUT_EFFECT = {"pydantic", "pydantic_core", *sys.stdlib_module_names}
_STARTED = time.time()


class UnknownCodeError(Exception):
    """The files on disk do not tell what code this process runs."""


def modules_of(kind: type) -> list[str]:
    """The modules that define a class and its bases."""
    found: object = sys.modules.get(kind.__module__)
    for name in kind.__qualname__.split("."):
        found = getattr(found, name, None)
    if found is not kind:
        raise UnknownCodeError(f"{kind.__name__} is not defined at the top of a file")
    return [base.__module__ for base in kind.__mro__]


def fingerprint(modules: Iterable[str]) -> Fingerprint:
    """Of these modules, the harness, and all that they import, also inside functions."""
    roots = [_HARNESS, *modules]
    ours = {_top(name) for name in roots}
    found = {"Python": sysconfig.get_python_version()}
    waiting = list(roots)
    while waiting:
        name = waiting.pop()
        top = _top(name)
        if name in found or top in _WITHOUT_EFFECT:
            continue
        if top not in ours and (version := _library_version(top)):
            found[top] = version
        elif path := _source(name):
            found[name], imported = _read(name, path)
            waiting += [_holder(module, part, ours) for module, part in imported]
        elif name in roots:
            raise UnknownCodeError(f"{name} has no source file")
    return found


def _top(name: str) -> str:
    return name.partition(".")[0]


def _holder(module: str, name: str, ours: set[str]) -> str:
    """The module that holds what `from module import name` takes. No library is imported for it."""
    top = _top(module)
    if not name or top in _WITHOUT_EFFECT or (top not in ours and _library_version(top)):
        return module
    return f"{module}.{name}" if _source(f"{module}.{name}") else module


def _source(name: str) -> Path | None:
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        try:
            origin = getattr(importlib.util.find_spec(name), "origin", None)
        except (ImportError, ValueError):
            return None
    return Path(origin) if origin and Path(origin).is_file() else None


@functools.cache
def _library_version(top: str) -> str | None:
    """None for code that is not installed, or installed to be edited."""
    path = _source(top)
    if path is None or not {"site-packages", "dist-packages"} & set(path.parts):
        return None
    try:
        return metadata.version(top)
    except metadata.PackageNotFoundError:
        names = metadata.packages_distributions().get(top, [])
        return " ".join(metadata.version(name) for name in sorted(names))


def _read(name: str, path: Path) -> tuple[str, list[_Import]]:
    changed = path.stat().st_mtime
    if changed > _STARTED and name in sys.modules:
        raise UnknownCodeError(f"{path.name} was changed after this process had started")
    return _parse(name, path, changed)


@functools.cache
def _parse(name: str, path: Path, changed: float) -> tuple[str, list[_Import]]:
    """The digest and the imports. Comments and layout are no part of the digest."""
    source = path.read_bytes()
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # compiled code
        return hashlib.sha256(source).hexdigest(), []
    package = name if path.stem == "__init__" else name.rpartition(".")[0]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), list(_imports(tree, package))


def _imports(tree: ast.AST, package: str) -> Iterator[_Import]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = package.split(".")
            parents = parts[: len(parts) + 1 - node.level] if node.level else []
            module = ".".join(filter(None, [*parents, node.module]))
            yield from ((module, alias.name) for alias in node.names)
