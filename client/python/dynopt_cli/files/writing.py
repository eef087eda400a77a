"""Writing a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from dynopt.errors import InvalidArgumentError
from dynopt_cli.state_file import is_state_file


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the path's place only if the block ends well."""
    if path.exists() and not path.is_file():
        # A device or a pipe is written to, never replaced.
        with path.open("wb") as file:
            yield file
        return
    if is_state_file(path):
        raise InvalidArgumentError("this is a state file, and would be lost", str(path))
    target = path.resolve()
    if not target.parent.is_dir():
        raise InvalidArgumentError("its folder does not exist", str(path))
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with partial.open("xb") as file:
            yield file
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
