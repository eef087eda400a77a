"""The generated parts of the manual. Every module here is used.

A module gives `parts()`, which returns the Markdown of each part by its name. It may also give
`draw()`, which writes its pictures.
"""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RESULTS = ROOT / "results"
DOCS = ROOT / "docs"
