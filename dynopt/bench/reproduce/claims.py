"""What the papers claim, and whether runs on the same landscapes bear it out."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from random import Random

from dynopt.bench.reproduce.cells import Cell, unger_cell
from dynopt.bench.reproduce.verdicts import Measured

FEWEST_PAIRS = 10
"""With fewer, the bootstrap's interval is far too narrow."""

_RESAMPLES = 2000


@dataclass(frozen=True)
class Claim:
    """That a method has a lower error than a rival, which mostly lacks one of its parts."""

    text: str
    cell: Cell
    rival: Cell


def _against(text: str, cell: Cell, *rivals: str) -> list[Claim]:
    return [Claim(text, cell, replace(cell, algorithm=rival)) for rival in rivals]


def _sharifi(text: str, algorithm: str, *rivals: str) -> list[Claim]:
    return _against(text, Cell("sharifi2015", algorithm), *rivals)


_DYNS3 = Cell("mavrovouniotis2015", "DynS3")
_PSO_CP = [Cell("liu2010", "PSO-CP", "mpb_liu", peaks=n, environments=10) for n in (10, 1)]
_APSO_VRS = [
    Cell("zhan2014", "APSO/VRS", peaks=peaks, motion=motion)
    for peaks in (10, 1)
    for motion in ("linear", None, "circular")
]
_UNGER = [
    (unger_cell(cooperative, f"mpb_unger_{kind}"), plain)
    for cooperative, plain in [("CQSO", "QSO"), ("CCPSO", "RPSO")]
    for kind in ("static", "progressive", "abrupt", "chaotic")
]

_GROUPS = [
    _sharifi("Cooperation helps", "PSO-NDS", "GILSAs", "GILSAs[losers=deleted]"),
    _sharifi("Competition helps", "CPSO(ES-NDS)", "PSO-ES"),
    _sharifi("Competition helps", "CPSO(NDS-NDS)", "PSO-NDS"),
    _sharifi("Hibernation helps", "CHPSO(ES-NDS)", "CPSO(ES-NDS)"),
    _sharifi("Hibernation helps", "CHPSO(NDS-NDS)", "CPSO(NDS-NDS)"),
    *(_against("Composite particles help", cell, "PSO") for cell in _PSO_CP),
    *(_against("Reflection helps", cell, "PSO-CP[reflection=none]") for cell in _PSO_CP),
    _against("The archive matters", _DYNS3, "DynS3_NoArchive"),
    _against("The crossover matters", _DYNS3, "DynS3_NoCrossover"),
    _against("Detection matters", _DYNS3, "DynS3_NoDetection"),
    _against("S3 beats S", _DYNS3, "DynS1", "DynS1[radius=1]"),
    _against("S3 beats S2", _DYNS3, "DynS2", "DynS2[radius=1]"),
    *(_against("Relocation helps", cell, "APSO") for cell in _APSO_VRS),
    *(_against("Cooperative beats plain", cell, plain) for cell, plain in _UNGER),
]
CLAIMS = [claim for group in _GROUPS for claim in group]


class Outcome(StrEnum):
    HOLDS = "holds"
    NOT_SHOWN = "not shown"
    REVERSED = "reversed"


@dataclass(frozen=True)
class Finding:
    claim: Claim
    errors: tuple[float, float]
    """The mean errors of the method and of its rival."""
    low: float
    high: float
    """The 95% interval of their ratio."""

    @property
    def ratio(self) -> float:
        return self.errors[0] / self.errors[1]

    @property
    def outcome(self) -> Outcome:
        if self.high < 1:
            return Outcome.HOLDS
        return Outcome.REVERSED if self.low > 1 else Outcome.NOT_SHOWN


def findings(results: Iterable[Measured]) -> list[Finding]:
    """On each claim whose two cells have been run often enough."""
    runs = {r.cell: r.values[r.cell.headline] for r in results if r.runs >= FEWEST_PAIRS}
    return [
        _finding(claim, list(zip(runs[claim.cell], runs[claim.rival], strict=False)))
        for claim in CLAIMS
        if claim.cell in runs and claim.rival in runs
    ]


def _finding(claim: Claim, pairs: Sequence[tuple[float, float]]) -> Finding:
    """A percentile bootstrap. It draws whole pairs, so what a landscape does to both cancels."""
    rng = Random(0)
    resamples = (_means(rng.choices(pairs, k=len(pairs))) for _ in range(_RESAMPLES))
    low, *_, high = statistics.quantiles([own / rival for own, rival in resamples], n=40)
    return Finding(claim, _means(pairs), low, high)


def _means(pairs: Sequence[tuple[float, float]]) -> tuple[float, float]:
    own, rival = map(statistics.fmean, zip(*pairs, strict=True))
    return own, rival
