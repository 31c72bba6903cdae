"""The features of parallel queues that the dispatcher can't see: a row for each server, from its own past decisions."""

import math
from typing import NamedTuple

import numpy as np

from ...baselines.memory import Area, MemoryLayout
from ...baselines.policies.blind import BELIEF_LENGTHS, add_to_belief, age_belief, mean_of_belief
from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.layout import Layout
from ...envs.simulator.state import FCFS
from ...envs.simulator.views import View
from .priors import write_prior_logits
from .rows import CRITIC_JOBS, CRITIC_WORK, PRIOR_EXCESS, WIDTH, compress, write_excess
from .scales import Scales, scales_of

# The columns of a server's row; `rows` declares the rest, and 12 to 14 are 0. Times are in units of `Scales.time`.
# A column holds `compress` of what is described, unless it is marked as plain. "The job" is the one to place.
BACKLOG = 0  # the expected number of jobs there, times their mean service time
BACKLOG_WITH_JOB = 1  # the same if it gets the job
SERVICE = 2  # the mean service time there
NUMBER = 3  # the expected number of jobs there, doubled after compression
FLUID_NUMBER = 4  # the jobs that would be there if each took exactly the mean service time
IDLE_CHANCE = 5  # plain: the chance that it is idle, stretched from [0, 1] to [-1, 1]
SHARE = 6  # plain: its share of the listed decisions, in units that make an equal share 1/2
SPEED = 7  # plain: the logarithm of its speed over the typical one
FEE = 8  # the absolute value of its fee
TIME_SINCE_CHOSEN = 9  # the time since it last got a job, in its own mean service times
ROUNDS_SINCE_CHOSEN = 10  # the arrivals since then, over the number of servers
IS_NOT_FCFS = 11  # plain: 0 for FCFS, else 1
NUMBER_EXCESS = 15  # its expected number of jobs above the least, over `_EXCESS_JOBS`

# The unit in which expected numbers of jobs are compared. They often differ by much less than one job.
_EXCESS_JOBS = 0.1


@methods
class BlindFeatures(NamedTuple):
    """Describes each server by a belief about its queue's length, rebuilt from the listed gaps and decisions.

    The queues are taken to be empty at the oldest listed decision, and sizes to be exponential.
    """

    scales: Scales
    depth: int  # how many past decisions an observation lists
    has_prior: bool  # the prior can only be `leq`, which picks the least expected number of jobs
    expected_numbers: Area  # scratch, [server]
    belief: Area  # scratch, [queue length]: the chances for the server that is being described

    def describe(self, view: View, memory: np.ndarray, rows: np.ndarray) -> None:
        expected_numbers = self.expected_numbers.of(memory)
        belief = self.belief.of(memory)
        for index in range(len(rows)):
            estimate = _replay_history(self, view, index, belief)
            expected_numbers[index] = estimate.number
            _describe_server(self.scales, view, index, estimate, rows[index])
        write_excess(expected_numbers, _EXCESS_JOBS, rows, NUMBER_EXCESS)
        if self.has_prior:
            write_excess(expected_numbers, _EXCESS_JOBS, rows, PRIOR_EXCESS)
            write_prior_logits(rows, _least_expected(view, expected_numbers))


class _Estimate(NamedTuple):
    """What the listed history says about one server."""

    number: float  # the expected number of jobs
    idle_chance: float
    fluid_number: float  # the number of jobs if each took exactly the mean service time
    share: float  # of the listed decisions
    time_since_chosen: float
    arrivals_since_chosen: int


@inline
def _service_rate(scales: Scales, view: View, index: int) -> float:
    """How many jobs of the mean size server `index` completes per unit of the simulator's time."""
    return view.servers[index].speed / (scales.speed * scales.time)


@inline
def _replay_history(features: BlindFeatures, view: View, index: int, belief: np.ndarray) -> _Estimate:
    """Follow server `index` from the oldest listed decision to now."""
    rate = _service_rate(features.scales, view, index)
    belief[0] = 1.0
    longest = 0  # the longest queue that the belief allows
    fluid_number = 0.0
    share = 0.0
    time_since_chosen = 0.0
    arrivals_since_chosen = 0
    for age in range(features.depth - 1, -1, -1):
        if view.decision(age) == index:
            services = time_since_chosen * rate
            longest = age_belief(belief, longest, services)
            longest = add_to_belief(belief, longest)
            fluid_number = max(fluid_number - services, 0.0) + 1
            share += 1 / features.depth
            time_since_chosen = 0.0
            arrivals_since_chosen = 0
        time_since_chosen += view.gap(age)
        arrivals_since_chosen += 1
    services = time_since_chosen * rate
    longest = age_belief(belief, longest, services)
    return _Estimate(
        number=mean_of_belief(belief, longest),
        idle_chance=belief[0],
        fluid_number=max(fluid_number - services, 0.0),
        share=share,
        time_since_chosen=time_since_chosen,
        arrivals_since_chosen=arrivals_since_chosen,
    )


@inline
def _describe_server(scales: Scales, view: View, index: int, estimate: _Estimate, row: np.ndarray) -> None:
    server = view.servers[index]
    servers = view.width()
    rate = _service_rate(scales, view, index)
    service = 1 / (rate * scales.time)
    number = estimate.number

    for column in range(WIDTH):
        row[column] = 0.0
    row[BACKLOG] = compress(number * service)
    row[BACKLOG_WITH_JOB] = compress((number + 1) * service)
    row[SERVICE] = compress(service)
    row[NUMBER] = 2 * compress(number)
    row[FLUID_NUMBER] = compress(estimate.fluid_number)
    row[IDLE_CHANCE] = 2 * estimate.idle_chance - 1
    row[SHARE] = estimate.share * servers / 2
    row[SPEED] = math.log(server.speed / scales.speed)
    row[FEE] = compress(abs(server.fee) / scales.time)
    row[TIME_SINCE_CHOSEN] = compress(estimate.time_since_chosen * rate)
    row[ROUNDS_SINCE_CHOSEN] = compress(estimate.arrivals_since_chosen / servers)
    row[IS_NOT_FCFS] = server.discipline != FCFS

    row[CRITIC_WORK] = scales.slack * number
    row[CRITIC_JOBS] = scales.slack * number * number


@inline
def _least_expected(view: View, expected_numbers: np.ndarray) -> int:
    """The server with the least expected number of jobs; of several, the fastest."""
    choice = view.servers[0].ranked
    for rank in range(len(expected_numbers)):
        index = view.servers[rank].ranked
        choice = index if expected_numbers[index] < expected_numbers[choice] else choice
    return choice


def blind_features(scenario: Scenario, layout: MemoryLayout, *, has_prior: bool) -> BlindFeatures:
    """Set the features up for a scenario, and reserve their scratch space in `layout`."""
    return BlindFeatures(
        scales=scales_of(scenario),
        depth=Layout(scenario).columns.depth,
        has_prior=has_prior,
        expected_numbers=layout.zeros(len(scenario.speeds)),
        belief=layout.zeros(BELIEF_LENGTHS),
    )
