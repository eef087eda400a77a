"""Finding the wanted columns, or a historian's tags, among names as people write them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

Wanted = Mapping[str, Sequence[str]]
"""The headings that each key may have, the best first."""

_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*")


def loose(heading: str) -> str:
    """A heading without what people vary freely: case, spacing, and the form of accents."""
    folded = unicodedata.normalize("NFKC", heading).casefold().replace("\u200b", "")
    return re.sub(r"[\s_-]+", " ", folded.strip().removeprefix("#")).strip() or heading


def unit_of(heading: str) -> str:
    """What stands in brackets at its end."""
    found = _UNIT.fullmatch(heading)
    return found[2].strip() if found else ""


def match(cells: Sequence[str], wanted: Wanted) -> dict[str, list[int]]:
    """Each key's places. Exact headings go first, so that `T` and `t` can be two columns."""
    found: dict[str, list[int]] = {}
    for form, own_form in ((str, str), (str.strip, str.strip), (loose, loose), (_bare, loose)):
        taken = {place for places in found.values() for place in places}
        free: dict[str, list[int]] = {}
        for place, cell in enumerate(cells):
            if place not in taken:
                free.setdefault(form(cell), []).append(place)
        for key, headings in wanted.items():
            heading = next((own_form(each) for each in headings if own_form(each) in free), None)
            if key not in found and heading is not None:
                found[key] = free.pop(heading)
    return found


def _bare(heading: str) -> str:
    found = _UNIT.fullmatch(heading) if len(heading) < 1000 else None
    return loose(found[1] if found else heading)
