"""Which cells each form of the reproduction runs, and how often."""

import string
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dynopt.bench.reproduce.cells import Cell, unger_cell
from dynopt.bench.reproduce.claims import CLAIMS
from dynopt.bench.reproduce.figures import figures
from dynopt.errors import unknown_name

MANY, FEW, FEWEST = 30, 10, 4
"""Runs of a cell."""

Plan = dict[Cell, int]

AUTO = Cell("dynopt", "auto")


@dataclass(frozen=True)
class Paper:
    default: Cell
    """Its headline method in its default setting."""
    others: Sequence[str] = ()
    """Its other methods."""
    sweep: Sequence[dict[str, Any]] = ()
    """Further settings for the headline method."""
    evidence: Plan = field(default_factory=dict)
    """Cells that show why a figure does not reproduce."""


_LIU = Cell("liu2010", "PSO-CP", "mpb_liu", environments=10)
_LIU_CONE = replace(_LIU, problem="mpb_liu_cone")
_GILSAS = [cell for cell in figures("published") if cell.algorithm == "GILSAs"]
_PEAKS_AND_SHIFT: list[dict[str, Any]] = [{"peaks": 50}, {"shift": 5.0}]

PAPERS = {
    paper.default.paper: paper
    for paper in [
        Paper(
            Cell("sharifi2015", "CHPSO(ES-NDS)"),
            ["CPSO(ES-NDS)", "HPSO-ES", "PSO-NDS", "PSO-ES", "PSO-RW", "GILSAs"],
            _PEAKS_AND_SHIFT,
            {replace(cell, algorithm="GILSAs[losers=deleted]"): FEWEST for cell in _GILSAS},
        ),
        Paper(
            _LIU,
            sweep=[{"peaks": 100}, {"shift": 0.0}, {"shift": 3.0}, {"shift": 6.0}],
            evidence={_LIU_CONE: MANY, replace(_LIU_CONE, peaks=1): MANY},
        ),
        Paper(Cell("mavrovouniotis2015", "DynS3"), ["DynS1", "DynS2"], _PEAKS_AND_SHIFT),
        Paper(Cell("zhan2014", "APSO/VRS"), ["APSO"], _PEAKS_AND_SHIFT),
        Paper(
            # The paper has four problems and no default. On this one every method finds the peak.
            unger_cell("CQSO", "mpb_unger_abrupt"),
            ["CCPSO", "QSO", "RPSO"],
            [{"problem": f"mpb_unger_{kind}"} for kind in ("static", "progressive", "chaotic")],
        ),
        Paper(Cell("blackwell2006", "mQSO")),
        Paper(Cell("hu2002", "RPSO")),
    ]
}


def on_one_peak(cell: Cell) -> Cell:
    """Unger's problems have a single peak already."""
    return replace(cell, peaks=1) if cell.peaks else cell


def method_cells(paper: Paper) -> list[Cell]:
    """Each of its methods in the default setting."""
    return [paper.default, *(replace(paper.default, algorithm=name) for name in paper.others)]


def _quick(paper: Paper) -> Iterator[tuple[Cell, int]]:
    yield paper.default, FEW


def _validation(paper: Paper) -> Iterator[tuple[Cell, int]]:
    name = paper.default.paper
    for cell in method_cells(paper):
        yield cell, MANY
        yield on_one_peak(cell), MANY
    yield from ((replace(paper.default, **change), FEW) for change in paper.sweep)
    yield from paper.evidence.items()
    compared = [cell for claim in CLAIMS for cell in (claim.cell, claim.rival)]
    yield from ((cell, MANY) for cell in compared if cell.paper == name)
    for cell in [*figures("published"), *figures("checked")]:
        if cell.paper == name and cell.has_method and cell.has_problem:
            yield cell, FEWEST


def _full(paper: Paper) -> Iterator[tuple[Cell, int]]:
    yield from ((cell, MANY) for cell, _ in _validation(paper))


def _scenario2(paper: Paper) -> Iterator[tuple[Cell, int]]:
    yield from ((Cell(cell.paper, cell.algorithm), MANY) for cell in method_cells(paper))


_FORMS = {"quick": _quick, "validation": _validation, "full": _full, "scenario2": _scenario2}


def plan(paper: str | None = None, form: str = "quick") -> Plan:
    """The cells of one paper, whose year may be left out, or of all."""
    if form not in _FORMS:
        raise unknown_name("form", form, _FORMS, "form")
    chosen = [
        each
        for name, each in PAPERS.items()
        if paper is None or paper.lower() in (name, name.rstrip(string.digits))
    ]
    if not chosen:
        raise unknown_name("paper", paper, PAPERS, "paper")
    cells: Plan = {}
    for each in chosen:
        for cell, runs in _FORMS[form](each):
            cells[cell] = max(runs, cells.get(cell, 0))
    return cells | ({AUTO: MANY} if form == "scenario2" else {})
