"""Choosing a policy's constants by simulation, on jobs that no measurement uses."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from ..envs.arrivals import Poisson
from ..envs.scenario import JobClass, Scenario
from ..envs.simulator.jobs import derive
from .policy import Policy
from .replication import TUNING, replicate
from .run_length import overflow_limit
from .splits import traffic

# Each round of the search multiplies the best constant so far by these factors. The last are 9% from 1.
_ROUNDS = (
    (1 / 16, 1 / 4, 1, 4, 16),
    (1 / 2, 2),
    (2 ** (-1 / 2), 2 ** (1 / 2)),
    (2 ** (-1 / 4), 2 ** (1 / 4)),
    (2 ** (-1 / 8), 2 ** (1 / 8)),
)

# A decision takes time in proportion to the servers, so a trial has this many jobs divided by their number.
_JOBS_TIMES_SERVERS = 400_000
_FEWEST_JOBS = 20_000

# A trial ends at a tenth of the jobs present that would end a measurement: a constant so bad needs no exact cost.
_OVERFLOW_DIVISOR = 10

# A class's share must be above 0, even if it has no jobs in the part of the trace that is used.
_NEGLIGIBLE_SHARE = 1e-30


@lru_cache(maxsize=4)
def _tuning_scenario(scenario: Scenario) -> Scenario:
    """The scenario to tune in. A trace has no other seeds, so Poisson arrivals with its rate and sizes stand in."""
    if scenario.trace is None:
        return scenario
    classes = []
    for stream in scenario.streams:
        share = stream.rate if stream.rate > 0 else _NEGLIGIBLE_SHARE
        classes.append(JobClass(share=share, sizes=stream.sizes, holding=stream.holding))
    rate = float(traffic(scenario).flexible.rate.sum())
    return scenario.replace(trace=None, holding=None, classes=classes, arrivals=Poisson(rate=rate))


def trial_cost(scenario: Scenario, policy: Policy, jobs: int) -> float:
    """The mean cost on the tuning jobs, which are the same for every trial; infinite once queues grow long."""
    simulated = _tuning_scenario(scenario)
    limit = overflow_limit(simulated) / _OVERFLOW_DIVISOR
    return replicate(simulated, policy, derive(0, TUNING), jobs, warm_up=0, limit=limit).mean_cost


def tune(scenario: Scenario, build: Callable[[float], Policy], name: str, guess: float, lowest: float = 0.0) -> Policy:
    """Search for the constant with the least `trial_cost`, in ever finer steps.

    Args:
        scenario: The scenario that the policy is for.
        build: Sets the policy up with a given constant.
        name: The constant's name as a parameter.
        guess: Where the search starts. Of constants with equal costs, the nearest to it is taken.
        lowest: The least constant allowed.

    Returns:
        The policy with the best constant, which its `tuned` names. Constants are rounded to three digits, so that
        giving the printed one as a parameter makes the same policy.
    """
    jobs = max(_FEWEST_JOBS, _JOBS_TIMES_SERVERS // len(scenario.speeds))
    costs: dict[float, float] = {}
    best = guess
    for factors in _ROUNDS:
        candidates = {_three_digits(max(best * factor, lowest)) for factor in factors}
        for value in candidates - set(costs):
            costs[value] = trial_cost(scenario, build(value), jobs)
        best = min(costs, key=lambda value: (costs[value], abs(math.log(value / guess))))
    return replace(build(best), tuned=f"{name}={best:g}")


def _three_digits(value: float) -> float:
    return float(f"{value:.3g}")
