"""Running tasks in processes on this machine, which can be lost one at a time and never outlive the sweep."""

import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from pathlib import Path

from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from .tasks import Outcome, Scenarios, Submit, Task, perform

_ATTEMPTS = 2  # one death may be bad luck, and a second is probably the task's doing
_THREAD_LIMIT_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

# In a worker process: the scenarios that it was sent when it started.
_worker_scenarios: dict[str, Scenario] = {}


@contextmanager
def local_workers(scenarios: Scenarios, count: int, scratch: Path) -> Iterator[Submit]:
    """Up to `count` processes, started when they are first needed, with their temporary files in `scratch`.

    Yields the function that hands them a task. Leaving the block kills them, whatever they are doing.
    """
    workers = _Workers(scenarios, scratch)
    threads = ThreadPoolExecutor(count)
    try:
        yield lambda task: threads.submit(workers.run, task)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        workers.kill()
        threads.shutdown()


class _Workers:
    """A worker process for each thread that calls `run`.

    Each process has an executor to itself, because an executor fails all of its tasks when one of its processes dies.
    """

    def __init__(self, scenarios: Scenarios, scratch: Path) -> None:
        self._scenarios = scenarios
        self._scratch = scratch.absolute()
        self._this_thread = threading.local()  # its `executor` is the calling thread's, once that has one
        self._lock = threading.Lock()  # processes start one at a time, and none after `kill`
        self._killed = False
        self._executors: list[ProcessPoolExecutor] = []
        self._processes: set[BaseProcess] = set()

    def run(self, task: Task) -> Outcome:
        """Run a task in this thread's process, and in a new one if that dies."""
        for _ in range(_ATTEMPTS):
            worker_started = False
            try:
                executor = self._executor_of_this_thread()
                worker_started = True
                return executor.submit(_perform_in_worker, task).result()
            except BrokenProcessPool:
                self._this_thread.executor = None
        if not worker_started:
            raise InputError(
                'worker processes end as they start: in a script, put sweep() under `if __name__ == "__main__":`'
            )
        return Outcome("failed", note=f"its worker process died {_ATTEMPTS} times, perhaps for lack of memory")

    def kill(self) -> None:
        """End every process now, and start no more."""
        with self._lock:
            self._killed = True
        for process in self._processes:
            process.kill()
        for executor in self._executors:
            executor.shutdown()

    def _executor_of_this_thread(self) -> ProcessPoolExecutor:
        if getattr(self._this_thread, "executor", None) is None:
            self._this_thread.executor = self._start_worker()
        return self._this_thread.executor

    def _start_worker(self) -> ProcessPoolExecutor:
        """Start a process, and wait until it has the scenarios."""
        with self._lock:
            if self._killed:
                raise CancelledError
            executor = ProcessPoolExecutor(
                max_workers=1,
                mp_context=multiprocessing.get_context("spawn"),
                initializer=_exit_with_parent,
            )
            # An executor starts its process on the first `submit`, and doesn't say which process that is.
            earlier_children = set(multiprocessing.active_children())
            _block_ctrl_c_in_this_thread()
            with _single_threaded_libraries():
                ready = executor.submit(_set_up_worker, self._scenarios, self._scratch)
            self._executors.append(executor)
            self._processes |= set(multiprocessing.active_children()) - earlier_children
        ready.result()
        return executor


def _block_ctrl_c_in_this_thread() -> None:
    """The processes that this thread starts inherit the block, which leaves Ctrl-C to the sweep's main thread."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


@contextmanager
def _single_threaded_libraries() -> Iterator[None]:
    """In a process that is started within the block, numerical libraries use one thread."""
    earlier_values = {name: os.environ[name] for name in _THREAD_LIMIT_VARIABLES if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMIT_VARIABLES, "1"))
    try:
        yield
    finally:
        for name in _THREAD_LIMIT_VARIABLES:
            del os.environ[name]
        os.environ.update(earlier_values)


def _exit_with_parent() -> None:
    """Have this worker end as soon as the sweep's process does, even if that is killed."""

    def wait_and_exit() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=wait_and_exit, daemon=True).start()


def _set_up_worker(scenarios: Scenarios, scratch: Path) -> None:
    _worker_scenarios.update(scenarios)
    with suppress(OSError):  # a full disk is reported when the first result is written
        scratch.mkdir(exist_ok=True)
        tempfile.tempdir = str(scratch)


def _perform_in_worker(task: Task) -> Outcome:
    return perform(task, _worker_scenarios)
