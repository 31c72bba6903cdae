"""`dispatchgym sweep`, and what the studies share with it."""

import math
import warnings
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
    recompute: Annotated[
        bool,
        option("--recompute", Group.OUTPUT, "Run again, and replace, the cells in --out that other code computed."),
    ] = False


def sweep(file: SweepFile, running: SweepOptions) -> None:
    """Run or resume a grid of benchmarks and training runs."""
    from ...agents.runs.run import TENSORBOARD
    from ..sweep import sweep as run_sweep
    from ..sweep.notes import other_code_note, reused_files_note, unreliable_note
    from ..sweep.outputs import RESULTS, SUMMARY
    from .terminal import say, show

    out = running.out
    with cell_progress() as progress:
        found = run_sweep(file, progress=progress, **vars(running))
    show(_summary_table(found))
    show("\nIntervals are 95%. A mean cost's is across training seeds if there are several, or else across jobs.")
    for note in filter(None, [unreliable_note(found), other_code_note(found), reused_files_note(found)]):
        show(note)
    show(f"Benchmarks and training runs: {found.computed:,} run now, {found.reused:,} finished earlier.")
    show(f"Wrote {out / RESULTS}, {out / SUMMARY} and {out / TENSORBOARD}.")
    if found.failed:
        say(f"{len(found.failed):,} of {len(found.cells):,} cells failed: the same command tries them again.")
        raise Exit(1)


@contextmanager
def cell_progress() -> Iterator[Callable[["Cell", int, int], None]]:
    """A sweep's `progress`: a bar, and a message for each failed cell and for Ctrl-C.

    Within the block a sweep doesn't warn of other code, since the commands print that with their results.
    """
    from ..sweep import OtherCodeWarning
    from .terminal import progress_bars, say

    with progress_bars() as bars, warnings.catch_warnings(action="ignore", category=OtherCodeWarning):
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
    from ..outputs.tables import grid, plain

    headers = ["scenario", "load", "policy", "training seeds", "mean cost", "vs best baseline"]
    has_other_code = bool(found.from_other_code)
    if has_other_code:
        headers.append("cells from other code")
    table = grid(*headers, left=3)
    for _, system_rows in groupby(found.summary, key=lambda row: (row.scenario, row.load)):
        rows = sorted(system_rows, key=lambda row: math.inf if row.mean_cost is None else row.mean_cost)
        unreliable_policies = {row.policy for row in rows if row.reliable is False}
        for row in rows:
            cells = _summary_cells(row, unreliable_policies)
            if has_other_code:
                cells.append(plain(f"{row.other_code_cells:,}"))
            table.add_row(*cells)
        table.add_section()
    return table


def _summary_cells(row: "Summary", unreliable_policies: set[str]) -> list["RenderableType"]:
    from ..outputs.tables import marked, percent, plain, with_interval

    training_seeds = str(row.train_seeds) if row.train_seeds else ""
    cost = with_interval(row.mean_cost, row.ci95) if row.status == "ok" else row.status.replace("-", " ")
    vs_best = "best" if row.policy == row.best_baseline else percent(row.above_best, row.above_best_ci95)
    cost = marked(cost, row.reliable)
    if row.above_best is not None:
        vs_best = marked(vs_best, reliable=unreliable_policies.isdisjoint([row.policy, row.best_baseline]))
    return [plain(row.scenario), plain(f"{row.load:.4g}"), plain(row.policy), plain(training_seeds), cost, vs_best]
