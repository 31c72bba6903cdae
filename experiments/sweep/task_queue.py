"""Getting the outcomes of tasks: from the store if they were finished earlier, and otherwise from the workers."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from queue import SimpleQueue

from ...agents.outside.files import PythonFile
from ...envs.support.errors import InputError
from .store import Store
from .tasks import BenchmarkTask, Outcome, Submit, Task, TrainingTask, failed_outcome

Callback = Callable[[Outcome], None]


@dataclass
class _Request:
    """A task, and all who wait for its outcome."""

    key: str
    task: Task
    callbacks: list[Callback] = field(default_factory=list)

    def deliver(self, outcome: Outcome) -> None:
        for callback in self.callbacks:
            callback(outcome)


class TaskQueue:
    """The tasks whose outcomes are still wanted. One that is requested again while it waits or runs, runs once.

    Callbacks are called in the thread that calls `run`, and may request more tasks.

    Args:
        store: Where outcomes are looked for and saved.
        submit: Hands a task to the workers.
        required_code: The only code whose stored outcomes are reused, or None to reuse any. What a user's Python
            file reads can't be known, so its outcomes are reused only with None.

    Attributes:
        store: As given.
        computed: How many outcomes have come from the workers.
        reused: How many were found in the store.
        reused_files: The paths of the Python files whose outcomes are among those.
    """

    def __init__(self, store: Store, submit: Submit, required_code: str | None) -> None:
        self.store = store
        self.computed = 0
        self.reused = 0
        self.reused_files: set[str] = set()
        self._submit = submit
        self._required_code = required_code
        self._waiting: dict[str, _Request] = {}
        self._running: dict[str, _Request] = {}
        # The keys and futures of the tasks that have ended. Other threads put them here.
        self._ended: SimpleQueue[tuple[str, Future[Outcome]]] = SimpleQueue()

    def request(self, key: str, task: Task, callback: Callback) -> None:
        """Have `run` call `callback` with the outcome of `task`, which is stored under `key`."""
        request = self._running.get(key) or self._waiting.setdefault(key, _Request(key, task))
        request.callbacks.append(callback)

    def run(self) -> None:
        """Go on until every request has had its outcome."""
        while self._waiting or self._running:
            if self._waiting:
                self._start_waiting()
            else:
                self._collect_one()

    def reusable(self, key: str) -> Outcome | None:
        """The stored outcome that a request for this key would get, if there is one."""
        stored = self.store.load(key)
        return stored if stored is not None and self._required_code in (None, stored.code) else None

    def _start_waiting(self) -> None:
        requests = self._waiting.values()
        self._waiting = {}
        # Training goes first, so that the short tasks fill the gaps at the end.
        for request in sorted(requests, key=lambda request: not isinstance(request.task, TrainingTask)):
            self._reuse_or_submit(request)

    def _reuse_or_submit(self, request: _Request) -> None:
        file = _python_file_of(request.task)
        stored = None if file and self._required_code else self.reusable(request.key)
        if stored is not None:
            self.reused += 1
            if file:
                self.reused_files.add(file.path)
            request.deliver(stored)
        else:
            self._running[request.key] = request
            future = self._submit(request.task)
            future.add_done_callback(lambda ended: self._ended.put((request.key, ended)))

    def _collect_one(self) -> None:
        """Wait for the next task to end. A failure isn't stored, so that the next sweep tries the task again."""
        key, future = self._ended.get()
        outcome = _outcome_of(future)
        if outcome.status != "failed":
            self.store.save(key, outcome)
        self.computed += 1
        self._running.pop(key).deliver(outcome)


def _python_file_of(task: Task) -> PythonFile | None:
    return task.policy if isinstance(task, BenchmarkTask) and isinstance(task.policy, PythonFile) else None


def _outcome_of(future: Future[Outcome]) -> Outcome:
    """The outcome of a task that has ended.

    A task's own errors arrive as its outcome, so an exception here is about the workers. An `InputError` says that they
    can't run any task, and stops the sweep. Any other fails only this task.
    """
    if future.cancelled():
        raise InputError("the Dask scheduler was lost, or cancelled the work: run the sweep again to resume")
    error = future.exception()
    if isinstance(error, InputError):
        raise error
    if error is not None:
        return failed_outcome(error)
    return future.result()
