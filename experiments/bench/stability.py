"""Whether queues that grew in a round go on growing, which long runs from empty decide.

Long queues are no proof. A policy may have a high threshold, or a huge job may have come.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...baselines.policy import Policy
from ...baselines.running.drivers import AnyPolicy
from ...baselines.running.replication import MEASURING, Replica, replicate
from ...baselines.running.run_length import overflow_limit
from ...envs.scenario import Scenario
from ...envs.simulator.jobs import derive
from .statistics import half_width

_LEVEL = 0.99  # how sure it must be that the queues grew; a needless probe only costs time
_LEAST_GROWTH = 1.0  # jobs; a mean growth up to this is ignored, however certain it is

# A probe lets the jobs present reach this many times `overflow_limit`, but for memory's sake no more than the last. A
# policy that is called from Python, or that reads every job of a queue, is far slower and gets less.
_REACH = 8
_SLOW_REACH = 3
_MOST_PRESENT = 2_000_000

# The most jobs in a probe. A decision takes time in proportion to the servers, so it has fewer where they are many.
_LONGEST_PROBE = 20_000_000
_LONGEST_PYTHON_PROBE = 1_000_000
_PROBE_JOBS_TIMES_SERVERS = 200_000_000

# Queues that grow steadily double from a run's middle to its end. Those that have levelled off stay as they are.
_STILL_GROWING = 1.1
_PROBE_GROWTH = 4  # of its length, from one run to the next


def most_present(scenario: Scenario, policy: AnyPolicy) -> float:
    """The number of jobs present at which the policy is given up as unstable."""
    limit = overflow_limit(scenario)
    is_quick = isinstance(policy, Policy) and not policy.listed_jobs
    reach = _REACH if is_quick else _SLOW_REACH
    return max(limit, min(reach * limit, _MOST_PRESENT))


def jobs_to_overflow(
    scenario: Scenario, policy: AnyPolicy, replicas: Sequence[Replica], growing_jobs: float
) -> float | None:
    """After how many jobs the queues would reach `overflow_limit`, if they went on as they did in these replications.

    `growing_jobs` is how many came while each one's `growth` was counted. The result is None if the queues didn't
    clearly grow, or grew so slowly that no probe would get there.
    """
    growth = np.array([replica.growth for replica in replicas])
    noise = half_width(growth, _LEVEL)
    if noise is None or growth.mean() <= max(noise, _LEAST_GROWTH):
        return None
    jobs = overflow_limit(scenario) * growing_jobs / growth.mean()
    return jobs if jobs < _longest_probe(scenario, policy) else None


def keeps_growing(scenario: Scenario, policy: AnyPolicy, seed: int, jobs_to_limit: float) -> bool:
    """Probe a policy whose queues reach `overflow_limit` in about `jobs_to_limit` jobs.

    Ever longer runs are made while they end above that limit and on the rise. The policy keeps growing if one gets to
    `most_present`, or the longest that can be afforded ends so too.
    """
    limit = overflow_limit(scenario)
    half = math.ceil(jobs_to_limit)
    while True:
        probe = replicate(
            scenario,
            policy,
            derive(seed, MEASURING),
            2 * half,
            warm_up=0,
            cool_down=0,
            limit=most_present(scenario, policy),
            snapshot_every=half,
        )
        if probe.overflowed:
            return True
        _at_start, halfway = probe.snapshots
        if probe.growth <= max(limit, _STILL_GROWING * halfway.present):
            return False
        half *= _PROBE_GROWTH
        if 2 * half > _longest_probe(scenario, policy):
            return True


def _longest_probe(scenario: Scenario, policy: AnyPolicy) -> int:
    longest = _LONGEST_PROBE if isinstance(policy, Policy) else _LONGEST_PYTHON_PROBE
    return min(longest, _PROBE_JOBS_TIMES_SERVERS // len(scenario.speeds))
