"""The features of parallel queues of which a dispatcher knows its own jobs, or an old report: a row for each server."""

import math
from typing import NamedTuple

import numpy as np

from ...baselines.memory import Area, MemoryLayout
from ...baselines.policies.interpretation import pour
from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.partial import PartialView
from ...envs.simulator.state import FCFS
from .parallel import discipline_code
from .priors import Prior
from .rows import CRITIC_JOBS, CRITIC_WAITING, CRITIC_WORK, compress
from .scales import Scales, scales_of

# The columns of a server's row; `rows` declares the rest. Times, holding rates and costs are in the units of `Scales`.
# A column holds `compress` of what is described, unless it is marked as plain. "The job" is the one to place.
# A server's *height* is the time that its jobs seem to need: its backlog under FCFS, and else their mean service times.
HOLDING = 0  # the sum of the holding rates of the jobs that are seen there, which is usually their number
BACKLOG = 1
SERVICE = 2  # the job's service time there
HEIGHT_EXCESS = 3  # its height above the least
SPEED = 4  # plain: the logarithm of its speed over the typical one
EXTRA_FEE = 5  # its fee less the lowest fee
JOB_HOLDING = 6  # the job's holding rate, the same in every row
DISCIPLINE = 7  # plain: 0 for FCFS, -1 for a pool, 1 for any other
ROUNDS_SINCE_SENT = 8  # the time since it last got a job of this dispatcher, in the time of one round robin
# With a dispatcher's own jobs; the columns past these are 0.
IS_IDLE = 9  # plain: 1 if none of them is there, else 0
TIME_SINCE_SENT = 10
RESPONSE = 11  # the sojourn time of the last of them to finish there
TIME_SINCE_RESPONSE = 12
RESPONSE_LEFT = 13  # that sojourn time less the time since
# With reports.
AGE = 9  # plain: the report's age, from -1 for a new one to 1 for a period; the same in every row
SENT = 10  # the jobs that this dispatcher has sent there since
SENT_SERVICE = 11  # their service times
FORECAST = 12  # its height now, if all jobs since the report had gone to the lowest
SHARE = 13  # its share of the period's jobs if they go to the lowest, in units that make a share by speed 1
# Sums over the reported jobs, of which `remaining` is one's time left if all were served alike since. They are 0 under
# FCFS and with hidden sizes.
LASTING_JOBS = 14  # the sum of remaining / (1 + remaining), which counts the jobs that aren't nearly done
SHARED_JOBS = 15  # the sum of min(remaining / the job's service time, 1): the job's delay under PS, in its own size


@methods
class PartialFeatures(NamedTuple):
    """Describes each server by what is seen of it, and by the dispatcher's own dealings with it."""

    scales: Scales
    prior: Prior
    speeds: np.ndarray  # [server], over the typical one
    least_fee: float
    knows_sizes: bool
    period: float  # in the scenario's unit; 0 without reports
    work_rate: float  # the work that arrives in a unit of time, over the typical speed
    round_time: float  # in the scenario's unit: that in which a dispatcher gets one job for each server
    heights: Area  # scratch, [server]
    poured_so_far: Area  # scratch, [server]: the work that it would have got since the report
    poured_in_all: Area  # scratch, [server]: the same for the whole period

    def describe(self, view: PartialView, memory: np.ndarray, rows: np.ndarray) -> None:
        heights = self.heights.of(memory)
        lowest = np.inf
        for index in range(len(rows)):
            heights[index] = _height(self, view, index)
            lowest = min(lowest, heights[index])
        for index in range(len(rows)):
            _describe_server(self, view, index, heights[index] - lowest, rows[index])
        if self.period:
            _describe_report(self, view, memory, rows)
        else:
            for index in range(len(rows)):
                _describe_own_jobs(self.scales, view, index, rows[index])
        self.prior.advise(view, memory, rows)  # type: ignore[arg-type]  # no prior asks about a central queue


@inline
def _height(features: PartialFeatures, view: PartialView, index: int) -> float:
    if view.servers[index].discipline == FCFS:
        return view.backlog(index) / features.scales.time
    return view.number(index) / features.speeds[index]


