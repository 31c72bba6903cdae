"""`dispatchgym sweep`, and what the studies share with it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from .options import Group, option

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.table import Table

    from ..sweep import Cell, Summary, Sweep

SweepFile = Annotated[Path, Argument(metavar="FILE", help="The sweep's TOML file.")]


@dataclass(frozen=True)
class SweepOptions:
    """Where a sweep's results go, and where its cells run."""

    out: Annotated[
        Path,
        option("--out FOLDER", Group.OUTPUT, "The folder for the results. One that holds an earlier start is resumed."),
    ]
    scheduler: Annotated[
        str | None, option("--scheduler ADDRESS", Group.WORKER, "Run on the Dask cluster at this address.")
    ] = None
    workers: Annotated[
        int | None, option("--workers N", Group.WORKER, "Local processes to use.", default="one for each core")
    ] = None


def sweep(file: SweepFile, running: SweepOptions) -> None:
    """Run or resume a grid of benchmarks and training runs."""
    from ...agents.runs.run import TENSORBOARD
    from ..sweep import sweep as run_sweep
    from ..sweep.outputs import RESULTS, SUMMARY
    from .terminal import say, show

    out = running.out
    with cell_progress() as progress:
        found = run_sweep(file, out, scheduler=running.scheduler, workers=running.workers, progress=progress)
    show(_summary_table(found))
    show("\nIntervals are 95%. A mean cost's is across training seeds if there are several, or else across jobs.")
    show(f"Benchmarks and training runs: {found.computed:,} run now, {found.reused:,} finished earlier.")
    show(f"Wrote {out / RESULTS}, {out / SUMMARY} and {out / TENSORBOARD}.")
    if found.failed:
        say(f"{len(found.failed):,} of {len(found.cells):,} cells failed: the same command tries them again.")
        raise Exit(1)


@contextmanager
def cell_progress() -> Iterator[Callable[["Cell", int, int], None]]:
    """A sweep's `progress`: a bar, and a message for each failed cell and for Ctrl-C."""
    from .terminal import progress_bars, say

    with progress_bars() as bars:
        task = bars.add_task("waiting for the first cell", total=None)

        def progress(cell: "Cell", done: int, total: int) -> None:
            bars.update(task, completed=done, total=total, description=f"{done:,} of {total:,} cells")
            if cell.status == "failed":
                say(_describe_failure(cell))

        try:
            yield progress
        except KeyboardInterrupt:
            say("Stopped. Finished cells are kept: run the same command to go on.")
            raise


def _describe_failure(cell: "Cell") -> str:
    place = f"{cell.scenario}, load {cell.load:g}, seed {cell.seed}"
    if cell.train_seed is not None:
        place += f", training seed {cell.train_seed}"
    return f"failed: {cell.policy} on {place}: {cell.note}"


def _summary_table(found: "Sweep") -> "Table":
    """A section for each scenario and load, with its policies from the lowest cost up."""
    from ..outputs.tables import grid

    table = grid("scenario", "load", "policy", "training seeds", "mean cost", "vs best baseline", left=3)
    for _, rows in groupby(found.summary, key=lambda row: (row.scenario, row.load)):
        for row in sorted(rows, key=lambda row: math.inf if row.mean_cost is None else row.mean_cost):
            table.add_row(*_summary_cells(row))
        table.add_section()
    return table


def _summary_cells(row: "Summary") -> list["RenderableType"]:
    from ..outputs.tables import percent, plain, with_interval

    training_seeds = str(row.train_seeds) if row.train_seeds else ""
    cost = with_interval(row.mean_cost, row.ci95) if row.status == "ok" else row.status.replace("-", " ")
    vs_best = "best" if row.policy == row.best_baseline else percent(row.above_best, row.above_best_ci95)
    return [plain(row.scenario), plain(f"{row.load:.4g}"), plain(row.policy), plain(training_seeds), cost, vs_best]
