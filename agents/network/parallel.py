"""The features of parallel queues that the dispatcher can see: a row for each server."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...baselines.assumptions import NotApplicable
from ...baselines.making import make_policy
from ...baselines.memory import Area, MemoryLayout
from ...baselines.policy import Policy
from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.state import FCFS, LCFS_NP, POOL
from ...envs.simulator.views import View
from .priors import Prior
from .rows import CRITIC_JOBS, CRITIC_WAITING, CRITIC_WORK, compress, write_excess
from .scales import Scales, scales_of

# The columns of a server's row; `rows` declares the rest. Times, holding rates and costs are in the units of `Scales`.
# A column holds `compress` of what is described, unless it is marked as plain. "The job" is the one to place.
BACKLOG = 0  # the time that the server needs for the jobs that it has
BACKLOG_WITH_JOB = 1  # the same if it gets the job
SERVICE = 2  # the job's service time there
# Under FCFS the backlog says nearly all about a queue, so two columns compare it with the others' instead.
NUMBER = 3  # the number of jobs there ...
BACKLOG_ABOVE_LEAST = 3  # ... or, under FCFS with known sizes, its backlog less the least backlog
TOTAL_HOLDING = 4  # the sum of their holding rates ...
BACKLOG_BELOW_MOST = 4  # ... or, under FCFS, the greatest backlog less its own
IS_IDLE = 5  # plain: 1 if it has no jobs, else 0
BACKLOG_RANK = 6  # plain: the share of servers with less backlog, minus the share with more
SPEED = 7  # plain: half the logarithm of its speed over the typical one
EXTRA_FEE = 8  # its fee less the lowest fee
JOB_HOLDING = 9  # the job's holding rate, the same in every row
# Sums over the jobs there, of which `remaining` is one's remaining time. They are 0 under FCFS and with hidden sizes.
# Under non-preemptive LCFS only the job in service counts.
SHORT_JOBS = 10  # the sum of 1 / (1 + remaining), which counts the jobs that are nearly done
SHARED_TIME = 11  # the sum of min(remaining, the job's service time), which is the job's delay under PS
SHARED_HOLDING = 12  # the sum of holding rate * min(remaining, 1 + the job's service time), for the others' delay
FIRST_REMAINING = 13  # the remaining time of the first job listed, which is in service except under PS
DISCIPLINE = 14  # plain: 0 for FCFS, -1 for a pool, 1 for any other
REFERENCE_EXCESS = 15  # the reference policy's cost of this action above its cheapest, over `Scales.excess_cost`

# The reference policy is the first of these that applies.
_REFERENCE_POLICIES = ("fpi-me", "fpi-rnd", "fpi-rnd-opt", "myopic")


@methods
class ParallelFeatures(NamedTuple):
    """Describes each server by its queue, and by how that compares with the others."""

    scales: Scales
    prior: Prior
    reference: Any  # the rule of an FPI policy whose costs the network sees, whatever the prior
    knows_sizes: bool
    backlogs: Area  # scratch, [server]: in units of `scales.time`
    reference_costs: Area  # scratch, [server]

    def describe(self, view: View, memory: np.ndarray, rows: np.ndarray) -> None:
        backlogs = self.backlogs.of(memory)
        extremes = _read_backlogs(view, self.scales, backlogs)
        for index in range(len(rows)):
            _describe_server(self, view, index, backlogs, extremes, rows[index])
            _describe_jobs(self, view, index, rows[index])
        costs = self.reference_costs.of(memory)
        self.reference.appraise(view, memory, costs)
        write_excess(costs, self.scales.excess_cost, rows, REFERENCE_EXCESS)
        self.prior.advise(view, memory, rows)


class _Extremes(NamedTuple):
    """Over all servers."""

    least_backlog: float
    most_backlog: float
    least_fee: float


@inline
def _read_backlogs(view: View, scales: Scales, backlogs: np.ndarray) -> _Extremes:
    """Fill `backlogs`, and return the extremes that each server is compared with."""
    least_backlog = np.inf
    most_backlog = 0.0
    least_fee = np.inf
    for index in range(len(backlogs)):
        backlog = view.backlog(index) / scales.time
        backlogs[index] = backlog
        least_backlog = min(least_backlog, backlog)
        most_backlog = max(most_backlog, backlog)
        least_fee = min(least_fee, view.servers[index].fee)
    return _Extremes(least_backlog, most_backlog, least_fee)


@inline
def _describe_server(
    features: ParallelFeatures, view: View, index: int, backlogs: np.ndarray, extremes: _Extremes, row: np.ndarray
) -> None:
    """Fill the columns that depend on server `index`'s queue as a whole."""
    scales = features.scales
    server = view.servers[index]
    is_fcfs = server.discipline == FCFS
    backlog = backlogs[index]
    service = view.service(index) / scales.time
    number = view.number(index)
    total_holding = view.total_holding(index) / scales.holding
    job_holding = view.holding() / scales.holding

    row[BACKLOG] = compress(backlog)
    row[BACKLOG_WITH_JOB] = compress(backlog + service)
    row[SERVICE] = compress(service)
    if is_fcfs and features.knows_sizes:
        row[BACKLOG_ABOVE_LEAST] = compress(backlog - extremes.least_backlog)
    else:
        row[NUMBER] = compress(number)
    if is_fcfs:
        row[BACKLOG_BELOW_MOST] = compress(extremes.most_backlog - backlog)
    else:
        row[TOTAL_HOLDING] = compress(total_holding)
    row[IS_IDLE] = number == 0
    row[BACKLOG_RANK] = _rank(backlog, backlogs) / len(backlogs)
    row[SPEED] = math.log(np.float32(server.speed / scales.speed)) / 2
    row[EXTRA_FEE] = compress((server.fee - extremes.least_fee) / (scales.time * scales.holding))
    row[JOB_HOLDING] = compress(job_holding)
    row[DISCIPLINE] = discipline_code(server.discipline)

    row[CRITIC_WORK] = scales.slack * backlog * server.speed / scales.speed
    row[CRITIC_JOBS] = 0.0 if is_fcfs else scales.slack * total_holding
    # The critic sums over the rows, so each has an equal share of the job's own cost.
    row[CRITIC_WAITING] = scales.slack * job_holding * view.size() / (scales.time * scales.speed) / len(backlogs)


