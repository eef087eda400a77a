"""Equipment that a definition file describes.

Each protocol is a `Connector` in a module of its own. The rules for writing with care are in
`knob` and `plant`, and those for reading in `sampling`; no connector has any.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dynopt_cli.equipment.connector import Connector
    from dynopt_cli.files.definitions import DefinitionFile
    from dynopt_cli.files.plant_table import PlantTable
    from dynopt_cli.run.plant import Plant

_CONNECTORS = {"opcua": "OpcUa", "modbus": "Modbus", "epics": "Epics", "mqtt": "Mqtt", "fmu": "Fmu"}
"""By protocol, which is also the name of the module and of the extra."""


def make_connector(table: "PlantTable") -> "Connector":
    from dynopt.extras import needs_extra

    with needs_extra(table.protocol):
        module = import_module(f"{__name__}.{table.protocol}")
    connector: Connector = getattr(module, _CONNECTORS[table.protocol])(table)
    return connector


def open_plant(file: "DefinitionFile") -> "Plant":
    """Connect and check every tag, writing nothing."""
    from dynopt_cli.equipment.plant import Equipment

    assert file.plant is not None
    return Equipment(make_connector(file.plant), file.definition)
