"""The optimal dispatching when only the numbers of jobs are known, and sizes are exponential.

`count_chains` states and solves Bellman's equation on one table. This module says which systems can be solved, and
estimates the error of cutting the table off.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...envs.scenario import Scenario
from ..assumptions import MIXED_SERVERS, SIZE_BLIND_DISCIPLINES, Assumptions, Feature
from .count_chains import MOST_OPERATIONS, CentralChain, Chain, ParallelChain

# These disciplines don't look at sizes. With exponential sizes, the number of jobs moves alike under all of them.
COUNT_OPTIMUM = Assumptions(
    "number", MIXED_SERVERS | SIZE_BLIND_DISCIPLINES | {Feature.CENTRAL_QUEUE, Feature.FEES, Feature.WAITING}
).allowing(Feature.SERVER_SIZES)  # hidden ones are as good as drawn on admission

_SMALLEST_RESOLUTION = 4
_MOST_STATES = 600_000
_STEPS_PER_JOB = 20  # the steps of value iteration to budget for each job that the table has room for


@dataclass(frozen=True, eq=False)
class CountOptimum:
    """The optimum of servers that show only their numbers of jobs.

    Attributes:
        mean_cost: The least mean cost per job.
        error: An estimate of the absolute error of `mean_cost`.
        actions: The best action in each state. With parallel queues, the index is the number of jobs at each finite
            server, and the entry is the server to choose. With a central queue, the index is the number waiting, the
            head job included, and then whether each finite server is busy; the entry is 1 to start the head job on
            the fastest idle server, and 0 to hold it.
    """

    mean_cost: float
    error: float
    actions: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `actions`: along each axis, one more than the most jobs that the table covers."""
        return self.actions.shape


def count_obstacle(scenario: Scenario, resolution: int | None) -> str | None:
    """Return why `solve_counts` can't take a scenario with hidden sizes, or None."""
    if refusal := COUNT_OPTIMUM.refusal(scenario):
        return f"with hidden sizes, {refusal}"
    if scenario.pools.all():
        return "the optimum needs a server that is not a pool"
    if not scenario.pools.any() and scenario.arrival_rate * scenario.mean_size >= scenario.capacity:
        return "no policy that can't see the sizes is stable at this rate"
    return _size_obstacle(scenario, resolution)


def solve_counts(scenario: Scenario, resolution: int | None) -> CountOptimum:
    """Solve with room for `resolution` jobs, from a solution with less room. Their disagreement gives the error."""
    chain = _chain(scenario)
    room = resolution or chain.default_room()
    large_shape = np.array(chain.shape(room))
    small_shape = np.minimum(chain.shape(room * 3 // 4), large_shape)
    small = chain.solve(np.zeros(small_shape))
    padding = [(0, added) for added in large_shape - small_shape]
    large = chain.solve(np.pad(small.values, padding, mode="reflect", reflect_type="odd"))  # which keeps the slopes

    error_per_step = abs(large.gain - small.gain) + large.gain_error
    return CountOptimum(
        mean_cost=large.gain / chain.arrival_prob,
        error=error_per_step / chain.arrival_prob,
        actions=chain.best_actions(large.values),
    )


def _chain(scenario: Scenario) -> Chain:
    return CentralChain(scenario) if scenario.queue == "central" else ParallelChain(scenario)


def _size_obstacle(scenario: Scenario, resolution: int | None) -> str | None:
    """Why the table would be too small, too large or too slow."""
    if resolution is not None and resolution < _SMALLEST_RESOLUTION:
        return f"a resolution of {resolution} is too coarse: give room for at least {_SMALLEST_RESOLUTION} jobs"
    servers = int(np.count_nonzero(~scenario.pools))
    if 2**servers > _MOST_STATES:
        return f"the system is too large to solve: {servers} servers have more than {_MOST_STATES:,} states"
    chain = _chain(scenario)
    room = resolution or chain.default_room()
    states = math.prod(chain.shape(room))
    if states > _MOST_STATES or states * servers * _STEPS_PER_JOB * room > MOST_OPERATIONS:
        return f"the system is too large to solve: it has {states:,} states, with room for {room:,} jobs"
    return None
