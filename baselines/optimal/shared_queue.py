"""One SRPT queue shared by equal servers (Hyytiä, Penttinen and Aalto 2012, 4.1.2): a yardstick, not a bound."""

import numpy as np
from numpy.typing import ArrayLike

from ...envs.compiler.decorators import inline, kernel
from ...envs.support.errors import InputError


def shared_srpt(gaps: ArrayLike, sizes: ArrayLike, servers: int) -> np.ndarray:
    """Each job's sojourn time when `servers` unit-speed servers always run the jobs with the least work left.

    `gaps[j]` is the time from the arrival before job j to its own. The system starts empty and runs until it is.
    """
    between, work = np.array(gaps, dtype=float), np.array(sizes, dtype=float)
    if between.ndim != 1 or between.shape != work.shape:
        raise InputError("gaps and sizes must be one-dimensional and equally long")
    if not all((np.isfinite(array) & (array >= 0)).all() for array in (between, work)):
        raise InputError("gaps and sizes must be finite and not negative")
    if not servers >= 1 or servers % 1:
        raise InputError(f"servers must be a whole number from 1, not {servers!r}")
    sojourn, heap = np.empty(len(work)), np.empty(len(work), dtype=np.int64)
    _run(between, work, np.full(int(servers), np.inf), np.zeros(int(servers), dtype=np.int64), heap, sojourn)
    return sojourn


@inline
def _push(heap: np.ndarray, count: int, left: np.ndarray, job: int) -> None:
    place = count
    while place > 0 and left[heap[(place - 1) // 2]] > left[job]:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = job


@inline
def _pop(heap: np.ndarray, count: int, left: np.ndarray) -> int:
    first, last, place = heap[0], heap[count - 1], 0
    while 2 * place + 1 < count - 1:
        child = 2 * place + 1
        if child + 1 < count - 1 and left[heap[child + 1]] < left[heap[child]]:
            child += 1
        if left[heap[child]] >= left[last]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return first


@kernel
def _run(
    gaps: np.ndarray, left: np.ndarray, ends: np.ndarray, running: np.ndarray, heap: np.ndarray, sojourn: np.ndarray
) -> None:
    """An idle server's end is infinite, and `sojourn` holds a job's arrival time until it leaves."""
    now, waiting = 0.0, 0
    for job in range(len(gaps) + 1):
        now = now + gaps[job] if job < len(gaps) else np.inf
        while True:
            first, last = 0, 0
            for server in range(len(ends)):
                if ends[server] < ends[first]:
                    first = server
                if ends[server] > ends[last]:
                    last = server
            if ends[first] > now or ends[first] == np.inf:
                break
            sojourn[running[first]] = ends[first] - sojourn[running[first]]
            if waiting:
                running[first] = _pop(heap, waiting, left)
                ends[first] += left[running[first]]
                waiting -= 1
            else:
                ends[first] = np.inf
        if job == len(gaps):
            break
        if ends[first] == np.inf:
            now = 0.0  # the clock restarts with each busy period, which keeps its precision
        sojourn[job], queued = now, job
        if now + left[job] < ends[last]:
            queued = running[last] if ends[last] < np.inf else -1
            if queued >= 0:
                left[queued] = ends[last] - now
            running[last], ends[last] = job, now + left[job]
        if queued >= 0:
            _push(heap, waiting, left, queued)
            waiting += 1
