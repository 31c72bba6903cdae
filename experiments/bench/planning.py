"""How many jobs a benchmark measures, and how they are shared out among its replications."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ...baselines.running.run_length import episode_jobs, episodic, random_split_warm_up, warm_up_jobs
from ...envs.scenario import Scenario
from .results import Result

DEFAULT_JOBS = 1_000_000

# Samples behind an interval. With 20, Student's interval is only 7% wider than if the variance were known.
SAMPLES = 20
# Every replication pays for a warm-up, so there are fewer of them where it is long.
_SAMPLES_AFTER_LONG_WARM_UP = 10
_CHEAP_WARM_UP = 20_000  # jobs that take too little time to be worth saving
_FEWEST_JOBS_IN_STRETCH = 10  # a trace too short for this gets no interval

# The number of jobs that a precision needs is estimated from intervals that are themselves noisy. So a round aims a
# little beyond it, and adds between these two multiples of the jobs that are done.
_MARGIN = 1.1
_LEAST_ADDED = 0.25
_MOST_ADDED = 9.0
_ROUND_JOBS = 1000  # a later replication measures a multiple of this, or of an episode


class Plan(NamedTuple):
    """One round of a benchmark, which is the same for every policy.

    Attributes:
        replication_jobs: The jobs that each replication measures.
        samples: The number of means behind an interval. Each replication gives one, but a trace is replayed only
            once, and cut into this many consecutive stretches.
        warm_up: The jobs that each replication discards first. A policy that needs more gets a lead-in before them.
    """

    replication_jobs: list[int]
    samples: int
    warm_up: int

    @property
    def jobs(self) -> int:
        """The jobs that are measured under each policy."""
        return sum(self.replication_jobs)

    @property
    def simulated_jobs(self) -> int:
        """Those jobs with the warm-ups."""
        return self.jobs + self.warm_up * len(self.replication_jobs)


def plan_first_round(scenario: Scenario, jobs: int | None) -> Plan:
    """The plan that measures `jobs` jobs, or as many as a trace has. None stands for the default."""
    if scenario.trace is not None:
        return _plan_replay(len(scenario.trace.data.sizes), jobs)
    if jobs is None:
        jobs = DEFAULT_JOBS
    if episodic(scenario):
        return _plan_episodes(jobs, episode_jobs(scenario))
    return _plan_long_run(scenario, jobs)


def _plan_replay(trace_jobs: int, jobs: int | None) -> Plan:
    replayed = trace_jobs if jobs is None else min(jobs, trace_jobs)
    stretches = SAMPLES if replayed >= _FEWEST_JOBS_IN_STRETCH * SAMPLES else 1
    return Plan([replayed], samples=stretches, warm_up=0)


def _plan_episodes(jobs: int, episode: int) -> Plan:
    """Replications get whole episodes, and the last one also the jobs that fill none."""
    replications = min(SAMPLES, math.ceil(jobs / episode))
    episodes, left_over = divmod(jobs, episode)
    replication_jobs = [episode * part for part in _split_evenly(episodes, replications)]
    replication_jobs[-1] += left_over
    return Plan(replication_jobs, samples=replications, warm_up=0)


def _plan_long_run(scenario: Scenario, jobs: int) -> Plan:
    warm_up_is_long = random_split_warm_up(scenario) > max(jobs // SAMPLES, _CHEAP_WARM_UP)
    samples = _SAMPLES_AFTER_LONG_WARM_UP if warm_up_is_long else SAMPLES
    replications = min(samples, jobs)
    return Plan(_split_evenly(jobs, replications), samples=replications, warm_up=warm_up_jobs(scenario, jobs))


def _split_evenly(total: int, parts: int) -> list[int]:
    """Whole numbers that add up to `total` and differ by at most 1, the larger ones first."""
    size, larger_parts = divmod(total, parts)
    return [size + 1] * larger_parts + [size] * (parts - larger_parts)


def widest_interval(results: Iterable[Result]) -> float:
    """The largest `ci95` as a share of its mean cost, which is infinite for a mean that has no interval.

    Unstable policies and means of 0 don't count, since no number of jobs would give them such a share.
    """
    shares = []
    for result in results:
        if result.mean_cost is None or result.mean_cost == 0 or result.ci95 == 0:
            continue
        half_width = math.inf if result.ci95 is None else result.ci95
        shares.append(half_width / abs(result.mean_cost))
    return max(shares, default=0.0)


def plan_next_round(scenario: Scenario, last: Plan, done: int, times_too_wide: float) -> Plan:
    """The round after `done` jobs that should narrow an interval by the factor `times_too_wide`.

    An interval narrows with the square root of the jobs, so that takes `done * times_too_wide**2` jobs in all.
    """
    missing = _MARGIN * times_too_wide**2 - 1
    added = done * min(max(missing, _LEAST_ADDED), _MOST_ADDED)
    unit = episode_jobs(scenario) if episodic(scenario) else _ROUND_JOBS
    jobs_each = unit * math.ceil(added / last.samples / unit)
    return Plan([jobs_each] * last.samples, last.samples, warm_up=warm_up_jobs(scenario, jobs_each * last.samples))
