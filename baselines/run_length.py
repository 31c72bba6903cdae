"""How long a scenario must run: its warm-up, its episodes, and how many jobs present mean that a policy is unstable."""

import math

from ..envs.scenario import Scenario

EPISODE_JOBS = 1000

_MOST_VARIABILITY = 100.0  # stands in for infinite burstiness, and caps the sizes' squared coefficient of variation
_LEAST_SLACK = 0.05  # where the load may be 1 or more
_LEAST_WARM_UP = 200
_WARM_UP_RELAXATIONS = 4
_MOST_SPEED_RATIO = 4  # of the mean speed to the lowest, as far as the warm-up allows for it


def episodic(scenario: Scenario) -> bool:
    """Whether sizes have infinite variance and some job waits out another, so that no long-run mean exists."""
    return (scenario.queue == "central" or scenario.blocking) and math.isinf(scenario.size_scv)


def _slack(scenario: Scenario) -> float:
    """One minus the load. With a pool the finite servers may be kept as busy as the policy likes."""
    slack = 1 - max(scenario.load, float(scenario.dedicated_loads.max()))
    if scenario.pools.any() or scenario.trace is not None:
        return max(slack, _LEAST_SLACK)
    return slack


def relaxation_jobs(scenario: Scenario) -> float:
    """Roughly how many arrivals one queue at this load takes to forget its state.

    By the heavy-traffic limit that is (burstiness + size_scv) / (1 - load)^2.
    """
    burstiness = scenario.burstiness if math.isfinite(scenario.burstiness) else _MOST_VARIABILITY
    size_scv = min(scenario.size_scv, _MOST_VARIABILITY)
    return (burstiness + size_scv) / _slack(scenario) ** 2


def warm_up_jobs(scenario: Scenario) -> int:
    """Four relaxation times of each queue under a random split, the slowest of the usual policies to settle."""
    # Split by speed, this many jobs arrive for each one that the slowest server gets.
    jobs_per_slowest = 1.0
    if scenario.capacity:
        jobs_per_slowest = (scenario.speeds / scenario.speeds.min())[~scenario.pools].sum()
    jobs_per_slowest = min(jobs_per_slowest, _MOST_SPEED_RATIO * len(scenario.speeds))
    return int(_LEAST_WARM_UP + _WARM_UP_RELAXATIONS * jobs_per_slowest * relaxation_jobs(scenario))


def overflow_limit(scenario: Scenario) -> float:
    """A number of jobs present that a stable policy doesn't reach.

    It is a wide multiple of the mean number under a random split, in the queues and in service, and then some. Where
    jobs are finite in number, there is no limit.
    """
    if scenario.trace is not None or episodic(scenario):
        return math.inf
    variability = scenario.burstiness + (scenario.size_scv if scenario.blocking else 1.0)
    in_service = scenario.arrival_rate * scenario.mean_size / scenario.speeds.min()  # if all went to the slowest pool
    in_queues = (100 + 5 * len(scenario.speeds)) * (1 + variability) / _slack(scenario)
    return 2000 + 4 * in_service + in_queues
