"""Processes on this machine that can be lost one at a time, and that never outlive the one that started them."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor

from .storage import cache_folder

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_NEVER_RECYCLED = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}  # loky would take the import of torch for a leak
_SECONDS_BETWEEN_LOOKS = 0.2  # at whether the parent is still there


class Workers:
    """Some `threads`, each of which can `call` functions in a process of its own. `close` kills those.

    A process starts when it is first needed, and then runs `set_up`. Each has an executor to itself, because an
    executor fails all of its tasks when one of its processes dies.
    """

    def __init__(self, count: int, set_up: Callable[[], None] = lambda: None) -> None:
        self.threads = ThreadPoolExecutor(count, initializer=_leave_ctrl_c_to_the_main_thread)
        self._set_up = set_up
        self._executors: dict[int, ProcessPoolExecutor] = {}  # by thread
        self._lock = threading.Lock()  # no process starts after `close`
        self._is_closed = False

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Raises `BrokenProcessPool` if the process dies. The next call then starts another."""
        thread = threading.get_ident()
        try:
            with self._lock:
                if self._is_closed:
                    raise CancelledError
                if thread not in self._executors:
                    variables = _ONE_THREAD | _NEVER_RECYCLED | {"DISPATCHGYM_CACHE": str(cache_folder())}
                    start = (os.getpid(), self._set_up)
                    self._executors[thread] = ProcessPoolExecutor(1, initializer=_start, initargs=start, env=variables)
                future = self._executors[thread].submit(function, *arguments)
            return future.result()
        except BrokenProcessPool:
            with self._lock:
                del self._executors[thread]
            raise

    def close(self) -> None:
        self.threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._is_closed = True
            executors = list(self._executors.values())
        for executor in executors:
            executor.shutdown(kill_workers=True)
        self.threads.shutdown()


def _leave_ctrl_c_to_the_main_thread() -> None:
    """The processes that this thread starts inherit the block."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


def _start(parent: int, set_up: Callable[[], None]) -> None:
    def end_with_the_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os._exit(1)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    set_up()
