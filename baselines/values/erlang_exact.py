"""The value functions of a queue under a periodic sequence, in closed form given the generator Q of `erlang_phases`.

Let `extra_jobs` be the values of a fee of 1 over 1 - load, centred on Q's stationary law. From backlog u in phase p,
the rest of a busy period has these means:

    its length       (u / (1 - load)            + mean_size (extra_jobs - exp(Q u) extra_jobs))[p]
    its arrivals     (u rate share / (1 - load) +            extra_jobs - exp(Q u) extra_jobs)[p]

The length is the LCFS function. More backlog delays each of those arrivals under FCFS, so their number is the
derivative of the FCFS value. Both functions thus have the form

    (curvature u^2 + slopes u + limit - exp(Q u) limit)[p]

to which FCFS adds the value of the empty queue.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .erlang_cycle import CycleQueue, CycleValues, centred_phase_values, phase_values
from .erlang_grids import gauss_nodes
from .erlang_phases import PhaseChain, decay_table, solve_phase_chain

# A finer table costs little, so it gets only this share of the tolerance, within limits that floats can meet.
_TABLE_SHARE_OF_TOLERANCE = 1e-4
_FINEST_TABLE = 1e-12
_COARSEST_TABLE = 1e-7


def exact_solutions(
    queue: CycleQueue, discipline: str, tolerance: float, node_counts: Iterable[int]
) -> Iterator[CycleValues]:
    """Yield a solution for each number of quadrature nodes. Each starts its iteration from the one before."""
    shortest_time_scale = min(queue.mean_size, 1 / queue.rate)
    table_error = min(max(tolerance * _TABLE_SHARE_OF_TOLERANCE, _FINEST_TABLE), _COARSEST_TABLE)
    chain = None
    for count in node_counts:
        nodes = gauss_nodes(queue.sizes.points, queue.sizes.probs, shortest_time_scale, count)
        chain = solve_phase_chain(queue.rate, queue.own, nodes, guess=chain)
        yield _solution(queue, chain, discipline, table_error)


def _coefficients(queue: CycleQueue, generator: np.ndarray, discipline: str) -> tuple[float, np.ndarray, np.ndarray]:
    """The `curvature`, `slopes` and `limit` of the form above.

    With a `limit` whose stationary mean is 0, they are

        fcfs   curvature = rate share / (2 (1 - load)),  slopes = extra_jobs,      Q limit = extra_jobs
        lcfs   curvature = 0,                            slopes = 1 / (1 - load),  limit = mean_size extra_jobs
    """
    phases = len(queue.own)
    idle = 1 - queue.load
    # Q is singular. With a constant taken from every entry it isn't, and acts the same up to a constant vector.
    invertible = generator - queue.rate / phases
    stationary = np.linalg.solve(invertible.T, np.full(phases, -queue.rate / phases))
    extra_jobs = centred_phase_values(queue.own.astype(float)) / idle
    extra_jobs -= stationary @ extra_jobs
    if discipline == "lcfs":
        return 0.0, np.full(phases, 1 / idle), queue.mean_size * extra_jobs
    limit = np.linalg.solve(invertible, extra_jobs)
    limit -= stationary @ limit
    return queue.rate * queue.share / (2 * idle), extra_jobs, limit


def _solution(queue: CycleQueue, chain: PhaseChain, discipline: str, table_error: float) -> CycleValues:
    """The value function and the means.

    A job that ends phase p and finds the queue empty costs the mean of the form above in phase p + 1 at backlog X:

        curvature mean_square + (slopes mean_size + limit - E[exp(Q X)] limit)[p + 1]

    Over the queue's jobs that averages to the mean waiting time under FCFS, and to the mean sojourn time under LCFS
    (Hyytiä and Aalto 2016, (7) and Lemma 1). The values of the empty queue are those of a cycle with these costs.
    """
    own = queue.own
    curvature, slopes, limit = _coefficients(queue, chain.generator, discipline)
    in_next_phase = np.roll(slopes * queue.mean_size + limit, -1)
    job_costs = np.zeros(len(own))
    job_costs[own] = in_next_phase[own] - chain.after_job @ limit
    quadratic_cost = curvature * queue.mean_square if discipline == "fcfs" else 0.0
    mean_cost = quadratic_cost + float(job_costs[own].mean())
    if math.isfinite(quadratic_cost):
        job_costs[own] += quadratic_cost
    empty = phase_values(job_costs)

    if discipline == "fcfs":
        mean_waiting = max(mean_cost, 0.0)
        final_remainder = limit + empty
    else:
        mean_waiting = max(mean_cost - queue.mean_size, 0.0)
        final_remainder = limit
    decay = decay_table(chain.generator, limit, table_error)
    return CycleValues(
        curvature=curvature,
        slopes=slopes,
        empty=empty,
        mean_waiting=mean_waiting,
        mean_sojourn=mean_waiting + queue.mean_size,
        grid=decay.backlogs,
        remainder=final_remainder[:, None] - decay.values,
        derivative=-chain.generator @ decay.values,
        error=chain.error + table_error,
    )
