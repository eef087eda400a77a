"""The optimizers by name: ours, those of other packages, and those registered by hand."""

import functools
import pkgutil
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from dynopt.errors import ConflictError, InvalidArgumentError, unknown_name
from dynopt.optimizers.contract import Detection, Domain, Optimizer

ENTRY_POINT_GROUP = "dynopt.optimizers"

OptimizerType = type[Optimizer[Any, Any]]

_BUILT_IN = {
    "auto": "auto:Auto",
    "pso-rw": "psols:PsoRw",
    "pso-es": "psols:PsoEs",
    "pso-nds": "psols:PsoNds",
    "cpso": "psols:Cpso",
    "hpso": "psols:Hpso",
    "chpso": "psols:Chpso",
    "gilsas": "psols:Gilsas",
    "pso-cp": "psocp:PsoCp",
    "dyns1": "dyns3:DynS1",
    "dyns2": "dyns3:DynS2",
    "dyns3": "dyns3:DynS3",
    "apso": "apso:Apso",
    "apso-vrs": "apso:ApsoVrs",
    "cqso": "cooperative:Cqso",
    "ccpso": "cooperative:Ccpso",
    "qso": "cooperative:Qso",
    "reevaluating-pso": "cooperative:ReevaluatingPso",
    "mqso": "mqso:Mqso",
    "restart-pso": "restart_pso:RestartPso",
}
_registered: dict[str, OptimizerType] = {}


@functools.cache
def _installed() -> dict[str, str]:
    """Where each class lives. Nothing is imported until it is used, and ours cannot be replaced."""
    ours = {name: f"dynopt.optimizers.{place}" for name, place in _BUILT_IN.items()}
    entries = metadata.entry_points(group=ENTRY_POINT_GROUP)
    return ours | {entry.name: entry.value for entry in entries if entry.name not in ours}


def optimizer_names() -> list[str]:
    """The names that `optimizer=` accepts."""
    return [*_installed(), *_registered]


def register_optimizer(name: str, optimizer: OptimizerType) -> None:
    """Make a class known by name in this process. A package uses an entry point instead."""
    if name in _installed():
        raise ConflictError(f"an installed optimizer is already called {name!r}", "name")
    _registered[name] = _checked(optimizer, name)


def optimizer_type(name: str) -> OptimizerType:
    """The class of that name."""
    if name not in optimizer_names():
        raise unknown_name("optimizer", name, optimizer_names(), "optimizer")
    if name in _registered:
        return _registered[name]
    try:
        return _checked(pkgutil.resolve_name(_installed()[name]), name)
    except (ImportError, AttributeError) as error:
        raise InvalidArgumentError(f"{name!r} cannot be loaded: {error}", "optimizer") from error


def make_optimizer(
    name: str,
    domain: Domain,
    options: Mapping[str, object] | None = None,
    seed: int = 0,
    detection: Detection = Detection.ADAPTIVE,
) -> Optimizer[Any, Any]:
    """Build the optimizer of that name, with its options checked."""
    kind = optimizer_type(name)
    return kind(domain, kind.settings_type.parse(options), seed, detection)


def _checked(found: object, name: str) -> OptimizerType:
    if not (isinstance(found, type) and issubclass(found, Optimizer)):
        raise InvalidArgumentError(f"{name!r} is not a subclass of Optimizer", "optimizer")
    return found
