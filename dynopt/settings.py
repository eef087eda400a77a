"""Frozen, bounded, documented settings, and their errors."""

from collections.abc import Mapping
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from dynopt.errors import InvalidArgumentError, unknown_name


class Settings(BaseModel):
    """The base of every set of options. A field's docstring is its description."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @classmethod
    def parse(cls, options: Mapping[str, object] | None, field: str = "options") -> Self:
        """Check a user's options. An error names the option, below `field`."""
        try:
            return cls.model_validate({} if options is None else options)
        except ValidationError as error:
            fault = error.errors()[0]
            where = ".".join([field, *(str(part)[:100] for part in fault["loc"][:1])])
            if fault["type"] == "extra_forbidden":
                raise unknown_name("option", fault["loc"][0], cls.model_fields, where) from None
            message = fault["msg"].removeprefix("Value error, ")
            given = f", got {fault['input']!r:.100}" if fault["loc"] else ""
            raise InvalidArgumentError(message + given, where) from None
