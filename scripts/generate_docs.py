"""Fill the generated parts of docs/optimizers.md and docs/validation.md.

Each part stands between `<!-- generated: NAME -->` and `<!-- end -->`.
"""

import inspect
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from dynopt.bench.reproduce import output
from dynopt.bench.reproduce.figures import figures
from dynopt.bench.reproduce.forms import PAPERS
from dynopt.bench.reproduce.verdicts import Measured
from dynopt.optimizers.registry import optimizer_names, optimizer_type

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "docs" / "optimizers.md", ROOT / "docs" / "validation.md"]
RESULTS = ROOT / "results" / "validation.json"

_PART = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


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
    drawn = _grouped((_mermaid(table), name) for name, table in tables.items() if table)
    for diagram, users in drawn.items():
        yield f"Phases{_only(users, names)}:\n\n```mermaid\n{diagram}\n```"


def _mermaid(table: dict[str, list[str]]) -> str:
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


def paper_table(results: list[Measured], paper: str) -> str:
    return output.table((each for each in results if each.cell.paper == paper), headline_only=True)


def own_peak_table(results: list[Measured], papers: set[str]) -> str:
    """The offline error, split into tracking and the cost of being on a lower peak."""
    lines = []
    for result in results:
        cell = result.cell
        if cell.paper in papers and cell.problem != "mpb_liu" and cell.shift == 1:
            means = (result.comparison(m).measured for m in ("offline_error", "own_peak_error"))
            lines.append([cell.algorithm, cell.setting, *(output.shown(*mean) for mean in means)])
    return output.markdown(["method", "problem", "offline error", "own-peak error"], lines)


def spread(results: list[Measured], paper: str) -> str:
    [result] = [each for each in results if each.cell == PAPERS[paper].default]
    values = result.values[result.cell.headline]
    [figure] = [f for f in figures("published")[result.cell] if f.metric == result.cell.headline]
    return (
        f"Our {len(values)} runs, each on its own sequence, range from {min(values):.2f} to "
        f"{max(values):.2f}, and {sum(value < figure.mean for value in values)} of them are below "
        f"{figure.mean}."
    )


def not_run() -> str:
    counts: Counter[tuple[str, str]] = Counter(
        (cell.paper, cell.problem if cell.has_method else cell.algorithm)
        for cell in figures("published")
        if not (cell.has_method and cell.has_problem)
    )
    lines = _grouped((paper, f"{name} ({count})") for (paper, name), count in counts.items())
    rows = [[paper, ", ".join(names)] for paper, names in lines.items()]
    return output.markdown(["paper", "method or problem (cells)"], rows)


def parts() -> dict[str, Callable[[], str]]:
    results = output.from_json(RESULTS.read_text(encoding="utf-8"))
    return {
        **{module: partial(family, names) for module, names in families().items()},
        **{paper: partial(paper_table, results, paper) for paper in PAPERS},
        "tally": partial(output.tally, results),
        "own-peak": partial(own_peak_table, results, {"liu2010", "zhan2014"}),
        "dyns3-spread": partial(spread, results, "mavrovouniotis2015"),
        "not-run": not_run,
    }


def generated() -> dict[Path, str]:
    """Each page as it should be. Every part must have a place in one of them."""
    unused, pages = parts(), {}
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        pages[page] = _PART.sub(lambda at: f"{at[1]}\n{unused.pop(at[2])()}\n\n{at[3]}", text)
    if unused:
        raise LookupError(f"no page has a place for: {', '.join(unused)}")
    return pages


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content, encoding="utf-8")
