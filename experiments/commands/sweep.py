"""`dispatchgym sweep`"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

if TYPE_CHECKING:
    from rich.table import Table

    from ..sweep import Cell, Sweep

Out = Annotated[Path, Option(help="The folder for the results. One that holds an earlier start is resumed.")]
Scheduler = Annotated[str | None, Option(help="Run on the Dask cluster at this address.")]
Workers = Annotated[int | None, Option(help="Local processes to use.  [default: one for each core]")]


def sweep(
    file: Annotated[Path, Argument(metavar="FILE", help="The sweep's TOML file.")],
    out: Out,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Run a grid of benchmarks and training runs, and resume it if it was stopped."""
    from ...agents.runs.run import TENSORBOARD
    from ..sweep import sweep as run_sweep
    from ..sweep.outputs import RESULTS, SUMMARY
    from .terminal import say, show

    with cell_progress() as progress:
        found = run_sweep(file, out, scheduler=scheduler, workers=workers, progress=progress)
    show(_table(found))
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
                agent = "" if cell.train_seed is None else f", training seed {cell.train_seed}"
                place = f"{cell.scenario}, load {cell.load:g}, seed {cell.seed}{agent}"
                say(f"failed: {cell.policy} on {place}: {cell.note}")

        try:
            yield progress
        except KeyboardInterrupt:
            say("Stopped. Finished cells are kept: run the same command to go on.")
            raise


def _table(found: "Sweep") -> "Table":
    """Each scenario and load, with its policies from the lowest cost up."""
    from itertools import groupby
    from math import inf

    from ..outputs.tables import grid, percent, plain, with_interval

    table = grid("scenario", "load", "policy", "training seeds", "mean cost", "vs best baseline", left=3)
    for (scenario, load), rows in groupby(found.summary, lambda row: (row.scenario, row.load)):
        for row in sorted(rows, key=lambda row: inf if row.mean_cost is None else row.mean_cost):
            table.add_row(
                *map(plain, (scenario, f"{load:.4g}", row.policy, str(row.train_seeds or ""))),
                with_interval(row.mean_cost, row.ci95) if row.status == "ok" else row.status.replace("-", " "),
                "best" if row.policy == row.best_baseline else percent(row.above_best, row.above_best_ci95),
            )
        table.add_section()
    return table
