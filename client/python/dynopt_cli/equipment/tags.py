"""Checking a file's tags against the equipment."""

from dynopt.definition import Definition
from dynopt.errors import InvalidArgumentError
from dynopt_cli.equipment.connector import Connector, Fault
from dynopt_cli.equipment.knob import Knob
from dynopt_cli.equipment.sampling import Readings, number, read
from dynopt_cli.files.plant_table import Tag


def listed_tags(connector: Connector) -> dict[str, Tag]:
    """All that can be read, by their place in the file."""
    table = connector.table
    setpoints = table.write if connector.reads_setpoints else {}
    return (
        {f"plant.write.{name}": tag for name, tag in setpoints.items()}
        | {f"plant.read.{name}": tag for name, tag in table.read.items()}
        | ({"plant.enable": table.enable} if table.enable else {})
    )


def checked_knobs(connector: Connector, readings: Readings, definition: Definition) -> list[Knob]:
    """Raises for a tag that is wrong, but not for one whose reading is bad just now."""
    for field, tag in listed_tags(connector).items():
        if readings[tag].wrong_tag:
            raise InvalidArgumentError(f"{tag}: {readings[tag].fault}", field)
    knobs = []
    for name, tag in connector.table.write.items():
        source = tag if connector.reads_setpoints else connector.table.read.get(name)
        if source is None:
            why = "since a setpoint cannot be read here, and a run must know where it stands"
            raise InvalidArgumentError(f"needs a readback for {name!r}, {why}", "plant.read")
        try:
            knobs.append(Knob(name, tag, connector.writable_type(tag), source))
            knobs[-1].check(definition.space[name])
        except Fault as error:
            raise InvalidArgumentError(f"{tag}: {error}", f"plant.write.{name}") from None
    return knobs


def start_simulation(connector: Connector, knobs: list[Knob], definition: Definition) -> None:
    """A model's inputs often begin at 0, wherever their bounds are."""
    if connector.simulated and definition.start:
        readings = read(connector, [knob.tag for knob in knobs])
        for knob in knobs:
            parameter, position = definition.space[knob.name], number(knob.name, knob.tag, readings)
            if position != parameter.clip(position):
                knob.stands_at(start := definition.start[knob.name])
                connector.write(knob.tag, knob.next_write(start, parameter))
