"""The bar that an import shows on a terminal."""

from collections.abc import Iterable, Iterator
from typing import Self

from rich.console import Console
from rich.progress import Progress

from dynopt.records import Observation


class ImportProgress:
    def __init__(self) -> None:
        console = Console(stderr=True)
        self._bar = Progress(console=console, transient=True, disable=not console.is_terminal)
        self._task = self._bar.add_task("reading", total=1)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def reading(self, share: float) -> None:
        self._bar.update(self._task, completed=share)

    def sending(
        self, batches: Iterable[list[Observation]], total: int
    ) -> Iterator[list[Observation]]:
        self._begin("sending", total)
        for batch in batches:
            yield batch
            self._bar.advance(self._task, len(batch))
        self._begin("storing", None)

    def _begin(self, phase: str, total: int | None) -> None:
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(phase, total=total)
