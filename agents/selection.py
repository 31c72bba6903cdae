"""The fixed jobs on which baselines and checkpoints are compared, and the split of a trace that keeps them apart."""

import math
from functools import lru_cache

from ..baselines.policy import Policy
from ..baselines.registry import applicable, make_policy
from ..baselines.replication import SELECTING, episodic, replicate
from ..envs.scenario import Scenario
from ..envs.simulator.jobs import derive
from ..envs.support.errors import InputError

# Of a trace's jobs, in time order, the first 55% train and the next 15% select. The last 30% are left for `bench`.
_TRAINING, _SELECTING = 0.55, 0.7
_LEAST_JOBS = 100


def split(scenario: Scenario) -> tuple[Scenario, Scenario]:
    """The scenarios to train on and to select on, which differ only for a trace."""
    trace = scenario.trace
    if trace is None:
        return scenario, scenario
    if len(trace.data.sizes) < _LEAST_JOBS:
        raise InputError(f"training needs a trace of {_LEAST_JOBS} jobs or more, and this has {len(trace.data.sizes)}")
    start, stop = trace.part
    middle, end = (round(start + share * (stop - start), 9) for share in (_TRAINING, _SELECTING))
    training, selecting = (
        scenario.replace(trace=trace.replace(part=part)) for part in ((start, middle), (middle, end))
    )
    return training, selecting


def evaluate(scenario: Scenario, policy: Policy, jobs: int) -> float | None:
    """The mean cost on the evaluation jobs, which are the same for every run; None if the policy is unstable."""
    if policy.overloaded and scenario.trace is None:
        return None
    cost = replicate(scenario, policy, derive(0, SELECTING), jobs).mean_cost
    return cost if math.isfinite(cost) else None


@lru_cache(maxsize=8)
def baseline_costs(scenario: Scenario, jobs: int) -> dict[str, float | None]:
    return {name: evaluate(scenario, make_policy(name, scenario), jobs) for name in applicable(scenario)}


def best_prior(scenario: Scenario, costs: dict[str, float | None]) -> str:
    """The best FPI policy or, where none applies, the best baseline that acts on the observation alone.

    An FPI policy says by how much it prefers its choice, which a network can build on. A bare choice is harder to
    improve, even when it is the better policy. But FPI's long-run values don't describe short episodes, and there the
    best baseline is taken whatever its kind.
    """
    if scenario.information == "none":
        return "leq"
    scores = {}
    for name in set(applicable(scenario)) & costs.keys():
        policy, cost = make_policy(name, scenario), costs[name]
        if cost is not None and not policy.remembers:
            scores[name] = not (episodic(scenario) or hasattr(policy.rule, "appraise")), float(f"{cost:.9g}"), name
    return min(scores, key=scores.__getitem__, default="none")
