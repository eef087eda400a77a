"""A co-simulation FMU of FMI 2 or 3, on FMPy. A tag is a variable's name, and time is simulated."""

import math
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any

import fmpy
from fmpy.fmi1 import FMICallException

from dynopt.errors import InvalidArgumentError, unknown_name
from dynopt_cli.equipment.connector import Connector, Fault, Reading, wrong_tag
from dynopt_cli.files.plant_table import Tag
from dynopt_cli.run.plant import Cancelled

_TYPES = {"Real": "float64", "Integer": "int32", "Boolean": "bool"}
_STEPS_TO_SETTLE = 100


class Fmu(Connector):
    simulated = True
    _folder: str | None = None
    _model: Any = None
    _restart = True
    """The next wait must begin a new simulation."""

    def connect(self) -> None:
        self._values: dict[Tag, float] = {}
        self._elapsed = 0.0
        try:
            self._description = _description(self.table.url)
            self._variables = {each.name: each for each in self._description.modelVariables}
            self._folder = fmpy.extract(self.table.url)
            self._start()
        # FMPy raises a bare Exception for most of what can be wrong with a file.
        except Exception as error:
            raise InvalidArgumentError(f"{self.table.url}: {error}", "plant.url") from None
        usual = getattr(self._description.defaultExperiment, "stepSize", None)
        usual = self._description.coSimulation.fixedInternalStepSize or usual
        self._step = float(self.table.step or usual or self.table.settle / _STEPS_TO_SETTLE or 1)

    def read(self, tags: Sequence[Tag]) -> list[Reading]:
        return [self._read(tag) for tag in tags]

    def writable_type(self, tag: Tag) -> str:
        variable = self._variables[tag.tag]
        if variable.causality not in ("input", "parameter"):
            raise Fault(f"it is no input or parameter; its causality is {variable.causality}")
        kind = _accessor(self._description, variable)
        return _TYPES.get(kind, kind.lower())

    def write(self, tag: Tag, raw: float) -> None:
        self._values[tag] = raw
        # Such a parameter can be set only before a simulation, so each point begins a new one.
        self._restart |= self._variables[tag.tag].variability == "fixed"
        if not self._restart:
            try:
                self._set(tag)
            except FMICallException as error:
                self._restart = True
                raise Fault(str(error)) from None

    def now(self) -> float:
        return self._elapsed

    def wait(self, seconds: float, stop: Event) -> None:
        try:
            if self._restart:
                self._start()
            for _ in range(max(1, math.ceil(round(seconds / self._step, 6)))):
                if stop.is_set():
                    raise Cancelled
                outcome = self._model.doStep(self._origin + self._steps * self._step, self._step)
                self._steps += 1
                self._elapsed += self._step
                if outcome and outcome[1]:
                    self._restart = True
                    raise Fault("the model has ended its simulation")
        except FMICallException as error:
            self._restart = True
            raise Fault(f"the simulation failed: {error}") from None

    def close(self) -> None:
        self._free()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
            self._folder = None

    def _start(self) -> None:
        self._free()
        self._restart, self._steps = True, 0
        self._origin = float(getattr(self._description.defaultExperiment, "startTime", 0) or 0)
        model = self._model = fmpy.instantiate_fmu(self._folder, self._description, "CoSimulation")
        for tag in self._values:
            self._set(tag)
        if self._description.fmiVersion == "2.0":
            model.setupExperiment(startTime=self._origin)
            model.enterInitializationMode()
        else:
            model.enterInitializationMode(startTime=self._origin)
        model.exitInitializationMode()
        self._restart = False

    def _free(self) -> None:
        if self._model:
            with suppress(FMICallException):
                if not self._restart:
                    self._model.terminate()
            self._model.freeInstance()
            self._model = None

    def _set(self, tag: Tag) -> None:
        variable = self._variables[tag.tag]
        setter = getattr(self._model, f"set{_accessor(self._description, variable)}")
        setter([variable.valueReference], [self._values[tag]])

    def _read(self, tag: Tag) -> Reading:
        variable = self._variables.get(tag.tag)
        if variable is None:
            return wrong_tag(unknown_name("variable", tag.tag, self._variables, "").message)
        if variable.type in ("String", "Binary", "Clock") or variable.dimensions:
            return wrong_tag(f"it holds no single number; its type is {variable.type}")
        if self._restart and tag in self._values:
            return Reading(self._values[tag])
        try:
            getter = getattr(self._model, f"get{_accessor(self._description, variable)}")
            return Reading(float(getter([variable.valueReference])[0]))
        except FMICallException as error:
            return Reading(fault=str(error))


def _description(path: str) -> Any:
    if not Path(path).is_file():
        raise ValueError("there is no such file")
    description = fmpy.read_model_description(path, validate=False)
    if description.coSimulation is None or description.fmiVersion == "1.0":
        raise ValueError("export it for co-simulation, with FMI 2 or 3")
    if fmpy.platform not in (platforms := fmpy.supported_platforms(path)):
        has = ", ".join(platforms) or "none"
        raise ValueError(f"it has no binary for {fmpy.platform}; it has {has}")
    return description


def _accessor(description: Any, variable: Any) -> str:
    """What follows `get` and `set` in the names of the functions for this variable."""
    if variable.type == "Enumeration":
        return "Integer" if description.fmiVersion == "2.0" else "Int64"
    return str(variable.type)
