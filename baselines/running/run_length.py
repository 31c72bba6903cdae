"""How long a scenario must run: its warm-up, its episodes, and how many jobs present put its stability in doubt."""

import math

from ...envs.scenario import Scenario

_SHORTEST_EPISODE = 1000
_EPISODE_JOBS_PER_SERVER = 100

_MOST_VARIABILITY = 100.0  # stands in for infinite burstiness, and caps the sizes' squared coefficient of variation
_LEAST_SLACK = 0.05  # where the load may be 1 or more
_LEAST_WARM_UP = 200
_WARM_UP_RELAXATIONS = 4
_MOST_SPEED_RATIO = 4  # of the mean speed to the lowest, as far as the warm-up allows for it

# A warm-up may have this share of all the jobs that are measured. However few those are, it may have a number between
# the next two, which falls with the servers because a decision takes time in proportion to them.
WARM_UP_SHARE = 0.25
_ALWAYS_AFFORDABLE = 10_000
_AFFORDABLE_WITH_FEW_SERVERS = 200_000
_AFFORDABLE_JOBS_TIMES_SERVERS = 2_000_000

_COOL_DOWN_WARM_UPS = 4  # a job can stay for a whole busy period, which may last many relaxation times


def episodic(scenario: Scenario) -> bool:
    """Whether sizes have infinite variance and some job waits out another.

    The long-run mean wait is then infinite under a random split, and may be under any policy. So costs are measured
    on episodes that start empty.
    """
    return (scenario.queue == "central" or scenario.blocking) and math.isinf(scenario.size_scv)


def episode_jobs(scenario: Scenario) -> int:
    """The jobs in an episode of an `episodic` scenario: 100 for each server, so that they fill, and at least 1,000.

    A pool counts as the servers that the work beyond the others' capacity keeps busy.
    """
    servers = float((~scenario.pools).sum())
    if scenario.pools.any():
        excess_work = max(scenario.arrival_rate * scenario.mean_size - scenario.capacity, 0.0)
        servers += excess_work / scenario.speeds[scenario.pools].max()
    return max(_EPISODE_JOBS_PER_SERVER * math.ceil(servers), _SHORTEST_EPISODE)


def slack(scenario: Scenario) -> float:
    """One minus the load. With a pool the finite servers may be kept as busy as the policy likes."""
    idle_share = 1 - max(scenario.load, float(scenario.dedicated_loads.max()))
    if scenario.pools.any() or scenario.trace is not None:
        return max(idle_share, _LEAST_SLACK)
    return idle_share


def relaxation_jobs(scenario: Scenario) -> float:
    """Roughly how many arrivals one queue at this load takes to forget its state.

    By the heavy-traffic limit that is (burstiness + size_scv) / (1 - load)^2.
    """
    burstiness = scenario.burstiness if math.isfinite(scenario.burstiness) else _MOST_VARIABILITY
    size_scv = min(scenario.size_scv, _MOST_VARIABILITY)
    return (burstiness + size_scv) / slack(scenario) ** 2


def random_split_warm_up(scenario: Scenario) -> int:
    """Four relaxation times of each queue under a random split, the slowest of the usual policies to settle."""
    # Split by speed, this many jobs arrive for each one that the slowest server gets.
    jobs_per_slowest = 1.0
    if scenario.capacity:
        jobs_per_slowest = (scenario.speeds / scenario.speeds.min())[~scenario.pools].sum()
    jobs_per_slowest = min(jobs_per_slowest, _MOST_SPEED_RATIO * len(scenario.speeds))
    settling_jobs = max(jobs_per_slowest * relaxation_jobs(scenario), herd_jobs(scenario))
    return int(_LEAST_WARM_UP + _WARM_UP_RELAXATIONS * settling_jobs)


def herd_jobs(scenario: Scenario) -> float:
    """With reports, a policy may send all of a period's jobs to one server. So many arrive until each had its turn."""
    return len(scenario.speeds) * scenario.arrival_rate * scenario.dispatchers.report_period


def longest_warm_up(scenario: Scenario, jobs: int) -> int:
    """The most jobs that a replication may discard, if `jobs` are measured in all. It bounds a run's time."""
    affordable = _AFFORDABLE_JOBS_TIMES_SERVERS // len(scenario.speeds)
    affordable = min(max(affordable, _ALWAYS_AFFORDABLE), _AFFORDABLE_WITH_FEW_SERVERS)
    return max(int(WARM_UP_SHARE * jobs), affordable)


def warm_up_jobs(scenario: Scenario, jobs: int) -> int:
    """The warm-up that all policies share, if `jobs` are measured in all. Traces and episodes have none."""
    if scenario.trace is not None or episodic(scenario):
        return 0
    return min(random_split_warm_up(scenario), longest_warm_up(scenario, jobs))


def cool_down_jobs(scenario: Scenario, jobs: int) -> int:
    """The most jobs that come after a replication's measured ones. Without a bound, a starving job would never end."""
    return _COOL_DOWN_WARM_UPS * longest_warm_up(scenario, jobs)


def overflow_limit(scenario: Scenario) -> float:
    """A number of jobs present that a sensible stable policy doesn't reach.

    It is a wide multiple of the mean number under a random split, in the queues and in service, and of the jobs that
    would rather wait than pay a fee or come in herds. Where jobs are finite in number, there is no limit.
    """
    if scenario.trace is not None or episodic(scenario):
        return math.inf
    variability = scenario.burstiness + (scenario.size_scv if scenario.blocking else 1.0)
    in_service = scenario.arrival_rate * scenario.mean_size / scenario.speeds.min()  # if all went to the slowest pool
    in_queues = (100 + 5 * len(scenario.speeds)) * (1 + variability) / slack(scenario)
    return 2000 + 4 * in_service + in_queues + 2 * _jobs_that_avoid_a_fee(scenario) + 2 * herd_jobs(scenario)


def _jobs_that_avoid_a_fee(scenario: Scenario) -> float:
    """How many jobs the servers hold when the wait behind them costs as much as the largest difference of fees."""
    cost_rate = sum(stream.rate * stream.holding.moment(1) for stream in scenario.streams) / scenario.arrival_rate
    if scenario.objective == "slowdown":
        cost_rate /= scenario.mean_size
    wait = float(scenario.fees.max() - scenario.fees.min()) / cost_rate
    return wait * scenario.capacity / scenario.mean_size