@inline
def _describe_jobs(features: ParallelFeatures, view: View, index: int, row: np.ndarray) -> None:
    """Fill the columns that are sums over the jobs at server `index`."""
    scales = features.scales
    discipline = view.servers[index].discipline
    short_jobs = 0.0
    shared_time = 0.0
    shared_holding = 0.0
    first_remaining = 0.0
    if features.knows_sizes and discipline != FCFS:
        service = view.service(index) / scales.time
        number = view.number(index)
        counted = min(number, 1) if discipline == LCFS_NP else number
        for position in range(counted):
            remaining, holding, _ = view.job(index, position)
            remaining /= scales.time
            short_jobs += 1 / (1 + remaining)
            shared_time += min(remaining, service)
            shared_holding += holding / scales.holding * min(remaining, 1.0 + service)
            if position == 0:
                first_remaining = remaining
    row[SHORT_JOBS] = compress(short_jobs)
    row[SHARED_TIME] = compress(shared_time)
    row[SHARED_HOLDING] = compress(shared_holding)
    row[FIRST_REMAINING] = compress(first_remaining)


@inline
def _rank(backlog: float, backlogs: np.ndarray) -> int:
    """How many of `backlogs` are less than `backlog`, minus how many are greater."""
    rank = 0
    for other in range(len(backlogs)):  # without branches, which the processor couldn't predict here
        rank += 1 if backlogs[other] < backlog else 0
        rank -= 1 if backlogs[other] > backlog else 0
    return rank


@inline
def discipline_code(discipline: int) -> float:
    if discipline == POOL:
        return -1.0
    return 0.0 if discipline == FCFS else 1.0


def parallel_features(scenario: Scenario, prior: Prior, reference: Policy, layout: MemoryLayout) -> ParallelFeatures:
    """Set the features up for a scenario and its `reference_policy`, and reserve their scratch space in `layout`."""
    servers = len(scenario.speeds)
    return ParallelFeatures(
        scales=scales_of(scenario),
        prior=prior,
        reference=reference.rule,
        knows_sizes=scenario.information == "size",
        backlogs=layout.zeros(servers),
        reference_costs=layout.zeros(servers),
    )


def reference_policy(scenario: Scenario) -> Policy:
    """Return the FPI policy whose costs fill `REFERENCE_EXCESS`. None of the candidates uses its memory."""
    for name in _REFERENCE_POLICIES:
        try:
            return make_policy(name, scenario)
        except NotApplicable:
            continue
    # SPT and SRPT have no value function for hidden sizes, so the costs are those of PS.
    servers = [server.replace(discipline="ps") for server in scenario.servers]
    return reference_policy(scenario.replace(servers=servers))
