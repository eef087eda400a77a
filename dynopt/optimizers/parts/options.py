"""The ranges of the kinds of option that recur."""

from typing import Annotated

from pydantic import Field

from dynopt.errors import LimitError
from dynopt.optimizers.contract import Domain

Length = Annotated[float, Field(ge=0, le=100)]
"""A share of a coordinate's range. A distance across many coordinates can exceed 1."""
Step = Annotated[float, Field(gt=0, le=1)]
"""A length along one coordinate that must not vanish."""
Share = Annotated[float, Field(ge=0, le=1)]
Pull = Annotated[float, Field(ge=0, le=4)]
Count = Annotated[int, Field(ge=1, le=1000)]
CountOrZero = Annotated[int, Field(ge=0, le=1000)]

INERTIA = 0.729844
PULL = 1.496180
"""With `INERTIA`, the inertia form of Clerc and Kennedy's constriction."""

MAX_COORDINATES = 1_000_000


def check_population(points: int, domain: Domain) -> None:
    """Sizes that are each in range can still multiply to more memory than a server has."""
    if points * domain.dimension > MAX_COORDINATES:
        raise LimitError(
            f"a population of {points} in {domain.dimension} dimensions is too large; "
            f"their product may be {MAX_COORDINATES} at most",
            "options",
        )
