"""Opening a run's session, from where the plant stands."""

import math
from dataclasses import replace

from dynopt.definition import Definition
from dynopt.errors import ConflictError, InvalidArgumentError, UnknownSessionError
from dynopt.space import Params, Space
from dynopt_cli.files.definitions import DefinitionFile
from dynopt_cli.opening import Place
from dynopt_cli.text import exact
from dynopt_client import RemoteSession

_SINGLE_PRECISION = 2**-23


def out_of_bounds(position: Params, definition: Definition) -> str:
    """Which knob is outside its bounds, by more than a tag's rounding; empty if none is."""
    for name, each in definition.space.items():
        if not math.isclose(position[name], each.clip(position[name]), rel_tol=_SINGLE_PRECISION):
            bounds = f"{exact(each.low)} to {exact(each.high)}"
            return f"{name} stands at {exact(position[name])}, outside its bounds of {bounds}"
    return ""


def open_at(place: Place, file: DefinitionFile, position: Params | None) -> RemoteSession:
    """A session with no start gets the plant's position as one, if that is known."""
    session = place.open(file) if position is None else _open_at(place, file, position)
    # Whoever held a state file's candidates has gone, since no other run has the file.
    if place.path and (left_out := session.pending()):
        session.release_many([each.id for each in left_out])
    return session


def _open_at(place: Place, file: DefinitionFile, position: Params) -> RemoteSession:
    try:
        definition = place.join().definition
    except UnknownSessionError:
        definition = file.definition
    if outside := out_of_bounds(position, definition):
        advice = "move it inside, or widen them; nothing was written"
        raise InvalidArgumentError(f"{outside}; {advice}")
    try:
        session = place.open(file)
    except ConflictError:
        # The file may lack no more than the start that an earlier run has filled in.
        wanted = replace(file.definition, start=file.definition.start or definition.start)
        session = place.open(replace(file, definition=wanted))
    if session.definition.start is None:
        # As an amendment, so that the file as it is will always open the session.
        session.amend(start=Space(definition.space).snap(position))
    return session
