"""Turning a plan into tasks, running those that aren't finished, and collecting the cells."""

import os
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Annotated, Any

from pydantic import Field

from ...agents.runs.run import RECORD, WEIGHTS, load_run
from ...agents.selection import split
from ...baselines.registry import BASELINES
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.support.spec import Count, Spec
from ...envs.traces.data import TraceData
from ..bench.benchmark import cores
from ..bench.contenders import EVERY
from ..bench.results import Result
from .cluster import dask_workers
from .local import Submit, local_workers
from .outputs import write_outputs
from .plan import Plan, PlanLike, System, load_plan
from .results import Cell, Sweep
from .store import Store, open_store
from .summary import compared, summarise
from .tasks import Measure, Outcome, Task, Train, content_key, failure, scenario_key

# Hears of each cell as it is finished or found, with the number done and the number in all.
Progress = Callable[[Cell, int, int], None]
_Listener = Callable[[Outcome], None]


class _Request(Spec):
    scheduler: Annotated[str, Field(min_length=1)] | None
    workers: Annotated[Count, Field(le=1024)] | None


def sweep(
    plan: PlanLike,
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = lambda cell, done, total: None,
) -> Sweep:
    """Run the cells of `plan` that the folder `out` doesn't hold yet, and write the tables there.

    Cells run in `workers` new processes, by default one for each core, or on the Dask cluster of `scheduler`. A script
    must therefore call this under `if __name__ == "__main__":`. A cell that fails raises nothing: see `Sweep.failed`.
    """
    _Request(scheduler=scheduler, workers=workers)
    if scheduler and workers:
        raise InputError("--workers counts local processes, and a Dask cluster has its own: leave one of the two out")
    plan, hashed = load_plan(plan), dict[TraceData, str]()
    keys = [(scenario_key(each.scenario, hashed), scenario_key(each.measured, hashed)) for each in plan.systems]
    scenarios: dict[str, Scenario] = {}
    for system, (whole, measured) in zip(plan.systems, keys, strict=True):
        scenarios |= {whole: system.scenario, measured: system.measured}
    workers = workers or cores()
    with open_store(Path(out)) as store:
        pool = dask_workers(scenarios, scheduler) if scheduler else local_workers(scenarios, workers, store.scratch)
        with pool as submit:
            tasks = _Tasks(store, submit)
            grid = _Grid(plan, tasks, progress)
            for system, (whole, measured) in zip(plan.systems, keys, strict=True):
                grid.add(system, whole, measured)
            tasks.run()
        cells = compared(grid.finished())
        found = Sweep(store.folder, cells, summarise(cells), tasks.computed, tasks.reused)
        write_outputs(found)
    return found


class _Tasks:
    """Gets each task's outcome once, from the store or from a worker, and tells those who asked for it."""

    def __init__(self, store: Store, submit: Submit) -> None:
        self.store, self.submit = store, submit
        self.asked: dict[str, tuple[Task, list[_Listener]]] = {}
        self.running: dict[str, list[_Listener]] = {}
        self.done: SimpleQueue[tuple[str, Future[Outcome]]] = SimpleQueue()
        self.computed = self.reused = 0

    def ask(self, key: str, task: Task, listener: _Listener) -> None:
        (self.running.get(key) or self.asked.setdefault(key, (task, []))[1]).append(listener)

    def run(self) -> None:
        while self.asked or self.running:
            self._start() if self.asked else self._collect()

    def _start(self) -> None:
        asked, self.asked = self.asked, {}
        # Training goes first, so that the short tasks fill the gaps at the end.
        for key, (task, listeners) in sorted(asked.items(), key=lambda item: isinstance(item[1][0], Measure)):
            if outcome := self.store.load(key):
                self.reused += 1
                for listener in listeners:
                    listener(outcome)
            else:
                self.running[key] = listeners
                self.submit(task).add_done_callback(partial(self._ended, key))

    def _ended(self, key: str, future: Future[Outcome]) -> None:
        self.done.put((key, future))

    def _collect(self) -> None:
        key, future = self.done.get()
        if future.cancelled():
            raise InputError("the Dask scheduler was lost, or cancelled the work: run the sweep again to resume")
        if isinstance(error := future.exception(), InputError):
            raise error
        outcome = failure(error) if error else future.result()
        if outcome.status != "failed":
            self.store.save(key, outcome)
        self.computed += 1
        for listener in self.running.pop(key):
            listener(outcome)


class _Grid:
    """The cells in the plan's order. An agent's benchmarks are asked for once it is trained."""

    def __init__(self, plan: Plan, tasks: _Tasks, progress: Progress) -> None:
        self.plan, self.tasks, self.progress, self.done = plan, tasks, progress, 0
        self.cells: list[Cell] = []

    def add(self, system: System, whole: str, measured: str) -> None:
        for policy in self._baselines(system.measured):
            for index in self._place(system, policy):
                self._measure(index, measured, policy, policy)
        for variant in system.variants:
            settings = variant.settings.filled(split(system.scenario)[0])
            own = {"variant": variant.label, "varied": variant.varied, "train_seed": settings.seed}
            key = content_key("train", whole, settings.model_dump())
            trained = partial(self._trained, self._place(system, variant.name, **own), measured, key)
            self.tasks.ask(key, Train(whole, variant.settings), trained)

    def finished(self) -> list[Cell]:
        """The cells, without those of baselines that don't apply and that nobody named."""
        return [c for c in self.cells if c.status != "not-applicable" or c.variant or c.policy in self.plan.policies]

    def _baselines(self, scenario: Scenario) -> list[str]:
        """Finding out which ones apply means setting them up, which is left to the workers."""
        usual = [name for name, entry in BASELINES.items() if entry.usual(scenario)]
        return list(dict.fromkeys(name for each in self.plan.policies for name in (usual if each == EVERY else [each])))

    def _place(self, system: System, policy: str, **rest: Any) -> range:
        first, name = len(self.cells), system.scenario.name
        self.cells += [Cell(name, system.load, policy, seed, system.measured, **rest) for seed in self.plan.seeds]
        return range(first, len(self.cells))

    def _measure(self, index: int, scenario: str, policy: Any, identity: str) -> None:
        seed, jobs = self.cells[index].seed, self.plan.jobs
        key = content_key("measure", scenario, identity, seed, jobs)
        self.tasks.ask(key, Measure(scenario, policy, seed, jobs), partial(self._finish, index))

    def _trained(self, indices: range, scenario: str, key: str, outcome: Outcome) -> None:
        if outcome.status != "ok":
            for index in indices:
                self._finish(index, outcome)
            return
        run = load_run(self.tasks.store.run_folder(key))
        files = {name: outcome.files[name] for name in (RECORD, WEIGHTS["best"])}
        for index in indices:
            self.cells[index] = replace(self.cells[index], run=run)
            self._measure(index, scenario, files, content_key(key, files[WEIGHTS["best"]].hex()))

    def _finish(self, index: int, outcome: Outcome) -> None:
        cell = replace(self.cells[index], status=outcome.status, note=outcome.note, covers=outcome.covers)
        if outcome.result is not None:
            figures: Any = {key: tuple(v) if isinstance(v, list) else v for key, v in outcome.result.items()}
            cell = replace(cell, result=Result(**figures | {"policy": cell.policy}))
        self.cells[index], self.done = cell, self.done + 1
        self.progress(cell, self.done, len(self.cells))
