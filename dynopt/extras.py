"""Importing what only an extra installs."""

from collections.abc import Iterator
from contextlib import contextmanager

from dynopt.errors import MissingExtraError


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import inside the block into a message that names the extra."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{error.name} is missing; it comes with the '{extra}' extra: "
            f'run pip install ".[{extra}]" in a clone of dynopt'
        ) from error
