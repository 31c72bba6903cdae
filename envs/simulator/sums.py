"""A queue's running sums over its jobs: of their weights, seen weights and seen service times.

A sum that takes in 1e30 and gives it up again has lost all else that it held, and small errors pile up in a long busy
period. So each sum has a *turnover*: the total of the values that it had at departures, which its error is proportional
to. When that has grown large beside the sum, the jobs are added up anew.
"""

import numpy as np

from ..compiler.decorators import inline, routine
from .queues import slot
from .state import BELIEF_EXACT, Record

# A sum may have this turnover for each of its jobs, as a multiple of itself. It then errs by about 5e-14 for each.
_MOST_TURNOVER = 256.0


@inline
def add_to_sums(system: Record, server: Record, job: Record) -> None:
    """Count in a job that has joined the queue."""
    server.weight += job.weight
    server.seen_weight += job.seen_weight
    if system.belief != BELIEF_EXACT:
        server.seen_service += job.seen_service


@inline
def remove_from_sums(system: Record, server: Record, store: np.ndarray, job: Record) -> None:
    """Count out the queue's first `job`, which is about to leave."""
    is_worn = False
    if not system.has_weights:  # sums of ones are exact
        server.weight -= 1.0
        server.seen_weight -= 1.0
    else:
        server.seen_weight, server.seen_weight_turnover, is_worn = subtract_first(
            server, server.seen_weight, server.seen_weight_turnover, job.seen_weight
        )
        if system.keeps_accounts:
            server.weight, server.weight_turnover, weight_is_worn = subtract_first(
                server, server.weight, server.weight_turnover, job.weight
            )
            is_worn |= weight_is_worn
    if system.belief != BELIEF_EXACT:
        server.seen_service, server.seen_service_turnover, service_is_worn = subtract_first(
            server, server.seen_service, server.seen_service_turnover, job.seen_service
        )
        is_worn |= service_is_worn
    if is_worn:
        server.weight, server.seen_weight, server.seen_service = _sums_behind_first(server, store)
        server.weight_turnover = 0.0
        server.seen_weight_turnover = 0.0
        server.seen_service_turnover = 0.0


@inline
def weight_behind_first(server: Record, store: np.ndarray) -> float:
    """The sum of the weights of a busy server's jobs, except the first."""
    weight, _, is_worn = subtract_first(server, server.weight, 0.0, store[slot(server, 0)].weight)
    if is_worn:
        weight, _, _ = _sums_behind_first(server, store)
    return weight


@inline
def subtract_first(queue: Record, total: float, turnover: float, first: float) -> tuple[float, float, bool]:
    """A sum and its turnover without the `first` job's term, and whether that sum is too inexact to keep.

    The `queue` is any record whose `count` says over how many jobs the sum is.
    """
    # An empty queue's sums are exactly 0, whatever rounding has left. A factor does that without a branch.
    others_remain = 1.0 if queue.count > 1 else 0.0
    rest = (total - first) * others_remain
    turnover = (turnover + total) * others_remain
    return rest, turnover, not turnover <= _MOST_TURNOVER * queue.count * rest


@routine
def _sums_behind_first(server: Record, store: np.ndarray) -> tuple[float, float, float]:
    """The weights, seen weights and seen service times of all jobs but the first, added up one by one."""
    weight = 0.0
    seen_weight = 0.0
    seen_service = 0.0
    for k in range(1, server.count):
        job = store[slot(server, k)]
        weight += job.weight
        seen_weight += job.seen_weight
        seen_service += job.seen_service
    return weight, seen_weight, seen_service
