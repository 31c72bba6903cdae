"""Running tasks on a Dask cluster, whose workers share no disk with the sweep."""

import logging
import pickle
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from ...envs.support.errors import InputError
from ...envs.support.source import release
from .tasks import Outcome, Scenarios, Submit, Task, perform

if TYPE_CHECKING:
    import distributed

_CONNECT_SECONDS = 10


@contextmanager
def dask_workers(scenarios: Scenarios, address: str) -> Iterator[Submit]:
    """The cluster of the scheduler at `address`.

    Yields the function that hands it a task. Leaving the block cancels what is unfinished, and the cluster stays up.
    """
    client = _connect(address)
    try:
        remote_scenarios = _send_scenarios(client, scenarios)
        executor = client.get_executor(pure=False)

        def submit(task: Task) -> Future[Outcome]:
            # Dask would take a dataclass apart in search of futures, so the task travels inside the function.
            return executor.submit(partial(_perform_in_worker, task, release()), remote_scenarios)

        yield submit
    finally:
        _close_quietly(client)


def _connect(address: str) -> "distributed.Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dispatchgym[dask]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"can't reach a Dask scheduler at {address} ({error}): give the address that `dask scheduler` prints"
        ) from None


def _send_scenarios(client: "distributed.Client", scenarios: Scenarios) -> "distributed.Future":
    """Send the scenarios once, as a task whose result they are.

    The scheduler can run that task again, whereas scattered data would be gone with the worker that held it.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(pickle.loads, pickle.dumps(scenarios), key=f"scenarios-{uuid.uuid4().hex}")


def _close_quietly(client: "distributed.Client") -> None:
    """Close the client without the traceback that it logs if the scheduler was lost."""
    logger = logging.getLogger("distributed.client")
    was_disabled = logger.disabled
    logger.disabled = True
    client.close()
    logger.disabled = was_disabled


def _perform_in_worker(task: Task, sweep_release: str, scenarios: Scenarios) -> Outcome:
    """Dask can't interrupt a running task, so the task looks for itself whether it is still wanted."""
    from distributed import get_worker

    if release() != sweep_release:
        raise InputError(
            f"a worker has dispatchgym {release()}, and the sweep has {sweep_release}: install the same on all"
        )
    worker = get_worker()
    dask_task = worker.state.tasks[worker.get_current_task()]

    def check_cancelled(*progress: object) -> None:
        if dask_task.state == "cancelled":
            raise CancelledError

    return perform(task, scenarios, check_cancelled)
