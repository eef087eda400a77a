"""The options and the phases of each family of optimizers, from the code."""

import inspect
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from dynopt.optimizers.registry import optimizer_names, optimizer_type

_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def parts() -> dict[str, str]:
    return {module: family(names) for module, names in families().items()}


def families() -> dict[str, list[str]]:
    """The built-in optimizers, by the module or folder that holds them."""
    found = defaultdict(list)
    for name in optimizer_names():
        if match := re.match(r"dynopt\.optimizers\.(\w+)", optimizer_type(name).__module__):
            found[match[1]].append(name)
    return found


def family(names: list[str]) -> str:
    kinds = [optimizer_type(name) for name in names]
    summaries = [(inspect.getdoc(kind) or "").partition("\n\n")[0] for kind in kinds]
    members = [f"- `{name}`. {_line(text)}" for name, text in zip(names, summaries, strict=True)]
    citations = dict.fromkeys(f"> {kind.citation}" for kind in kinds if kind.citation)
    return "\n\n".join(["\n".join(members), *citations, *options(names), *diagrams(names)])


def options(names: list[str]) -> Iterator[str]:
    schemas: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    definitions: dict[str, Any] = {}
    for name in names:
        schema = optimizer_type(name).settings_type.model_json_schema()
        definitions |= schema.get("$defs", {})
        for option, part in schema["properties"].items():
            schemas[option][name] = part
    lines = []
    for option, parts in schemas.items():
        defaults = _grouped((json.dumps(part.get("default")), name) for name, part in parts.items())
        shown = [f"{value}{_only(users, names)}" for value, users in defaults.items()]
        part = next(iter(parts.values()))
        cells = [f"`{option}`", "; ".join(shown), _values(part, definitions)]
        lines.append(f"| {' | '.join(cells)} | {_line(part['description'])} |")
    if lines:
        yield "\n".join(["| Option | Default | Values | Meaning |", "|---|---|---|---|", *lines])


def diagrams(names: list[str]) -> Iterator[str]:
    tables = {name: getattr(optimizer_type(name), "transitions", None) for name in names}
    drawn = _grouped((mermaid(table), name) for name, table in tables.items() if table)
    for diagram, users in drawn.items():
        yield f"Phases{_only(users, names)}:\n\n```mermaid\n{diagram}\n```"


def mermaid(table: Mapping[Any, Iterable[str]]) -> str:
    edges = [f"    {phase} --> {following}" for phase in table for following in table[phase]]
    return "\n".join(
        ["stateDiagram-v2", "    direction LR", f"    [*] --> {next(iter(table))}", *edges]
    )


def _values(part: dict[str, Any], definitions: dict[str, Any]) -> str:
    if "$ref" in part:
        return _values(definitions[part["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in part:
        return ", or ".join(_values(each, definitions) for each in part["anyOf"])
    if "enum" in part:
        return ", ".join(f"`{word}`" for word in part["enum"])
    bounds = [f"{sign} {part[key]:g}" for key, sign in _BOUNDS.items() if key in part]
    return f"{part['type']} {', '.join(bounds)}".strip()


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for key, name in pairs:
        groups[key].append(name)
    return groups


def _only(users: list[str], names: list[str]) -> str:
    return "" if users == names else f" ({', '.join(f'`{name}`' for name in users)})"


def _line(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")