@inline
def _describe_server(
    features: PartialFeatures, view: PartialView, index: int, height_excess: float, row: np.ndarray
) -> None:
    """Fill the columns that both kinds of view have."""
    scales = features.scales
    server = view.servers[index]
    holding = view.total_holding(index) / scales.holding
    backlog = view.backlog(index) / scales.time
    job_holding = view.holding() / scales.holding

    row[HOLDING] = compress(holding)
    row[BACKLOG] = compress(backlog)
    row[SERVICE] = compress(view.service(index) / scales.time)
    row[HEIGHT_EXCESS] = compress(height_excess)
    row[SPEED] = math.log(np.float32(features.speeds[index]))
    row[EXTRA_FEE] = compress((server.fee - features.least_fee) / (scales.time * scales.holding))
    row[JOB_HOLDING] = compress(job_holding)
    row[DISCIPLINE] = discipline_code(server.discipline)
    row[ROUNDS_SINCE_SENT] = compress(view.time_since_sent(index) / features.round_time)

    # The critic sums over the rows, so each has an equal share.
    share = scales.slack / view.width()
    row[CRITIC_WORK] = share * backlog * features.speeds[index]
    row[CRITIC_JOBS] = share * holding
    row[CRITIC_WAITING] = share * job_holding * view.size() / (scales.time * scales.speed)


@inline
def _describe_own_jobs(scales: Scales, view: PartialView, index: int, row: np.ndarray) -> None:
    response = view.last_response(index) / scales.time
    since_response = view.time_since_response(index) / scales.time
    row[IS_IDLE] = view.number(index) == 0
    row[TIME_SINCE_SENT] = compress(view.time_since_sent(index) / scales.time)
    row[RESPONSE] = compress(response)
    row[TIME_SINCE_RESPONSE] = compress(since_response)
    row[RESPONSE_LEFT] = compress(response - since_response)
    row[LASTING_JOBS] = 0.0
    row[SHARED_JOBS] = 0.0


@inline
def _describe_report(features: PartialFeatures, view: PartialView, memory: np.ndarray, rows: np.ndarray) -> None:
    scales = features.scales
    age = view.report_age() / scales.time
    period = features.period / scales.time
    heights = features.heights.of(memory)
    poured_so_far = features.poured_so_far.of(memory)
    poured_in_all = features.poured_in_all.of(memory)
    for index in range(len(rows)):
        poured_so_far[index] = heights[index]
        poured_in_all[index] = heights[index]
    pour(poured_so_far, features.speeds, features.work_rate * age)
    pour(poured_in_all, features.speeds, features.work_rate * period)

    for index in range(len(rows)):
        row = rows[index]
        speed = features.speeds[index]
        work_by_speed = features.work_rate * period * speed / len(rows)
        row[AGE] = 2 * min(age / period, 1.0) - 1
        row[SENT] = compress(view.jobs_sent(index))
        row[SENT_SERVICE] = compress(view.service_sent(index) / scales.time)
        row[FORECAST] = compress(heights[index] + poured_so_far[index] / speed - age)
        row[SHARE] = compress(poured_in_all[index] / work_by_speed)
        _describe_reported_jobs(features, view, index, age, row)


@inline
def _describe_reported_jobs(
    features: PartialFeatures, view: PartialView, index: int, age: float, row: np.ndarray
) -> None:
    lasting_jobs = 0.0
    shared_jobs = 0.0
    if features.knows_sizes and view.servers[index].discipline != FCFS:
        service = view.service(index) / features.scales.time
        number = view.number(index)
        for position in range(number):
            reported, _, _ = view.job(index, position)
            remaining = max(reported / features.scales.time - age / number, 0.0)
            lasting_jobs += remaining / (1 + remaining)
            if remaining > 0:
                shared_jobs += remaining / max(remaining, service)
    row[LASTING_JOBS] = compress(lasting_jobs)
    row[SHARED_JOBS] = compress(shared_jobs)


def partial_features(scenario: Scenario, prior: Prior, layout: MemoryLayout) -> PartialFeatures:
    """Set the features up for a scenario, and reserve their scratch space in `layout`."""
    scales = scales_of(scenario)
    dispatchers = scenario.dispatchers
    servers = len(scenario.speeds)
    return PartialFeatures(
        scales=scales,
        prior=prior,
        speeds=scenario.speeds / scales.speed,
        least_fee=float(scenario.fees.min()),
        knows_sizes=scenario.information == "size",
        period=dispatchers.report_period,
        work_rate=scenario.arrival_rate * scales.time,
        round_time=servers * dispatchers.count / scenario.arrival_rate,
        heights=layout.zeros(servers),
        poured_so_far=layout.zeros(servers),
        poured_in_all=layout.zeros(servers),
    )
