"""The generated parts of the manual. Every module here is used.

A module gives `parts()`, which returns the Markdown of each part by its name. It may also give
`draw()`, which writes its pictures.
"""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RESULTS = ROOT / "results"
DOCS = ROOT / "docs"

NOT_MEASURED = "Not measured yet."


def measured(tables: Mapping[str, Callable[[], str]]) -> dict[str, str]:
    """The text of each table. One whose runs are not stored says so, and gives a warning."""
    texts = {}
    for name, table in tables.items():
        try:
            texts[name] = table()
            if texts[name].endswith("---|"):
                raise KeyError("no rows")
        except (
            FileNotFoundError,
            KeyError,
            StopIteration,
            TypeError,
            ZeroDivisionError,
        ) as missing:
            warnings.warn(f"{name} is not measured: {missing!r}", stacklevel=2)
            texts[name] = NOT_MEASURED
    return texts
