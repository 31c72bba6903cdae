"""Values by coupled simulation: one queue starts with some jobs, another empty, and both get the same arrivals.

Once the first has emptied so has the second, and the difference in cost up to then is a sample of v(z) - v(empty).
Nothing here uses the product's simulator.
"""

import numba
import numpy as np

LEFT, HOLDING, RANK, ARRIVAL = range(4)


@numba.njit
def _cost(jobs, first, last, shared, shortest, preempts):
    """The sum of holding rate x sojourn time over jobs[first:last], which are in order of arrival."""
    left, done = np.empty(last), np.zeros(last)
    for k in range(last):
        left[k] = jobs[k, LEFT]
    now, total, arrived, present, current = 0.0, 0.0, first, 0, -1
    while present or arrived < last:
        if preempts or current < 0:
            current, lowest = -1, np.inf
            for k in range(first, arrived):
                rank = left[k] if shortest else jobs[k, RANK]
                if not done[k] and rank < lowest:
                    current, lowest = k, rank
        departure = now + left[current] * (present if shared else 1) if present else np.inf
        arrival = jobs[arrived, ARRIVAL] if arrived < last else np.inf
        span = min(departure, arrival) - now
        for k in range(first, arrived):
            if not done[k]:
                total += jobs[k, HOLDING] * span
                left[k] -= span / present if shared else span * (k == current)
        now += span
        if departure <= arrival:
            done[current], present, current = 1, present - 1, -1
        else:
            arrived, present = arrived + 1, present + 1
    return total


@numba.njit
def _differences(starts, future, shared, shortest, preempts):
    out, jobs, used, n = np.empty(len(starts)), np.empty((5000, 4)), 0, starts.shape[1]
    for run in range(len(starts)):
        now, work, count = 0.0, 0.0, 0
        while count < n or now + future[used, ARRIVAL] < work:
            job = starts[run, count] if count < n else future[used]
            now, work = now + job[ARRIVAL], work + job[LEFT]
            for column in range(3):
                jobs[count, column] = job[column]
            jobs[count, ARRIVAL] = now
            used, count = used + (count >= n), count + 1
            assert used + 1 < len(future) and count < len(jobs)
        used += 1
        out[run] = _cost(jobs, 0, count, shared, shortest, preempts) - _cost(jobs, n, count, shared, shortest, preempts)
    return out


def coupled_values(discipline, rate, draw, remaining, holding=1.0, priority=None, runs=100_000):
    """Samples of the value of jobs listed in service order. `remaining` may have a row for each run.

    `draw(rng, n)` gives the sizes, holding rates and priorities of future jobs. Under "spt" the least priority wins.
    """
    rng, n = np.random.default_rng(0), np.shape(remaining)[-1]
    starts = np.zeros((runs, n, 4))
    starts[..., LEFT], starts[..., HOLDING] = remaining, holding
    starts[..., RANK] = remaining if priority is None else priority
    load = rate * np.mean(draw(rng, 10_000)[0])
    count = int(1.3 * (runs + rate * starts[..., LEFT].sum() / (1 - load)))
    future = np.column_stack(np.broadcast_arrays(*draw(rng, count), rng.exponential(1 / rate, count)))
    if discipline.startswith(("fcfs", "lcfs")):
        starts[..., RANK] = np.arange(n)
        future[:, RANK] = n if discipline == "fcfs" else -1 - np.arange(count)
    return _differences(starts, future, discipline == "ps", discipline in ("ps", "srpt"), "-np" not in discipline)
