"""The command `dynopt check`."""

from contextlib import closing
from typing import TYPE_CHECKING, Any

from dynopt_cli.arguments import DefinitionPath, Encoding, Json
from dynopt_cli.exits import ExitCode, stop
from dynopt_cli.output import print_table, say
from dynopt_cli.text import brief, to_json

if TYPE_CHECKING:
    from dynopt.definition import Definition
    from dynopt_cli.equipment.sampling import Readings
    from dynopt_cli.files.plant_table import Tag


def check(path: DefinitionPath, encoding: Encoding = None, as_json: Json = False) -> None:
    """Connect to a file's [plant], and show every tag. Nothing is written."""
    from dynopt_cli.equipment import make_connector
    from dynopt_cli.equipment.sampling import read
    from dynopt_cli.equipment.tags import checked_knobs, listed_tags
    from dynopt_cli.files.definitions import read_definition

    file = read_definition(path, encoding)
    if file.plant is None:
        stop(f"{path}: the definition is valid, but has no [plant] to check", ExitCode.BAD_INPUT)
    with closing(make_connector(file.plant)) as connector:
        connector.connect()
        tags = listed_tags(connector)
        readings = read(connector, tags.values())
        lines = [_line(field, tag, readings, file.definition) for field, tag in tags.items()]
        if as_json:
            print(to_json(lines))
        else:
            shown = ((each | {"value": brief(each["value"])}).values() for each in lines)
            print_table(list(lines[0]), map(list, shown))
        knobs = checked_knobs(connector, readings, file.definition)
    for line in lines:
        if line["value"] is None:
            stop(line["note"])
    for knob in knobs:
        parameter = file.definition.space[knob.name]
        position = knob.in_bounds(knob.source.scaled(readings[knob.source].raw), parameter)
        starts_elsewhere = connector.simulated and file.definition.start
        if position != parameter.clip(position) and not starts_elsewhere:
            bounds = f"{parameter.low:g} to {parameter.high:g}"
            stop(f"{knob.name} stands at {position:g}, outside its bounds of {bounds}")
    if not as_json:
        say("every tag is in order; nothing was written")


def _line(field: str, tag: "Tag", readings: "Readings", definition: "Definition") -> dict[str, Any]:
    from dynopt.ranges import within
    from dynopt_cli.equipment.connector import Fault
    from dynopt_cli.equipment.sampling import number

    _, table, name = (*field.split(".", 2), "enable")[:3]
    roles = {"value": "value"} | dict.fromkeys(definition.space, "readback")
    roles |= dict.fromkeys(definition.conditions, "condition")
    roles |= dict.fromkeys(definition.constraints, "constraint")
    role = {"write": "setpoint", "enable": "switch"}.get(table) or roles.get(name, "output")
    value, note = None, ""
    try:
        value = number(name, tag, readings)
        if role == "switch" and not value:
            note = "off: a run would wait"
        elif role == "constraint" and not within(value, definition.constraints[name]):
            note = "outside its allowed range"
    except Fault as error:
        note = str(error)
    place = tag.tag + (f" {tag.field}" if tag.field else "")
    return {"name": name, "role": role, "tag": place, "value": value, "note": note}
