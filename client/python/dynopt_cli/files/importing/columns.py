"""What an import looks for in a file, and under which headings."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt.parameter import Parameter
from dynopt.ranges import Range
from dynopt_cli.files.headings import loose
from dynopt_cli.files.history import (
    applied_key,
    condition_key,
    field_key,
    inert,
    output_key,
    parameter_key,
)

_TIMES = ["timestamp", "time stamp", "datetime", "date time", "date/time", "time", "ts", "_time"]
_TIMES += ["time utc", "utc", "zeitstempel", "zeit", "uhrzeit", "horodatage", "heure"]
_DATES = ["date", "datum"]
_TAGS = ["tag", "tagname", "tag name", "name", "variable", "signal", "point", "item", "pv"]
_TAGS += ["parameter", "channel", "sensor", "metric", "attribute", "_field"]
_READINGS = ["reading", "_value", "val", "wert", "valeur", "value"]


@dataclass
class Columns:
    """A session's names. `given` has the user's headings, of which an empty one means none."""

    space: Mapping[str, Parameter]
    constraints: Mapping[str, Range] = field(default_factory=dict)
    conditions: list[str] = field(default_factory=list)
    given: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.outputs = list(self.constraints)
        """The constrained ones, and then those that are only kept."""
        self.uncertainty, self.withdrawn, self.quality = (
            field_key(name, self.space) for name in ("uncertainty", "withdrawn", "quality")
        )
        self._plain = {name: output_key(name) for name in self.constraints}
        self._plain |= {name: condition_key(name) for name in self.conditions}
        usual = self._usual()
        self.given = {
            key if key in usual else self._plain.get(key, key): heading
            for key, heading in self.given.items()
        }
        known = [*usual, *self._plain, self.quality, "tag", "reading"]
        for key, heading in self.given.items():
            if key.startswith(output_key("")) and key not in usual and heading:
                self.outputs.append(key.removeprefix(output_key("")))
            elif key not in known:
                raise unknown_name("column", key, known, "--column")
            elif not heading and key in self._needed():
                raise InvalidArgumentError(f"{key} needs a heading", "--column")

    def numbers(self) -> list[str]:
        """The keys of a row's numbers, in the order in which they are kept."""
        keys = ["value", self.uncertainty, *map(parameter_key, self.space)]
        return [*keys, *map(output_key, self.outputs), *map(condition_key, self.conditions)]

    def wide(self) -> tuple[dict[str, list[str]], list[str]]:
        """The headings of a file with a column for each name, and the keys that it must have."""
        usual = self._usual()
        given = {key: each for key, each in self.given.items() if key in [*usual, self.quality]}
        return _overridden(usual, given), [*self._needed(), *(k for k in given if given[k])]

    def long(self) -> tuple[dict[str, list[str]], list[str]]:
        """The same for a file with a row for each reading of a tag."""
        usual = {"tag": _TAGS, "at": ["at", *_TIMES, *_DATES], "reading": _READINGS}
        usual |= {"date": _DATES, "status": ["status"]}
        own = {key: each for key, each in self.given.items() if key not in self.numbers()}
        given = {key: each for key, each in own.items() if key in [*usual, self.quality]}
        return _overridden(usual, given), ["tag", "at", "reading"]

    def tags(self) -> tuple[dict[str, list[str]], list[str]]:
        """The same for the tags in such a file."""
        wanted, numbers = self.wide()[0], self.numbers()
        return {key: each for key, each in wanted.items() if key in numbers}, self._needed()

    def _needed(self) -> list[str]:
        free = [parameter_key(name) for name, each in self.space.items() if not each.pinned]
        return [*free, "value", *map(output_key, self.constraints)]

    def _usual(self) -> dict[str, list[str]]:
        keys = [*self.numbers(), "at", "status", "feasible", self.withdrawn]
        usual = {key: [inert(key), key] for key in [*keys, *map(applied_key, self.space)]}
        # A parameter called "epoch" is headed so in any file that is not an export.
        for name, key in ({name: parameter_key(name) for name in self.space} | self._plain).items():
            if name not in usual:
                usual[key].append(name)
        taken = {loose(name) for name in [*self.space, *self._plain]}
        usual["at"] += [each for each in [*_TIMES, *_DATES] if loose(each) not in taken]
        if not taken & set(_DATES):
            usual["date"] = _DATES
        return usual


def _overridden(usual: dict[str, list[str]], given: Mapping[str, str]) -> dict[str, list[str]]:
    """A heading that was given is not also read as the column that it usually stands for."""
    chosen = {key: [heading] for key, heading in given.items() if heading}
    return chosen | {key: headings for key, headings in usual.items() if key not in given}
