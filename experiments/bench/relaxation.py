"""How long a policy's queues take to forget their state, as read from snapshots of its replications.

In heavy traffic a queue's backlog is a reflected Brownian motion with drift -idle and variance `sigma^2` per unit of
time, where `idle` is the share of the time that its server is idle. Its relaxation time is `sigma^2 / idle^2`, and its
mean and standard deviation are both `sigma^2 / (2 idle)`. The estimates here are those of that model. If a run is
too short for a queue to settle, they come out as a few times the run's length, which is what gives it away.

All times are counted in arrivals to the whole system.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...baselines.running.replication import Replica
from ...envs.scenario import Scenario

SNAPSHOTS = 16  # in each sample

# The correlation of neighbouring snapshots has a standard error of about the first. From the second on it is certain.
_CORRELATION_NOISE = 0.05
_CLEAR_CORRELATION = 0.25

# From an empty start, the model's mean backlog falls short by the area _SHORTFALL * exp(-_DECAY * t) after time t, with
# the long-run mean and the relaxation time as units. The first is exact, and the second is fitted from t = 0 to 4.
_SHORTFALL = 0.5
_DECAY = 0.85

_HARMLESS_BIAS = 0.4  # standard errors, at which a 95% interval still covers 93%


class Relaxation(NamedTuple):
    """The memory of one policy's queues.

    Attributes:
        slowest: The longest relaxation time of a queue, or of the number of jobs in the system.
        effective: That of a single queue whose mean is as skewed as the system's. Independent queues average each
            other out, so m equal ones have an m-th of `slowest`.
        queues: As how many independent queues the servers act: 1 if they move together.
    """

    slowest: float = 0.0
    effective: float = 0.0
    queues: float = 1.0


class Round(NamedTuple):
    """The size of a round of replications."""

    replications: int
    jobs: int  # measured in all of them together
    warm_up: int  # of each, with the lead-in


def snapshot_spacing(sample_jobs: int) -> int:
    """The jobs from one snapshot to the next, for samples of at least this many jobs."""
    return max(sample_jobs // SNAPSHOTS, 1)


def estimate_relaxation(scenario: Scenario, replicas: Sequence[Replica], spacing: int) -> Relaxation:
    """The relaxation times that the snapshots of one round show. They are `spacing` jobs apart.

    A queue's time is the smaller of two estimates, since each is too long in some case:

        2 * standard deviation of the backlog / idle    where a policy keeps a server busy on purpose
        2 * spacing / -ln(correlation of neighbours)    where the queue forgets within a spacing
    """
    count = min(len(replica.snapshots) for replica in replicas)
    if count < 2:
        return Relaxation()
    snapshots = [replica.snapshots[:count] for replica in replicas]
    finite = ~scenario.pools
    backlogs = np.array([[snapshot.backlogs[finite] for snapshot in series] for series in snapshots])
    present = np.array([[snapshot.present for snapshot in series] for series in snapshots], dtype=float)

    spreads = backlogs.std(axis=(0, 1))
    idle = _idle_shares(replicas)[finite]
    by_idleness = np.divide(2 * spreads * scenario.arrival_rate, idle, out=np.full(len(idle), np.inf), where=idle > 0)
    by_correlation = _correlation_time(np.maximum(_correlation(backlogs), _CORRELATION_NOISE), spacing)
    queue_times = np.where(spreads > 0, np.minimum(by_idleness, by_correlation), 0.0)

    correlation = _correlation(present)
    system_time = float(_correlation_time(correlation, spacing)) if correlation > _CLEAR_CORRELATION else 0.0
    queues = _independent_queues(backlogs * scenario.speeds[finite])
    effective = _effective_time(queue_times, spreads * scenario.speeds[finite])
    return Relaxation(
        slowest=max(float(queue_times.max(initial=0.0)), system_time),
        effective=max(effective, system_time * min(1 / queues, _lopsidedness(present))),
        queues=queues,
    )


def _idle_shares(replicas: Sequence[Replica]) -> np.ndarray:
    busy = np.sum([replica.busy for replica in replicas], axis=0)
    span = sum(replica.span for replica in replicas)
    return 1 - busy / span if span > 0 else np.zeros(len(busy))


def _correlation(series: np.ndarray) -> np.ndarray:
    """Of neighbouring snapshots in [replication, snapshot, ...]: 1 - mean squared step / (2 variance), or 0."""
    variance = series.var(axis=(0, 1))
    mean_squared_step = np.square(np.diff(series, axis=1)).mean(axis=(0, 1))
    decorrelation = np.divide(mean_squared_step, 2 * variance, out=np.ones_like(variance), where=variance > 0)
    return np.where(mean_squared_step > 0, 1 - decorrelation, 0.0)


def _correlation_time(correlation: np.ndarray, spacing: int) -> np.ndarray:
    return 2 * spacing / -np.log(np.minimum(correlation, np.nextafter(1, 0)))


def _independent_queues(work: np.ndarray) -> float:
    """(sum of the queues' standard deviations)^2 / variance of their sum, for [replication, snapshot, queue]."""
    variance_of_sum = work.sum(axis=2).var()
    if variance_of_sum == 0:
        return 1.0
    return float(min(work.std(axis=(0, 1)).sum() ** 2 / variance_of_sum, work.shape[2]))


def _lopsidedness(series: np.ndarray) -> float:
    """Variance over (mean - least)^2. It is 1 for a queue that empties, and small for one that stays near a level."""
    height = series.mean() - series.min()
    return float(series.var() / height**2) if height > 0 else 0.0


def _effective_time(times: np.ndarray, spreads: np.ndarray) -> float:
    """The sum of time * share^2, where a queue's share of the mean's variance goes by spread^2 * time."""
    variances = spreads**2 * times
    if not variances.any():
        return 0.0
    return float(times @ (variances / variances.sum()) ** 2)


def is_settled(rounds: Sequence[Round], relaxation: Relaxation) -> bool:
    """Whether what the empty starts still take from the mean is small beside its standard error.

    As shares of the mean backlog, with T as the slowest relaxation time:

        bias = sum over the rounds of min(jobs, replications * T) * 0.5 * exp(-0.85 * warm_up / T) / all jobs
        standard error = sqrt(min(2 T / all jobs, 1 / all replications) / queues)
    """
    time = relaxation.slowest
    if time == 0:
        return True
    jobs = sum(each.jobs for each in rounds)
    replications = sum(each.replications for each in rounds)
    shortfall = sum(
        min(each.jobs, each.replications * time) * _SHORTFALL * math.exp(-_DECAY * each.warm_up / time)
        for each in rounds
    )
    standard_error = math.sqrt(min(2 * time / jobs, 1 / replications) / relaxation.queues)
    return shortfall / jobs <= _HARMLESS_BIAS * standard_error
