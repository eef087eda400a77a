"""A user's choice of optimizer or problem: a name or a class, and options."""

import inspect
import pkgutil
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, get_args

from dynopt.bench.problems.problem import Problem
from dynopt.bench.problems.registry import ProblemType, preset, seeded
from dynopt.errors import InvalidArgumentError
from dynopt.optimizers.contract import Optimizer
from dynopt.optimizers.registry import OptimizerType, optimizer_type
from dynopt.settings import Settings

Options = Mapping[str, object]
OptimizerLike = str | OptimizerType | tuple[str | OptimizerType, Options]
"""`"name"`, `"module:Class"`, either with `:key=value,...`; a class; or a pair with options."""
ProblemLike = str | ProblemType | tuple[str | ProblemType, Options]
"""The same forms as for an optimizer."""

KindT = TypeVar("KindT", OptimizerType, ProblemType)


@dataclass(frozen=True)
class Choice(Generic[KindT]):
    """An optimizer or a problem, found and with its options checked."""

    name: str
    kind: KindT
    options: dict[str, Any]
    """Those that the user gave, as plain data."""
    settings: Settings


def labelled(name: str, options: Options, joint: str = ":") -> str:
    """The form in which the command line takes a choice."""
    pairs = ",".join(f"{key}={shown(value)}" for key, value in options.items())
    return f"{name}{joint}{pairs}" if pairs else name


def shown(value: object) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def described(choice: Choice[Any]) -> str:
    """Every key with its value and its meaning."""
    values = choice.settings.model_dump(mode="json")
    lines = [f"{choice.name}:"]
    for key, field in choice.kind.settings_type.model_fields.items():
        meaning = " ".join((field.description or "").split())
        lines.append(f"  {f'{key}={shown(values[key])}':<28} {meaning}".rstrip())
    return "\n".join(lines)


def parse_value(text: str) -> object:
    """Settings read numbers and truth values from text themselves, so only lists are split."""
    text = text.strip()
    if text.startswith(("[", "(")) and text.endswith(("]", ")")):
        return split_values(text[1:-1])
    return text


def split_values(text: str) -> list[object]:
    return [parse_value(part) for part in _split_at_commas(text)]


def choose_optimizer(given: OptimizerLike, more: Options | None = None) -> Choice[OptimizerType]:
    name, kind, options = _take_apart(given, Optimizer, "optimizer")
    return _checked(name, kind or optimizer_type(name), {}, _joined(options, more))


def choose_problem(given: ProblemLike, more: Options | None = None) -> Choice[ProblemType]:
    name, kind, options = _take_apart(given, Problem, "problem")
    kind, defaults = (kind, {}) if kind else preset(name)
    return _checked(name, kind, defaults, _joined(options, more))


def make_problem(problem: ProblemLike, seed: int = 1) -> Problem[Any]:
    """The landscape that every optimizer meets in the run with this seed."""
    choice = choose_problem(problem)
    return seeded(choice.kind, choice.settings, seed)


def _joined(options: Options, more: Options | None) -> Options:
    for key in more or {}:
        if key in options:
            raise InvalidArgumentError("is given twice", key)
    return {**options, **(more or {})}


def _checked(name: str, kind: KindT, defaults: Options, options: Options) -> Choice[KindT]:
    fields = kind.settings_type.model_fields
    given = dict(options)
    for key, value in options.items():
        # "none" is also a word of some options' own, as in reflection=none.
        if value == "none" and key in fields and type(None) in get_args(fields[key].annotation):
            given[key] = None
    settings = kind.settings_type.parse({**defaults, **given}, name)
    plain = settings.model_dump(mode="json")
    return Choice(name, kind, {key: plain[key] for key in given}, settings)


def _take_apart(given: object, base: type, field: str) -> tuple[str, Any, Options]:
    """The name, the class unless a registry has it, and the options."""
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping):
        name, kind, options = _take_apart(given[0], base, field)
        return name, kind, _joined(options, given[1])
    if isinstance(given, str):
        name, options = _parse(given, field)
        return name, _subclass(_load(name, field), base, field) if ":" in name else None, options
    kind = _subclass(given, base, field)
    return kind.__name__, kind, {}


def _parse(text: str, field: str) -> tuple[str, Options]:
    if "=" not in text:
        return text.strip(), {}
    name = text.partition("=")[0].rpartition(":")[0]
    pairs = [part.partition("=") for part in _split_at_commas(text[len(name) + 1 :])]
    if not name or not all(equals for _, equals, _ in pairs):
        raise InvalidArgumentError(f"write name:key=value,key=value, not {text!r:.100}", field)
    options = {key.strip(): parse_value(value) for key, _, value in pairs}
    if len(options) < len(pairs):
        raise InvalidArgumentError(f"an option is given twice in {text!r:.100}", field)
    return name.strip(), options


def _split_at_commas(text: str) -> list[str]:
    """Commas inside brackets belong to a list."""
    return re.findall(r"(?:[\[(][^\[\]()]*[\])]|[^,])+", text)


def _load(path: str, field: str) -> object:
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InvalidArgumentError(f"{path!r} cannot be loaded: {error}", field) from error


def _subclass(found: object, base: type, field: str) -> type:
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InvalidArgumentError(f"{found!r:.100} is not a subclass of {base.__name__}", field)
    if inspect.isabstract(found):
        missing = ", ".join(sorted(vars(found)["__abstractmethods__"]))
        raise InvalidArgumentError(f"{found.__name__} lacks {missing}", field)
    return found
