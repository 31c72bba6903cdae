"""Values by coupled simulation: one queue starts with some jobs, another empty, and both get the same arrivals.

Once the first has emptied so has the second, and the difference in cost up to then is a sample of v(z) - v(empty).
Nothing here uses the product's simulator.
"""

from typing import NamedTuple

import numba
import numpy as np

# The columns of a job. The least RANK is served first. ARRIVAL is the gap before the job, until `_differences` makes
# it a time.
COLUMNS = 4
REMAINING, HOLDING, RANK, ARRIVAL = range(COLUMNS)
NOBODY = -1
LONGEST_BUSY_PERIOD = 5000  # in jobs
SPARE_ARRIVALS = 1.3  # how many times the expected number of future jobs are drawn


class Service(NamedTuple):
    """How the server treats its jobs."""

    shared: bool  # all are served at once
    by_remaining: bool  # the next to leave has the least remaining time, whatever its RANK
    preempts: bool


@numba.njit
def _next_to_leave(jobs, remaining, gone, first, stop, service):
    """Which of jobs[first:stop] would leave first if no more came. Ties go to the oldest."""
    best = NOBODY
    least_rank = np.inf
    for k in range(first, stop):
        rank = remaining[k] if service.by_remaining else jobs[k, RANK]
        if not gone[k] and rank < least_rank:
            best = k
            least_rank = rank
    return best


@numba.njit
def _cost(jobs, first, stop, service):
    """The sum of holding rate x sojourn time over jobs[first:stop], which are in order of arrival."""
    remaining = jobs[:stop, REMAINING].copy()
    gone = np.zeros(stop, np.bool_)
    now = 0.0
    total = 0.0
    next_job = first
    present = 0
    current = NOBODY
    while present > 0 or next_job < stop:
        if service.preempts or current == NOBODY:
            current = _next_to_leave(jobs, remaining, gone, first, next_job, service)
        in_service = present if service.shared else 1
        departure = now + remaining[current] * in_service if present > 0 else np.inf
        arrival = jobs[next_job, ARRIVAL] if next_job < stop else np.inf
        span = min(departure, arrival) - now
        for k in range(first, next_job):
            if not gone[k]:
                total += jobs[k, HOLDING] * span
                if service.shared or k == current:
                    remaining[k] -= span / in_service
        now += span
        if departure <= arrival:
            gone[current] = True
            present -= 1
            current = NOBODY
        else:
            next_job += 1
            present += 1
    return total


@numba.njit
def _differences(starts, future, service):
    """For each run's jobs in `starts`, the cost of their busy period less that of its later arrivals alone."""
    runs, initial, _ = starts.shape
    differences = np.empty(runs)
    jobs = np.empty((LONGEST_BUSY_PERIOD, COLUMNS))
    used = 0
    for run in range(runs):
        now = 0.0
        work = 0.0
        count = 0
        while count < initial or now + future[used, ARRIVAL] < work:
            if count < initial:
                job = starts[run, count]
            else:
                job = future[used]
                used += 1
            now += job[ARRIVAL]
            work += job[REMAINING]
            for column in (REMAINING, HOLDING, RANK):
                jobs[count, column] = job[column]
            jobs[count, ARRIVAL] = now
            count += 1
            assert used + 1 < len(future) and count < len(jobs)
        used += 1  # the gap that ended the busy period is known to be long, so the next run can't have it
        differences[run] = _cost(jobs, 0, count, service) - _cost(jobs, initial, count, service)
    return differences


def coupled_values(discipline, rate, draw, remaining, holding=1.0, priority=None, runs=100_000):
    """Samples of the value of jobs listed in service order. `remaining` may have a row for each run.

    `draw(rng, n)` gives the sizes, holding rates and priorities of future jobs. Under "spt" the least priority wins.
    """
    rng = np.random.default_rng(0)
    initial = np.shape(remaining)[-1]
    starts = np.zeros((runs, initial, COLUMNS))
    starts[..., REMAINING] = remaining
    starts[..., HOLDING] = holding
    starts[..., RANK] = remaining if priority is None else priority

    some_sizes, _, _ = draw(rng, 10_000)
    load = rate * np.mean(some_sizes)
    count = int(SPARE_ARRIVALS * (runs + rate * starts[..., REMAINING].sum() / (1 - load)))
    future = np.empty((count, COLUMNS))
    future[:, REMAINING], future[:, HOLDING], future[:, RANK] = draw(rng, count)
    future[:, ARRIVAL] = rng.exponential(1 / rate, count)

    if discipline in ("fcfs", "lcfs", "lcfs-np"):
        starts[..., RANK] = np.arange(initial)
        future[:, RANK] = initial if discipline == "fcfs" else -1 - np.arange(count)
    service = Service(
        shared=discipline == "ps", by_remaining=discipline in ("ps", "srpt"), preempts=not discipline.endswith("-np")
    )
    return _differences(starts, future, service)
