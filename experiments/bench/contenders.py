"""Turning what a user lists as policies into something that runs, on jobs that no agent among them has seen."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ...agents.runs.run import Run, load_run
from ...baselines.agent import BaselineAgent
from ...baselines.policy import Policy
from ...baselines.registry import BASELINES, applicable, make_policy
from ...baselines.replication import AnyPolicy
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.traces.trace import Trace

# What `benchmark` takes as its policies.
Policies = str | Iterable[Any] | Mapping[str, Any] | None
# Policies by their labels, as the user gave them and not yet set up for a scenario.
Contenders = Mapping[str, Any]

EVERY = "baselines"  # stands for every baseline that applies to a scenario and is quick


def label_policies(policies: Policies) -> Contenders:
    """Each policy under a label of its own, with run folders opened. The word `EVERY` stays as it is."""
    if isinstance(policies, Mapping):
        labelled = list(policies.items())
    else:
        labelled = [(_default_label(policy), policy) for policy in _as_list(policies)]
    if not labelled:
        raise InputError("the list of policies is empty: name one, or leave it out for every baseline")

    contenders: dict[str, Any] = {}
    for label, policy in labelled:
        contenders[_unused_label(label, contenders)] = load_run(policy) if _names_a_folder(policy) else policy
    return contenders


def _as_list(policies: Policies) -> list[Any]:
    if policies is None:
        return [EVERY]
    if isinstance(policies, str):
        if os.path.isdir(policies):  # its name may hold a comma
            return [policies]
        return [name.strip() for name in policies.split(",") if name.strip()]
    if isinstance(policies, Iterable):
        return list(policies)
    return [policies]


def _default_label(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    if isinstance(policy, Run):
        return str(policy.folder)
    if isinstance(policy, Policy):
        return type(policy.rule).__name__
    return getattr(policy, "__name__", type(policy).__name__)


def _unused_label(label: str, taken: Contenders) -> str:
    """The label itself, or else the first of "label (2)", "label (3)" and so on that is free."""
    candidate = label
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{label} ({number})"
    return candidate


def _names_a_folder(policy: Any) -> bool:
    """Whether `policy` is meant as a run folder. A baseline wins over a folder of the same name."""
    if not isinstance(policy, str):
        return isinstance(policy, os.PathLike)
    name, _, _parameters = policy.partition(":")
    if policy == EVERY or name in BASELINES:
        return False
    return os.path.exists(policy) or "/" in policy or os.sep in policy


def without_training_jobs(scenario: Scenario, contenders: Contenders) -> Scenario:
    """The scenario, cut to the part of its trace that comes after all that any of the agents was trained on."""
    trace = scenario.trace
    if trace is None:
        return scenario
    start, end = trace.part
    seen = max((_share_seen(policy, trace) for policy in contenders.values()), default=0.0)
    if seen <= start:
        return scenario
    if seen >= end:
        raise InputError(f"an agent was trained on the first {seen:.0%} of this trace: set part to reach past that")
    return scenario.replace(trace=trace.replace(part=(seen, end)))


def _share_seen(policy: Any, trace: Trace) -> float:
    """The share of the trace's jobs, from its start, on which the policy is known to be trained or selected."""
    if not isinstance(policy, Run):
        return 0.0
    use = policy.record.trace
    if use is None or use.digest != trace.digest:
        return 0.0
    return use.seen


def set_up_policies(scenario: Scenario, contenders: Contenders) -> dict[str, AnyPolicy]:
    """Every policy set up for the scenario, so that a bad one is refused before any is run."""
    ready: dict[str, AnyPolicy] = {}
    for label, policy in contenders.items():
        if isinstance(policy, str) and policy == EVERY:
            for name in applicable(scenario):
                ready[name] = make_policy(name, scenario)
        else:
            ready[label] = _set_up(label, policy, scenario)
    return ready


def _set_up(label: str, policy: Any, scenario: Scenario) -> AnyPolicy:
    """The policy in compiled form where it has one, and otherwise as it is, to be called from Python."""
    if isinstance(policy, str):
        return make_policy(policy, scenario)
    if isinstance(policy, Run):
        return policy.policy(scenario)
    if isinstance(policy, BaselineAgent) and policy.scenario == scenario:
        return policy.policy
    if isinstance(policy, Policy) or callable(policy) or hasattr(policy, "predict"):
        return policy
    raise InputError(f"{label!r} is no policy: give a name, a run folder, a function or an object with predict")
