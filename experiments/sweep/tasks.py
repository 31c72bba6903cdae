"""The pieces of work that go to workers. They bring the files that they need, and answer in plain data."""

import tempfile
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, Protocol

from ...agents.outside.files import ModelFile, PolicyFile, PythonFile
from ...agents.runs.run import load_run
from ...agents.runs.settings import Settings
from ...baselines.assumptions import NotApplicable
from ...baselines.policy import Policy
from ...baselines.running.drivers import AnyPolicy
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.support.source import loaded_code
from ..bench.benchmark import benchmark
from ..bench.unseen_jobs import without_training_jobs

UNRECORDED = "unrecorded"  # the code of an outcome that doesn't name its own

Status = Literal["ok", "unstable", "not-applicable", "failed"]
# A sweep's scenarios by their keys. A worker is sent them once, since a trace may be large.
Scenarios = Mapping[str, Scenario]
# The contents of files, by their paths within a run folder.
RunFiles = Mapping[str, bytes]
# Called now and then during a task, with any arguments. It raises to end the task.
CancelCheck = Callable[..., None]

# Stable-Baselines3 draws from global generators, so two models in one process would change each other's results.
training_lock = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    """What a task found. The fields are stored under their names, so they are part of a sweep folder's format.

    Attributes:
        status: How the task ended.
        note: Why it failed or doesn't apply, or else the notes of a benchmark's result.
        covers: Which jobs a benchmark measured, in words.
        result: A benchmark's `Result`, as plain data.
        files: The whole folder of a training run.
        code: The code of the process that ran the task.
    """

    status: Status
    note: str = ""
    covers: str = ""
    result: dict[str, Any] | None = None
    files: RunFiles = field(default_factory=dict, repr=False)
    code: str = UNRECORDED


@dataclass(frozen=True)
class BenchmarkTask:
    """Measure one policy.

    Attributes:
        scenario_key: Which of the worker's scenarios to measure it on.
        policy: A baseline's name, a user's file, or those files of an agent's run that its policy is made from.
        seed: The seed of the jobs.
        jobs: How many jobs to measure, or None for `benchmark`'s default.
        sample: Whether an agent draws its actions.
    """

    scenario_key: str
    policy: str | PolicyFile | RunFiles
    seed: int
    jobs: int | None
    sample: bool = False

    def run(self, scenario: Scenario, check_cancelled: CancelCheck) -> Outcome:
        measure_policy = partial(measure, scenario, jobs=self.jobs, seed=self.seed, check_cancelled=check_cancelled)
        if isinstance(self.policy, str):
            return measure_policy(self.policy)
        if isinstance(self.policy, PythonFile | ModelFile):
            with training_lock:
                return measure_policy(_load_own_policy(self.policy, scenario), sample=self.sample)
        return measure_policy(_load_agent(self.policy, scenario, self.sample))


@dataclass(frozen=True)
class TrainingTask:
    """Train one agent.

    Attributes:
        scenario_key: Which of the worker's scenarios to train it on.
        settings: How to train it.
    """

    scenario_key: str
    settings: Settings

    def run(self, scenario: Scenario, check_cancelled: CancelCheck) -> Outcome:
        from ...agents.training import train  # torch is slow to import

        with training_lock, tempfile.TemporaryDirectory(prefix="dispatchgym-") as folder:
            train(scenario, folder, progress=check_cancelled, **self.settings.model_dump())
            return Outcome("ok", files=_read_files(Path(folder)))


class Task(Protocol):
    """A piece of work on one of the worker's scenarios. It must survive pickling."""

    @property
    def scenario_key(self) -> str: ...

    def run(self, scenario: Scenario, check_cancelled: CancelCheck) -> Outcome: ...


# Hands a task to the workers, local or on a cluster.
Submit = Callable[[Task], Future[Outcome]]


def measure(
    scenario: Scenario,
    policy: AnyPolicy,
    *,
    jobs: int | None,
    seed: int,
    check_cancelled: CancelCheck,
    sample: bool = False,
) -> Outcome:
    """Benchmark one policy. It gets no gap, which would depend on what this worker has solved before."""
    measured = benchmark(
        scenario, [policy], jobs=jobs, seed=seed, workers=1, progress=check_cancelled, gaps=False, sample=sample
    )
    (result,) = measured.results
    figures = result.to_dict() | {"vs_best": None, "vs_best_ci95": None}  # a policy alone has none to compare with
    return Outcome(
        status="ok" if result.stable else "unstable",
        note="; ".join(result.notes),
        covers=measured.covers,
        result=figures,
    )


def perform(task: Task, scenarios: Scenarios, check_cancelled: CancelCheck = lambda *progress: None) -> Outcome:
    """Run a task. An error in it isn't raised, but becomes its outcome."""
    try:
        outcome = task.run(scenarios[task.scenario_key], check_cancelled)
    except NotApplicable as error:
        outcome = Outcome("not-applicable", note=str(error))
    except Exception as error:
        outcome = failed_outcome(error)
    return replace(outcome, code=loaded_code())


def failed_outcome(error: BaseException) -> Outcome:
    """The outcome of a task that raised. An `InputError` explains itself, and any other is noted with its type."""
    note = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome("failed", note=note)


def _load_own_policy(file: PolicyFile, scenario: Scenario) -> AnyPolicy:
    """A benchmark would leave out the jobs that it has seen, and then its cell wouldn't compare with the others."""
    policy = file.load()
    unseen = without_training_jobs(scenario, {file.path: policy})
    if unseen.trace is not None and unseen is not scenario:
        raise InputError(f"{file.path} has seen jobs of this trace: give the trace part = {list(unseen.trace.part)}")
    return policy


def _load_agent(files: RunFiles, scenario: Scenario, sample: bool) -> Policy:
    with tempfile.TemporaryDirectory(prefix="dispatchgym-") as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        return load_run(folder).policy(scenario, sample=sample or None)


def _read_files(folder: Path) -> RunFiles:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
