"""Size-aware M/G/1 value functions, compiled.

Under every discipline, v(z) - v(empty) is a sum of one term for each job and one for each pair of jobs. So the
value of a state and the cost of admitting a job share their formulas, and neither needs the jobs sorted.

Sources: Hyytiä, Aalto, Penttinen and Virtamo (2012), (2), (7) and Lemma 9, for FCFS and LCFS; Hyytiä, Penttinen and
Aalto (2012), (8), (14) and (16), for SPT and SRPT, here with holding rates and with ties served oldest first.
The integrals of the latter are in `priority_tables`, and the terms of PS in `terms_ps`.
"""

from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import inline, kernel, routine
from ...envs.simulator.state import FCFS, LCFS, LCFS_NP, POOL, PS, SPT_NP, SRPT, Record
from .binned_arrivals import BinnedArrivals
from .priority_tables import integrals_at
from .terms_ps import CONSTANT_SIZES, EXPONENTIAL_SIZES, HIDDEN_SIZES, ps_job_term, ps_pair_term

# The constants of a queue and its future arrivals. All times are service times on its server.
QUEUE = np.dtype(
    [
        ("rate", "f8"),  # of arrivals
        ("load", "f8"),  # 0 for a pool, where no job delays another
        ("stretch", "f8"),  # 1 / (1 - load): the mean length of a busy period that starts with a unit of work
        ("busy_weight", "f8"),  # rate * mean_holding * stretch: the sum of the holding rates that arrive in that period
        ("mean_holding", "f8"),  # of an arriving job; 1 if the load is 0
        ("mean_size", "f8"),  # of an arriving job; 1 if the load is 0
        ("discipline", "i8"),
        ("ps_formula", "i8"),  # which of those in `terms_ps` is used, if the discipline is PS
        ("table", "i8"),  # which of the priority tables is the queue's, under SPT and SRPT
    ],
    align=True,
)

# A state is an array of these, in service order.
PRESENT_JOB = np.dtype(
    [
        ("remaining", "f8"),  # this and the next two: as in `Job`
        ("holding", "f8"),
        ("priority", "f8"),
        ("moment_ratio", "f8"),  # as in `job_term`
    ],
    align=True,
)

# E[X^2] / E[X]^2 is 1 for constant sizes and 2 for exponential ones. PS takes the formula of the nearer.
_NEARER_CONSTANT_BELOW = 1.5


class Job(NamedTuple):
    """A job, as the terms see it."""

    remaining: float  # its remaining service time, or the mean of that if it is hidden
    holding: float  # the rate at which it costs
    priority: float  # under SPT its whole service time; the least is served first


def queue_record(arrivals: BinnedArrivals, discipline: int, *, hidden: bool = False, table: int = 0) -> np.ndarray:
    """The `QUEUE` record of a server of speed 1 with these `arrivals`, whose sizes may be `hidden`."""
    rate = float(arrivals.rate.sum())
    load = 0.0 if discipline == POOL else float(arrivals.work.sum())
    weight = float(arrivals.weight.sum())
    has_load = rate != 0 and load != 0

    queue = np.zeros((), QUEUE)
    queue["rate"] = rate
    queue["load"] = load
    queue["stretch"] = 1 / (1 - load)
    queue["busy_weight"] = weight / (1 - load)
    queue["mean_holding"] = weight / rate if has_load else 1.0
    queue["mean_size"] = load / rate if has_load else 1.0
    queue["discipline"] = discipline
    queue["table"] = table
    if hidden:
        queue["ps_formula"] = HIDDEN_SIZES
    elif float(arrivals.square.sum()) * rate < _NEARER_CONSTANT_BELOW * load**2:
        queue["ps_formula"] = CONSTANT_SIZES
    else:
        queue["ps_formula"] = EXPONENTIAL_SIZES
    return queue


@inline
def job_term(queue: Record, tables: np.ndarray, job: Job, moment_ratio: float) -> float:
    """A job's own term, which is the value of the queue with only that job in it.

    `moment_ratio` is E[Y^2] / E[Y]^2 of the job's remaining time Y, and so 1 if that is known.

        FCFS, LCFS_NP   holding remaining + busy_weight remaining^2 moment_ratio / 2
        LCFS, POOL      holding remaining stretch
        SPT             holding remaining stretch(priority) + remaining^2 weight_above(priority) / 2
        SPT_NP          the same at priority 0, since a job that has started gives way to none
        SRPT            holding residence(remaining)
                            + (remaining^2 weight_above(remaining) + squares_below(remaining)) / 2
    """
    if queue.discipline in (FCFS, LCFS_NP, LCFS, POOL):
        return plain_job_term(queue, job, moment_ratio)
    return _ps_or_priority_job_term(queue, tables, job)


