"""Running tasks in processes on this machine, which can be lost one at a time and never outlive the sweep."""

import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from pathlib import Path

from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from .tasks import Outcome, Scenarios, Task, perform

Submit = Callable[[Task], Future[Outcome]]

_ATTEMPTS = 2
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_scenarios: dict[str, Scenario] = {}  # in a worker: what it was sent when it started


@contextmanager
def local_workers(scenarios: Scenarios, count: int, scratch: Path) -> Iterator[Submit]:
    """Up to `count` processes, started when they are first needed, with their temporary files in `scratch`."""
    workers, threads = _Workers(scenarios, scratch), ThreadPoolExecutor(count)
    try:
        yield lambda task: threads.submit(workers.run, task)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        workers.kill()
        threads.shutdown()


class _Workers:
    """Each calling thread has an executor of one process, because a larger one fails every task if one process dies."""

    def __init__(self, scenarios: Scenarios, scratch: Path) -> None:
        self.scenarios, self.scratch = scenarios, scratch.absolute()
        self.own, self.lock, self.stopped = threading.local(), threading.Lock(), False
        self.executors: list[ProcessPoolExecutor] = []
        self.processes: set[BaseProcess] = set()

    def run(self, task: Task) -> Outcome:
        for _ in range(_ATTEMPTS):
            started = False
            try:
                self.own.executor = getattr(self.own, "executor", None) or self._start()
                started = True
                return self.own.executor.submit(_perform, task).result()
            except BrokenProcessPool:
                self.own.executor = None
        if not started:
            raise InputError(
                'worker processes end as they start: in a script, put sweep() under `if __name__ == "__main__":`'
            )
        return Outcome("failed", f"its worker process died {_ATTEMPTS} times, perhaps for lack of memory")

    def kill(self) -> None:
        with self.lock:
            self.stopped = True
        for process in self.processes:
            process.kill()
        for executor in self.executors:
            executor.shutdown()

    def _start(self) -> ProcessPoolExecutor:
        with self.lock:
            if self.stopped:
                raise CancelledError
            executor = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)
            others = set(multiprocessing.active_children())
            with _inherited_by_worker():
                ready = executor.submit(_receive, self.scenarios, self.scratch)
            self.executors.append(executor)
            self.processes |= set(multiprocessing.active_children()) - others
        ready.result()
        return executor


@contextmanager
def _inherited_by_worker() -> Iterator[None]:
    """One thread for numerical libraries, and deafness to Ctrl-C, which is the parent's to handle."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # for this thread, which isn't the main one
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)


def _follow_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _receive(scenarios: Scenarios, scratch: Path) -> None:
    _scenarios.update(scenarios)
    with suppress(OSError):  # a full disk is reported when the first result is written
        scratch.mkdir(exist_ok=True)
        tempfile.tempdir = str(scratch)


def _perform(task: Task) -> Outcome:
    return perform(task, _scenarios)
