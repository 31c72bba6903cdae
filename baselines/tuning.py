"""Choosing a policy's constants by simulation, on jobs that no measurement uses."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from ..envs.arrivals import Poisson
from ..envs.scenario import JobClass, Scenario
from ..envs.simulator.jobs import derive
from .policy import Policy
from .replication import TUNING, overflow_limit, replicate
from .splits import traffic


@lru_cache(maxsize=4)
def _stand_in(scenario: Scenario) -> Scenario:
    """A trace has no other seeds, so Poisson arrivals with its rate and sizes stand in for it."""
    if scenario.trace is None:
        return scenario
    classes = [JobClass(share=s.rate or 1e-30, sizes=s.sizes, holding=s.holding) for s in scenario.streams]
    rate = float(traffic(scenario).flexible.rate.sum())
    return scenario.replace(trace=None, holding=None, classes=classes, arrivals=Poisson(rate=rate))


def trial_cost(scenario: Scenario, policy: Policy, jobs: int) -> float:
    """The mean cost on the tuning jobs, which are the same for every trial; infinite once queues grow long."""
    model = _stand_in(scenario)
    return replicate(model, policy, derive(0, TUNING), jobs, warm_up=0, limit=overflow_limit(model) / 10).mean_cost


def tuned(scenario: Scenario, build: Callable[[float], Policy], name: str, guess: float, lowest: float = 0.0) -> Policy:
    """The policy with the best constant between a 16th of `guess` and 16 times it, to within 9%."""
    jobs = max(20_000, 400_000 // len(scenario.speeds))
    costs: dict[float, float] = {}
    best = guess
    for factors in ([4.0**k for k in range(-2, 3)], *([2**-step, 2**step] for step in (1, 1 / 2, 1 / 4, 1 / 8))):
        for value in {float(f"{max(best * factor, lowest):.3g}") for factor in factors} - set(costs):
            costs[value] = trial_cost(scenario, build(value), jobs)
        best = min(costs, key=lambda value: (costs[value], abs(math.log(value / guess))))
    policy = build(best)
    return replace(policy, tuned=f"{name}={best:g}")
