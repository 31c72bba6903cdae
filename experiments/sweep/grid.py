"""Laying a plan out as cells, requesting the tasks that each needs, and filling in their outcomes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ...agents.outside.files import PolicyFile
from ...agents.runs.run import RECORD, WEIGHTS, load_run
from ...agents.runs.settings import Settings, first_release_steps
from ...agents.selection import split
from ...baselines.registry import BASELINES
from ...envs.scenario import Scenario
from ..bench.contenders import EVERY
from ..bench.results import Result
from .keys import KeyedSystem, agent_key, benchmark_key, file_key, sampling_key, training_key
from .plan import Plan, System
from .results import Cell
from .store import known_fields
from .task_queue import TaskQueue
from .tasks import UNRECORDED, BenchmarkTask, Outcome, RunFiles, TrainingTask
from .variants import Variant

# Hears of each cell as it is finished or found, with the number done and the number in all.
Progress = Callable[[Cell, int, int], None]


class Grid:
    """A sweep's cells, in the plan's order. They are added empty, and filled in as the queue runs.

    A baseline's cell needs one benchmark. An agent's cells need one training run between them, and each its own
    benchmark after that. `code` is the installed code, which that of each outcome is compared with.
    """

    def __init__(self, plan: Plan, queue: TaskQueue, progress: Progress, code: str) -> None:
        self._plan = plan
        self._queue = queue
        self._progress = progress
        self._code = code
        self._cells: list[Cell] = []
        self._finished_count = 0

    def add_system(self, keyed: KeyedSystem) -> None:
        """Add the cells of one scenario and load: first those of the plan's policies, then the agents'."""
        for name in self._baseline_names(keyed.system.measured):
            self._add_policy(keyed, name)
        for variant in keyed.system.variants:
            self._add_agent(keyed, variant)

    def reported_cells(self) -> list[Cell]:
        """The cells, without those of baselines that don't apply and that the plan doesn't name."""
        return [cell for cell in self._cells if self._is_reported(cell)]

    def omitted_cells(self) -> tuple[Cell, ...]:
        """The cells that `reported_cells` leaves out."""
        return tuple(cell for cell in self._cells if not self._is_reported(cell))

    def _is_reported(self, cell: Cell) -> bool:
        is_named = cell.variant is not None or cell.policy in self._plan.policies
        return is_named or cell.status != "not-applicable"

    def _baseline_names(self, scenario: Scenario) -> list[str]:
        """The plan's policies, each once, with "baselines" written out.

        Some may not apply. Finding that out means setting them up, which is left to the workers.
        """
        names = []
        for policy in self._plan.policies:
            if policy == EVERY:
                names += [name for name, baseline in BASELINES.items() if baseline.usual(scenario)]
            else:
                names.append(policy)
        return list(dict.fromkeys(names))

    def _add_policy(self, keyed: KeyedSystem, name: str) -> None:
        file = self._plan.files.get(name)
        policy_key = name if file is None else file_key(file.contents)
        for index in self._add_cells(keyed.system, name, from_file=file is not None):
            self._request_benchmark(index, keyed.measured_key, policy=file or name, policy_key=policy_key)

    def _add_agent(self, keyed: KeyedSystem, variant: Variant) -> None:
        indices = self._add_cells(
            keyed.system, variant.name, variant=variant.label, varied=variant.varied, train_seed=variant.settings.seed
        )
        run_key = self._run_key(keyed, variant.settings)
        task = TrainingTask(keyed.scenario_key, variant.settings)
        when_trained = partial(self._measure_agent, indices=indices, measured_key=keyed.measured_key, run_key=run_key)
        self._queue.request(run_key, task, when_trained)

    def _run_key(self, keyed: KeyedSystem, settings: Settings) -> str:
        """The first release had fewer default steps for many servers. A run that it stored is still found."""
        training_scenario, _ = split(keyed.system.scenario)
        filled = settings.filled(training_scenario)
        key = training_key(keyed.scenario_key, filled)
        first_steps = first_release_steps(training_scenario, settings.algo)
        if settings.steps is not None or first_steps in (None, filled.steps) or self._queue.reusable(key):
            return key
        first_key = training_key(keyed.scenario_key, filled.replace(steps=first_steps))
        stored = self._queue.reusable(first_key)
        return first_key if stored is not None and stored.code == UNRECORDED else key

    def _add_cells(self, system: System, policy: str, **fields: Any) -> range:
        """Add an empty cell for each seed of the jobs, and return their indices."""
        first = len(self._cells)
        for seed in self._plan.seeds:
            self._cells.append(Cell(system.scenario.name, system.load, policy, seed, system.measured, **fields))
        return range(first, len(self._cells))

    def _measure_agent(self, training: Outcome, *, indices: range, measured_key: str, run_key: str) -> None:
        """Request a trained agent's benchmarks. If training gave no agent, its cells end as the training did."""
        if training.status != "ok":
            for index in indices:
                self._finish_cell(index, training)
            return
        run = load_run(self._queue.store.run_folder(run_key))
        weights_file = WEIGHTS["best"]
        policy_files = {name: training.files[name] for name in (RECORD, weights_file)}
        policy_key = agent_key(run_key, training.files[weights_file])
        for index in indices:
            self._cells[index] = replace(self._cells[index], run=run, training_code=training.code)
            self._request_benchmark(index, measured_key, policy=policy_files, policy_key=policy_key)

    def _request_benchmark(
        self, index: int, measured_key: str, *, policy: str | PolicyFile | RunFiles, policy_key: str
    ) -> None:
        seed = self._cells[index].seed
        sample = self._plan.sample and not isinstance(policy, str)
        if sample:
            policy_key = sampling_key(policy_key)
        key = benchmark_key(measured_key, policy_key, seed=seed, jobs=self._plan.jobs)
        task = BenchmarkTask(measured_key, policy, seed=seed, jobs=self._plan.jobs, sample=sample)
        self._queue.request(key, task, partial(self._finish_cell, index))

    def _finish_cell(self, index: int, outcome: Outcome) -> None:
        cell = with_outcome(self._cells[index], outcome, self._code)
        self._cells[index] = cell
        self._finished_count += 1
        self._progress(cell, self._finished_count, len(self._cells))


def with_outcome(cell: Cell, outcome: Outcome, installed_code: str) -> Cell:
    """A cell that is finished by the outcome of its last task."""
    cell = replace(cell, status=outcome.status, note=outcome.note, covers=outcome.covers)
    if outcome.status != "failed":  # a failure has no figures, and runs again in any case
        other_code = outcome.code != installed_code or cell.training_code not in (None, installed_code)
        cell = replace(cell, code=outcome.code, other_code=other_code)
    if outcome.result is not None:
        cell = replace(cell, result=_restore_result(outcome.result, cell.policy))
    return cell


def _restore_result(figures: Mapping[str, Any], policy: str) -> Result:
    """A `Result` under the name `policy`, from plain data in which JSON may have turned its tuples into lists."""
    fields: dict[str, Any] = {}
    for name, value in known_fields(Result, figures).items():
        fields[name] = tuple(value) if isinstance(value, list) else value
    fields["policy"] = policy
    return Result(**fields)
