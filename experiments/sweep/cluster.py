"""Running tasks on a Dask cluster, whose workers share no disk with the sweep."""

import logging
import pickle
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial

from ...envs.support.errors import InputError
from .local import Submit
from .tasks import Outcome, Scenarios, Task, perform, release

_CONNECT_SECONDS = 10


@contextmanager
def dask_workers(scenarios: Scenarios, address: str) -> Iterator[Submit]:
    """The cluster of the scheduler at `address`. Leaving cancels what is unfinished, and leaves the cluster running."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dispatchgym[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"can't reach a Dask scheduler at {address} ({error}): give the address that `dask scheduler` prints"
        ) from None
    try:
        # As a task's result, the scenarios are sent once. Scattered data would be gone with the worker that held it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = client.submit(pickle.loads, pickle.dumps(scenarios), key=f"scenarios-{uuid.uuid4().hex}")
        executor = client.get_executor(pure=False)
        # Dask would take a dataclass apart in search of futures, so the task travels inside the function.
        yield lambda task: executor.submit(partial(_perform, task, release()), sent)
    finally:
        log = logging.getLogger("distributed.client")
        disabled, log.disabled = log.disabled, True  # closing after a lost scheduler logs a traceback
        client.close()
        log.disabled = disabled


def _perform(task: Task, wanted: str, scenarios: Scenarios) -> Outcome:
    """Dask can't interrupt a running task, so the task looks for itself whether it is still wanted."""
    from distributed import get_worker

    if release() != wanted:
        raise InputError(f"a worker has dispatchgym {release()}, and the sweep has {wanted}: install the same on all")
    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]

    def check(*progress: object) -> None:
        if state.state == "cancelled":
            raise CancelledError

    return perform(task, scenarios, check)
