"""Fill the generated parts of the manual, and draw its plots.

A part stands between `<!-- generated: NAME -->` and `<!-- end -->`, in any one page. The modules
in scripts/doc_parts/ write them.
"""

import importlib
import pkgutil
import re
from pathlib import Path
from types import ModuleType

from scripts import doc_parts
from scripts.doc_parts import DOCS, ROOT

_PART = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def writers() -> list[ModuleType]:
    found = pkgutil.iter_modules(doc_parts.__path__, f"{doc_parts.__name__}.")
    return [importlib.import_module(module.name) for module in found]


def generated() -> dict[Path, str]:
    """Each page as it should be. Every part must have a place in one of them."""
    unused = {name: text for writer in writers() for name, text in writer.parts().items()}
    pages = {}
    for page in [ROOT / "README.md", *DOCS.rglob("*.md")]:
        text = page.read_text(encoding="utf-8")
        pages[page] = _PART.sub(lambda at: f"{at[1]}\n{unused.pop(at[2])}\n\n{at[3]}", text)
    if unused:
        raise LookupError(f"no page has a place for: {', '.join(unused)}")
    return pages


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content, encoding="utf-8")
    for writer in writers():
        if hasattr(writer, "draw"):
            writer.draw()
