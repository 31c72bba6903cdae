"""The fixed jobs on which baselines and checkpoints are compared, and the split of a trace that keeps them apart."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..baselines.making import applicable, make_policy
from ..baselines.policy import Policy, is_known_unstable
from ..baselines.running.replication import SELECTING, replicate
from ..baselines.running.run_length import episodic
from ..envs.scenario import Scenario
from ..envs.simulator.jobs import derive
from ..envs.support.errors import InputError
from ..envs.traces import Trace
from .network.priors import has_action_costs
from .runs.record import Evaluation, Record
from .runs.settings import HEAVY_TAIL_SCV, Settings

# Of a trace's jobs, in time order, the first 55% train and the next 15% select. The last 30% are left for `bench`.
_END_OF_TRAINING = 0.55
_END_OF_SELECTION = 0.7
_LEAST_TRACE_JOBS = 100
# Shares and costs are rounded to this many digits, so that the last bits of a float decide nothing.
_DIGITS = 9
# On drawn jobs LPI can't overfit, and gains less in a stage than an evaluation's noise. So its later weights are taken
# unless they cost more than this share above the least.
_LPI_ALLOWANCE = 0.01


class Split(NamedTuple):
    """A scenario for each use. They differ only for a trace, of which each has its own part."""

    training: Scenario  # what the learner runs on
    selection: Scenario  # what the baselines and the checkpoints are evaluated on


def split(scenario: Scenario) -> Split:
    """Return the scenarios to train on and to select on, or raise `InputError` if a trace is too short."""
    trace = scenario.trace
    if trace is None:
        return Split(training=scenario, selection=scenario)
    jobs = len(trace.data.sizes)
    if jobs < _LEAST_TRACE_JOBS:
        raise InputError(f"training needs a trace of {_LEAST_TRACE_JOBS} jobs or more, and this has {jobs}")
    start, stop = trace.part
    end_of_training = _share_between(start, stop, _END_OF_TRAINING)
    end_of_selecting = _share_between(start, stop, _END_OF_SELECTION)
    return Split(
        training=scenario.replace(trace=trace.replace(part=(start, end_of_training))),
        selection=scenario.replace(trace=trace.replace(part=(end_of_training, end_of_selecting))),
    )


def end_of_selection(training: Trace) -> float:
    """Return the share of the jobs at which selection ends, from the trace that `split` gave for training."""
    start, end_of_training = training.part
    # The division magnifies the rounding of `end_of_training`, which one digit less removes.
    stop = round(start + (end_of_training - start) / _END_OF_TRAINING, _DIGITS - 1)
    return min(_share_between(start, stop, _END_OF_SELECTION), 1.0)


def _share_between(start: float, stop: float, way: float) -> float:
    """The share of a trace that lies this much of the `way` from `start` to `stop`."""
    return round(start + way * (stop - start), _DIGITS)


def evaluate(scenario: Scenario, policy: Policy, jobs: int) -> float | None:
    """Return the mean cost on the evaluation jobs, which are the same for every run; None if the policy is unstable."""
    if is_known_unstable(policy, scenario):
        return None
    cost = replicate(scenario, policy, seed=derive(0, SELECTING), jobs=jobs).mean_cost
    return cost if math.isfinite(cost) else None


def ways_to_act(scenario: Scenario, settings: Settings) -> tuple[bool, ...]:
    """The values of `sample` that selection chooses between.

    One dispatcher with a live view never gains by chance. Others may, since their likeliest actions herd.
    """
    return (False, True) if settings.has_probabilities and not scenario.dispatchers.one_live else (False,)


def better_way(scenario: Scenario, policies: Mapping[bool, Policy], jobs: int) -> tuple[bool, float | None]:
    """Of the policies for `ways_to_act`, return whether the cheapest samples, and what `evaluate` gives for it."""
    costs = {sample: evaluate(scenario, policy, jobs) for sample, policy in policies.items()}
    finite = {sample: cost for sample, cost in costs.items() if cost is not None}
    sampled = min(finite, key=lambda sample: finite[sample], default=False)
    return sampled, costs[sampled]


@lru_cache(maxsize=8)
def baseline_costs(scenario: Scenario, jobs: int) -> dict[str, float | None]:
    """Return what `evaluate` gives for each of the usual baselines. Runs that differ only in their seed share it."""
    return {name: evaluate(scenario, make_policy(name, scenario), jobs) for name in applicable(scenario)}


def is_selected(cost: float | None, record: Record) -> bool:
    """Whether weights of this cost displace those of the record's evaluations. The first count even if unstable."""
    if not record.evaluations:
        return True
    if cost is None:
        return False
    least = min(_finite_costs(record.evaluations), default=math.inf)
    if record.settings.algo == "lpi" and record.trace is None:
        return cost <= least + _LPI_ALLOWANCE * abs(least)
    return cost < least


def _finite_costs(evaluations: Iterable[Evaluation]) -> list[float]:
    return [evaluation.mean_cost for evaluation in evaluations if evaluation.mean_cost is not None]


def unbeaten_baseline(record: Record) -> str:
    """Return the name of the run's best baseline if the selected weights don't cost less, and else ""."""
    costs = {name: _rounded(cost) for name, cost in record.finite_baseline_costs.items()}
    if not costs:
        return ""
    best = min(costs, key=lambda name: (costs[name], name != record.prior))
    agent_costs = _finite_costs(each for each in record.evaluations if each.step == record.best_step)
    return "" if any(_rounded(cost) < costs[best] for cost in agent_costs) else best


def _rounded(cost: float) -> float:
    return float(f"{cost:.{_DIGITS}g}")


def best_prior(scenario: Scenario, costs: dict[str, float | None]) -> str:
    """Choose the baseline that the actor starts as.

    An FPI policy says by how much it prefers its choice, which a network can build on. A bare choice is harder to
    improve, even when it is the better policy. But FPI's long-run values don't describe short episodes, and there the
    best baseline is taken whatever its kind. With heavy tails on servers of unequal speed, `fpi-switch` is passed over:
    it starts lower than the others, but the actor ends far higher.

    Args:
        scenario: The system to train on.
        costs: The result of `baseline_costs`.

    Returns:
        The best FPI policy or, where none applies, the best baseline that acts on the observation alone; "none" if no
        such baseline is stable. Of equal ones it is the first in the alphabet. With no information it is "leq".
        With a partial view it is "none": the good rules there draw their choices or remember them.
    """
    if scenario.information == "none":
        return "leq"
    if scenario.dispatchers.partial:
        return "none"
    candidates = {}
    for name in applicable(scenario):
        cost = costs.get(name)
        if cost is not None and not make_policy(name, scenario).remembers:
            candidates[name] = _rounded(cost)
    if scenario.size_scv > HEAVY_TAIL_SCV and np.ptp(scenario.speeds) > 0:
        candidates.pop("fpi-switch", None)
    names = sorted(candidates)
    fpi_names = [name for name in names if has_action_costs(make_policy(name, scenario))]
    if fpi_names and not episodic(scenario):
        names = fpi_names
    return min(names, key=lambda name: candidates[name], default="none")
