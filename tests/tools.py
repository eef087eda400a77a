"""Tests that need a program which pip cannot install."""

import os
import shutil

import pytest


def need_tool(name, path=None):
    """The program's path. Without it the test is skipped, but in CI it fails."""
    found = shutil.which(name, path=path)
    if found is None:
        if os.environ.get("CI"):
            pytest.fail(f"{name} is not installed, and CI skips nothing for want of a tool")
        pytest.skip(f"{name} is not installed")
    return found
