"""One SRPT queue shared by equal servers (Hyytiä, Penttinen and Aalto 2012, 4.1.2): a yardstick, not a bound."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...envs.algorithms.heap import heap_pop, heap_push
from ...envs.compiler.decorators import inline, kernel
from ...envs.support.errors import InputError

_WAITING_JOB = np.dtype(
    [
        ("key", "f8"),  # the work that it has left
        ("index", "i8"),  # the arrival at which it was queued, which settles ties
        ("job", "i8"),
    ]
)


class _System(NamedTuple):
    """The arrays of a simulation. Jobs are numbered by their arrival."""

    finish: np.ndarray  # for each server, when its job will be done; inf when idle
    serving: np.ndarray  # for each busy server, its job
    queue: np.ndarray  # a heap of the waiting jobs
    sojourn: np.ndarray  # for each job, its arrival time until it leaves, and then its sojourn time


def shared_srpt(gaps: ArrayLike, sizes: ArrayLike, servers: int) -> np.ndarray:
    """Simulate servers of speed 1 that always run the jobs with the least work left, out of one shared queue.

    The system starts empty, and runs until it is empty again. Of waiting jobs with equal work left, the one that was
    queued first goes first.

    Args:
        gaps: For each job, the time since the arrival before it.
        sizes: Each job's size.
        servers: The number of servers.

    Returns:
        Each job's sojourn time.

    Raises:
        InputError: If `gaps` and `sizes` are not equally long lists of finite numbers from 0, or `servers` is not a
            whole number from 1.

    Example:
        The second job interrupts the first:

        >>> shared_srpt(gaps=[0, 1], sizes=[5, 2], servers=1).tolist()
        [7.0, 2.0]
    """
    gaps = np.array(gaps, dtype=float)
    sizes = np.array(sizes, dtype=float)
    if gaps.ndim != 1 or gaps.shape != sizes.shape:
        raise InputError("gaps and sizes must be one-dimensional and equally long")
    if not (_are_amounts(gaps) and _are_amounts(sizes)):
        raise InputError("gaps and sizes must be finite and not negative")
    if not servers >= 1 or servers % 1:
        raise InputError(f"servers must be a whole number from 1, not {servers!r}")
    system = _System(
        finish=np.full(int(servers), np.inf),
        serving=np.zeros(int(servers), dtype=np.int64),
        queue=np.empty(len(sizes), dtype=_WAITING_JOB),
        sojourn=np.empty(len(sizes)),
    )
    _simulate(system, gaps, sizes)
    return system.sojourn


def _are_amounts(values: np.ndarray) -> bool:
    return bool(np.all(np.isfinite(values) & (values >= 0)))


@kernel
def _simulate(system: _System, gaps: np.ndarray, sizes: np.ndarray) -> None:
    now = 0.0
    waiting = 0
    first, last = _first_and_last_to_finish(system)
    for job in range(len(gaps)):
        now += gaps[job]
        while _is_busy(system, first) and system.finish[first] <= now:
            waiting = _depart(system, waiting, first)
            first, last = _first_and_last_to_finish(system)
        if not _is_busy(system, first):
            now = 0.0  # the clock restarts with each busy period, which keeps its precision
        waiting = _arrive(system, waiting, last, now, job, sizes[job])
        first, last = _first_and_last_to_finish(system)
    while _is_busy(system, first):
        waiting = _depart(system, waiting, first)
        first, last = _first_and_last_to_finish(system)


@inline
def _first_and_last_to_finish(system: _System) -> tuple[int, int]:
    """The servers that finish first and last. The first is idle only if all are, and the last if any is."""
    first = 0
    last = 0
    for server in range(len(system.finish)):
        if system.finish[server] < system.finish[first]:
            first = server
        if system.finish[server] > system.finish[last]:
            last = server
    return first, last


@inline
def _is_busy(system: _System, server: int) -> bool:
    return system.finish[server] < np.inf


@inline
def _depart(system: _System, waiting: int, server: int) -> int:
    """Let the job at `server` leave, and start the shortest waiting job in its place. Return how many then wait."""
    job = system.serving[server]
    arrival = system.sojourn[job]
    system.sojourn[job] = system.finish[server] - arrival
    if waiting == 0:
        system.finish[server] = np.inf
        return 0
    shortest = system.queue[0]
    system.serving[server] = shortest.job
    system.finish[server] += shortest.key
    heap_pop(system.queue, 0, waiting)
    return waiting - 1


@inline
def _arrive(system: _System, waiting: int, server: int, now: float, job: int, size: float) -> int:
    """Start `job` at `server` if that is idle or has a longer job, or else queue it. Return how many then wait."""
    system.sojourn[job] = now
    if now + size >= system.finish[server]:
        return _enqueue(system, waiting, job, work_left=size, arrival=job)
    if _is_busy(system, server):
        preempted = system.serving[server]
        waiting = _enqueue(system, waiting, preempted, work_left=system.finish[server] - now, arrival=job)
    system.serving[server] = job
    system.finish[server] = now + size
    return waiting


@inline
def _enqueue(system: _System, waiting: int, job: int, work_left: float, arrival: int) -> int:
    """Queue `job` as job number `arrival` arrives, and return how many then wait."""
    entry = system.queue[heap_push(system.queue, 0, waiting, work_left)]
    entry.index = arrival
    entry.job = job
    return waiting + 1