@inline
def plain_job_term(queue: Record, job: Job, moment_ratio: float) -> float:
    """The first two cases of `job_term`."""
    if queue.discipline in (FCFS, LCFS_NP):
        return job.holding * job.remaining + queue.busy_weight * job.remaining * job.remaining * moment_ratio / 2
    return job.holding * job.remaining * queue.stretch


@routine
def _ps_or_priority_job_term(queue: Record, tables: np.ndarray, job: Job) -> float:
    """The longer cases of `job_term`, which are kept apart so that they aren't copied into every caller."""
    if queue.discipline == PS:
        return ps_job_term(queue, job.remaining, job.holding)
    priority = 0.0 if queue.discipline == SPT_NP else _current_priority(queue, job)
    integrals = integrals_at(tables[queue.table], priority)
    to_lower_priorities = job.remaining**2 * integrals.weight_above
    if queue.discipline == SRPT:
        return job.holding * integrals.residence + (to_lower_priorities + integrals.squares_below) / 2
    return job.holding * job.remaining * integrals.stretch + to_lower_priorities / 2


@routine
def pair_term(queue: Record, tables: np.ndarray, first: Job, second: Job, first_in_service: bool) -> float:
    """What two jobs in one queue cost beyond their own terms.

    Under FCFS and LCFS, `first` is served before `second`. Under SPT and SRPT it is if their priorities are equal.
    """
    if queue.discipline == POOL:
        return 0.0
    if queue.discipline == PS:
        return ps_pair_term(queue, first.remaining, first.holding, second.remaining, second.holding)
    if queue.discipline == FCFS:
        return fcfs_pair_term(queue, first.remaining, second.remaining, second.holding)
    if queue.discipline in (LCFS, LCFS_NP):
        return lcfs_pair_term(queue, first.remaining, second.holding)
    keeps_server = first_in_service and queue.discipline == SPT_NP
    if _current_priority(queue, second) < _current_priority(queue, first) and not keeps_server:
        return _priority_pair_term(queue, tables, ahead=second, behind=first)
    return _priority_pair_term(queue, tables, ahead=first, behind=second)


@inline
def fcfs_pair_term(queue: Record, work_ahead: float, work_behind: float, holding_behind: float) -> float:
    """The term of two jobs under FCFS. It is linear in each job, so sums over jobs may be passed."""
    return work_ahead * (holding_behind + queue.busy_weight * work_behind)


@inline
def lcfs_pair_term(queue: Record, work_ahead: float, holding_behind: float) -> float:
    """The term of two jobs under LCFS, preemptive or not. It is linear in each job, so sums may be passed."""
    return work_ahead * holding_behind * queue.stretch


@inline
def _priority_pair_term(queue: Record, tables: np.ndarray, ahead: Job, behind: Job) -> float:
    """The term of two jobs under SPT and SRPT.

    With the integrals at the priority of the job behind, it is

        ahead.remaining (behind.holding stretch + behind.remaining weight_above)
    """
    integrals = integrals_at(tables[queue.table], _current_priority(queue, behind))
    return ahead.remaining * (behind.holding * integrals.stretch + behind.remaining * integrals.weight_above)


@inline
def _current_priority(queue: Record, job: Job) -> float:
    return job.remaining if queue.discipline == SRPT else job.priority


@inline
def _as_job(present: Record) -> Job:
    return Job(present.remaining, present.holding, present.priority)


@kernel
def state_value(queues: np.ndarray, tables: np.ndarray, jobs: np.ndarray) -> float:
    """v(z) - v(empty) for `jobs`, an array of `PRESENT_JOB`. `queues` is an array that holds the one `QUEUE`."""
    queue = queues[0]
    value = 0.0
    for k in range(len(jobs)):
        job = _as_job(jobs[k])
        value += job_term(queue, tables, job, jobs[k].moment_ratio)
        for earlier in range(k):
            value += pair_term(queue, tables, _as_job(jobs[earlier]), job, first_in_service=earlier == 0)
    return value
