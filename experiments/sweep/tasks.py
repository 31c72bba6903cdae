"""The pieces of work that go to workers. They touch no file of the caller's, and answer in plain data."""

import hashlib
import json
import tempfile
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...agents.runs.run import load_run
from ...agents.runs.settings import Settings
from ...baselines.policy import NotApplicable
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.traces.data import TraceData
from ..bench.benchmark import benchmark

Status = Literal["ok", "unstable", "not-applicable", "failed"]
Scenarios = Mapping[str, Scenario]

# Stable-Baselines3 draws from global generators, so two runs in one process would change each other's results.
_training = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    """What a task found: a `Result` as plain data and the jobs it covers, or the files of a run folder, or a reason."""

    status: Status
    note: str = ""
    covers: str = ""
    result: dict[str, Any] | None = None
    files: Mapping[str, bytes] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Measure:
    """Benchmark one policy: a baseline by name, or an agent by the files of its run that a policy is made from."""

    scenario: str
    policy: str | Mapping[str, bytes]
    seed: int
    jobs: int | None

    def run(self, scenario: Scenario, check: Callable[..., None]) -> Outcome:
        policy: Any = self.policy
        with tempfile.TemporaryDirectory(prefix="dispatchgym-") as folder:
            if not isinstance(policy, str):
                for name, content in policy.items():
                    Path(folder, name).write_bytes(content)
                policy = load_run(folder).policy(scenario)
        found = benchmark(scenario, [policy], jobs=self.jobs, seed=self.seed, workers=1, progress=check)
        result = found.results[0]
        # The gap depends on what this worker has solved before, and a policy alone has no best to compare with.
        figures = result.to_dict() | {"gap": None, "vs_best": None, "vs_best_ci95": None}
        return Outcome("ok" if result.stable else "unstable", "; ".join(result.notes), found.covers, figures)


@dataclass(frozen=True)
class Train:
    """Train one agent."""

    scenario: str
    settings: Settings

    def run(self, scenario: Scenario, check: Callable[..., None]) -> Outcome:
        from ...agents.training import train  # torch is slow to import

        with _training, tempfile.TemporaryDirectory(prefix="dispatchgym-") as folder:
            train(scenario, folder, progress=check, **self.settings.model_dump())
            paths = sorted(path for path in Path(folder).rglob("*") if path.is_file())
            return Outcome("ok", files={path.relative_to(folder).as_posix(): path.read_bytes() for path in paths})


Task = Measure | Train


def perform(task: Task, scenarios: Scenarios, check: Callable[..., None] = lambda *progress: None) -> Outcome:
    """Run a task, whatever goes wrong in it. `check` is called now and then, and may raise to end it."""
    try:
        return task.run(scenarios[task.scenario], check)
    except NotApplicable as error:
        return Outcome("not-applicable", str(error))
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Outcome:
    return Outcome("failed", str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def content_key(*content: Any) -> str:
    """A hash of plain data and of the release, whose results may differ from another's."""
    return hashlib.sha256(json.dumps([release(), *content], sort_keys=True).encode()).hexdigest()[:20]


def scenario_key(scenario: Scenario, hashed: dict[TraceData, str]) -> str:
    """A trace counts by its exact jobs, wherever its file is. `hashed` remembers the traces seen so far."""
    fields = scenario.to_dict()
    if scenario.trace is not None:
        if (jobs := scenario.trace.whole) not in hashed:
            arrays = (jobs.times, jobs.sizes, jobs.holding, jobs.classes)
            sums = [None if a is None else hashlib.sha256(np.ascontiguousarray(a).data).hexdigest() for a in arrays]
            hashed[jobs] = content_key(sums, jobs.class_names)
        fields["trace"] = [hashed[jobs], scenario.trace.load, scenario.trace.part]
    return content_key(fields)


@cache
def release() -> str:
    return version("dispatchgym")
