"""Running tasks in processes on this machine."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from loky import BrokenProcessPool

from ...envs.scenario import Scenario
from ...envs.support.workers import Workers
from .tasks import Outcome, Scenarios, Submit, Task, perform

_ATTEMPTS = 2  # one death may be bad luck, and a second is probably the task's doing

# In a worker process: the scenarios that it was sent when it started.
_worker_scenarios: dict[str, Scenario] = {}


@contextmanager
def local_workers(scenarios: Scenarios, count: int, scratch: Path) -> Iterator[Submit]:
    """Up to `count` processes, started when they are first needed, with their temporary files in `scratch`.

    Yields the function that hands them a task. Leaving the block kills them, whatever they are doing.
    """
    with closing(Workers(count, partial(_set_up_worker, scenarios, scratch.absolute()))) as workers:
        yield lambda task: workers.threads.submit(_run, workers, task)


def _run(workers: Workers, task: Task) -> Outcome:
    for _ in range(_ATTEMPTS):
        with suppress(BrokenProcessPool):
            return workers.call(_perform_in_worker, task)
    return Outcome("failed", note=f"its worker process died {_ATTEMPTS} times, perhaps for lack of memory")


def _set_up_worker(scenarios: Scenarios, scratch: Path) -> None:
    _worker_scenarios.update(scenarios)
    with suppress(OSError):  # a full disk is reported when the first result is written
        scratch.mkdir(exist_ok=True)
        tempfile.tempdir = str(scratch)


def _perform_in_worker(task: Task) -> Outcome:
    return perform(task, _worker_scenarios)
