"""`make demo`: start a server, track a day of sun over gRPC, and compare with the rivals."""

import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import Progress
from rich.table import Column, Table

from examples.solar.plant import HOUR, INTERVAL, VOLTAGES, SolarPlant
from examples.solar.rivals import RIVALS
from examples.solar.track import track

OURS, TRUTH = "dynopt (auto)", "true maximum"
Runs = dict[str, list[tuple[float, float]]]
"""For each method, its voltage and true power at each time."""


@contextmanager
def server() -> Iterator[str]:
    """A real server on a free port, with a store that is thrown away; gives its address."""
    command = [sys.executable, "-m", "dynopt_server", "--listen", "127.0.0.1:0"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [*command, "--store", "dynopt.db", "--log-level", "warning"],
            cwd=folder,
            stdout=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        try:
            ready = process.stdout.readline() if process.stdout else ""
            if not (address := re.search(r"listening on (\S+)", ready)):
                sys.exit("the server did not start")
            print(f"dynopt-server is listening on {address[1]}")
            yield address[1]
        finally:
            process.terminate()


def run_day(plant: SolarPlant, address: str) -> Runs:
    rivals = {name: make(VOLTAGES) for name, make in RIVALS.items()}
    runs: Runs = defaultdict(list)
    with Progress() as progress:
        task = progress.add_task("", total=len(plant.times))
        for time, voltage in track(plant, address):
            power = plant.power(voltage, time)
            runs[TRUTH].append(plant.maximum(time))
            runs[OURS].append((voltage, power))
            for name, rival in rivals.items():
                theirs = rival.ask(time)
                rival.tell(plant.measure(theirs, time))
                runs[name].append((theirs, plant.power(theirs, time)))
            clock = f"{time // HOUR:02.0f}:{time % HOUR // 60:02.0f}"
            progress.update(task, advance=1, description=f"{clock} {voltage:4.0f} V {power:4.0f} W")
    return runs


def energy_table(runs: Runs) -> Table:
    energy = {name: sum(power for _, power in run) * INTERVAL / HOUR for name, run in runs.items()}
    table = Table("", Column("energy", justify="right"), Column("share", justify="right"))
    table.caption = "every point tried counts"
    for name, won in energy.items():
        table.add_row(name, f"{won:,.0f} Wh", f"{won / energy[TRUTH]:.1%}")
    return table


def draw(times: list[float], runs: Runs) -> Figure:
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    panels = figure.subplots(2, sharex=True)
    hours = [time / HOUR for time in times]
    styles = {TRUTH: ("0.75", 4.0, 1), OURS: ("C0", 0.8, 3), next(iter(RIVALS)): ("C1", 0.8, 2)}
    for column, (panel, label) in enumerate(zip(panels, ["voltage (V)", "power (W)"], strict=True)):
        for name, (colour, width, layer) in styles.items():
            series = [point[column] for point in runs[name]]
            panel.plot(hours, series, color=colour, linewidth=width, zorder=layer, label=name)
        panel.set_ylabel(label)
    panels[0].set_title("Three solar modules: measured weather, an invented shadow")
    panels[1].set_xlabel("hour of the day")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def main(
    day: Annotated[int, typer.Option(min=1, max=365, help="The day of the year.")] = 172,
    plot: Annotated[Path, typer.Option(help="Where to save the plot.")] = Path("solar.png"),
) -> None:
    """Track a day of sun over gRPC."""
    plant = SolarPlant(day)
    with server() as address:
        runs = run_day(plant, address)
    Console().print(energy_table(runs))
    draw(plant.times, runs).savefig(plot, dpi=110)
    print(f"The plot is in {plot}")


if __name__ == "__main__":
    typer.run(main)
