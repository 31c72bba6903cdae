"""Running a sweep, from its plan to its tables."""

import os
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from pydantic import Field, StrictBool

from ...envs.support.errors import InputError
from ...envs.support.source import PARTS, code_name, source_fingerprint
from ...envs.support.spec import Spec
from ..bench.benchmark import WorkerCount, cores
from .cluster import dask_workers
from .grid import Grid, Progress, with_outcome
from .keys import KeyedSystem, with_keys
from .local import local_workers
from .notes import other_code_note, reused_files_note
from .outputs import write_outputs
from .plan import PlanLike, load_plan
from .results import Cell, Sweep
from .store import open_store
from .summary import compare_with_best_baseline, summarise
from .task_queue import TaskQueue
from .tasks import Outcome, Scenarios, Submit, Task


class _Arguments(Spec):
    """The valid values of `sweep`'s arguments. Making one checks them."""

    scheduler: Annotated[str, Field(min_length=1)] | None
    workers: WorkerCount | None
    recompute: StrictBool


class OtherCodeWarning(UserWarning):
    """A sweep holds cells that other code than the installed one computed, or may have."""


def sweep(
    plan: PlanLike,
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    recompute: bool = False,
    progress: Progress = lambda cell, done, total: None,
) -> Sweep:
    """Run the cells of a plan that a folder doesn't hold yet, and write the tables there.

    Args:
        plan: A sweep's TOML file, a mapping laid out like one, or a `Plan`.
        out: A folder that is new, empty or an earlier sweep's. What that sweep finished is reused.
        scheduler: The address of a Dask scheduler, to run on its cluster instead of in local processes.
        workers: The most local processes to run in. By default one for each core.
        recompute: Run again, and replace, the benchmarks and training runs that other or unrecorded code computed.
            Otherwise they are reused, and listed in `Sweep.from_other_code`. The cells of a user's Python file run
            again too.
        progress: Called with each cell as it is finished or found, the number of cells done, and the number in all.
            These include the baselines that turn out not to apply. No cell has its `vs_best` yet.

    Returns:
        The cells and their summary. A cell that fails raises nothing: see `Sweep.failed`.

    Raises:
        InputError: If the plan is invalid, or both `scheduler` and `workers` are given; if `out` holds something else,
            is in use or can't be written; or if the workers can't be started or reached.

    Warns:
        OtherCodeWarning: If any cell came from other code than the installed one, or was reused for a user's Python
            file, which may read other files.

    Example:
        >>> import tempfile
        >>> plan = {"scenarios": "fcfs-2", "policies": ["rnd", "lwl"], "jobs": 20_000}
        >>> with tempfile.TemporaryDirectory() as out:
        ...     first = sweep(plan, out, workers=1)
        ...     again = sweep(plan, out, workers=1)
        >>> [(row.policy, row.best_baseline) for row in first.summary]
        [('rnd', 'lwl'), ('lwl', 'lwl')]
        >>> first.computed, again.computed
        (2, 0)
    """
    _Arguments(scheduler=scheduler, workers=workers, recompute=recompute)
    if scheduler and workers:
        raise InputError("--workers counts local processes, and a Dask cluster has its own: leave one of the two out")
    plan = load_plan(plan)
    systems = with_keys(plan.systems)
    scenarios = _scenarios_by_key(systems)
    code = code_name(source_fingerprint(PARTS))  # as it is on disk now, which a new worker would run
    with open_store(Path(out)) as store:
        with _open_workers(scenarios, scheduler=scheduler, workers=workers, scratch=store.scratch) as submit:
            queue = TaskQueue(store, submit, required_code=code if recompute else None)
            grid = Grid(plan, queue, progress, code)
            for system in systems:
                grid.add_system(system)
            queue.run()
        cells = compare_with_best_baseline(grid.reported_cells())
        finished = Sweep(
            folder=store.folder,
            cells=cells,
            summary=summarise(cells),
            computed=queue.computed,
            reused=queue.reused,
            code=code,
            omitted=grid.omitted_cells(),
            reused_files=tuple(sorted(queue.reused_files)),
        )
        write_outputs(finished)
    for note in filter(None, [other_code_note(finished), reused_files_note(finished)]):
        warnings.warn(note, OtherCodeWarning, stacklevel=2)
    return finished


def add_cells(
    finished: Sweep,
    tasks: Mapping[str, tuple[Cell, Task]],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    recompute: bool = False,
    progress: Progress = lambda cell, done, total: None,
) -> Sweep:
    """Return a sweep with further cells, of a kind that no plan describes. They aren't in its summary or its tables.

    `tasks` has an empty cell and its task for each key in the store. The other arguments are those of `sweep`.
    """
    cells: dict[str, Cell] = {}

    def finish(key: str, outcome: Outcome) -> None:
        empty, _ = tasks[key]
        cells[key] = with_outcome(empty, outcome, finished.code)
        progress(cells[key], len(cells), len(tasks))

    scenarios = {task.scenario_key: cell.measured for cell, task in tasks.values()}
    with (
        open_store(finished.folder) as store,
        _open_workers(scenarios, scheduler=scheduler, workers=workers, scratch=store.scratch) as submit,
    ):
        queue = TaskQueue(store, submit, required_code=finished.code if recompute else None)
        for key, (_, task) in tasks.items():
            queue.request(key, task, partial(finish, key))
        queue.run()
    return replace(
        finished,
        cells=(*finished.cells, *(cells[key] for key in tasks)),
        computed=finished.computed + queue.computed,
        reused=finished.reused + queue.reused,
    )


def _scenarios_by_key(systems: list[KeyedSystem]) -> Scenarios:
    scenarios = {}
    for keyed in systems:
        scenarios[keyed.scenario_key] = keyed.system.scenario
        scenarios[keyed.measured_key] = keyed.system.measured
    return scenarios


def _open_workers(
    scenarios: Scenarios, *, scheduler: str | None, workers: int | None, scratch: Path
) -> AbstractContextManager[Submit]:
    """Dask's workers or local ones, which know the scenarios by their keys."""
    if scheduler:
        return dask_workers(scenarios, scheduler)
    return local_workers(scenarios, workers or cores(), scratch)
