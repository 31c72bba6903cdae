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

Policies = str | Iterable[Any] | Mapping[str, Any] | None
EVERY = "baselines"


def labelled(policies: Policies) -> dict[str, Any]:
    """Each policy under its label, with run folders opened. The word "baselines" stays for `expand`."""
    if isinstance(policies, Mapping):
        pairs = list(policies.items())
    else:
        listed = [EVERY] if policies is None else policies
        if isinstance(listed, str):
            listed = [listed] if os.path.isdir(listed) else [name.strip() for name in listed.split(",") if name.strip()]
        pairs = [(_label(policy), policy) for policy in (listed if isinstance(listed, Iterable) else [listed])]
    if not pairs:
        raise InputError("the list of policies is empty: name one, or leave it out for every baseline")
    found: dict[str, Any] = {}
    for label, policy in pairs:
        name, copies = label, 1
        while name in found:
            copies += 1
            name = f"{label} ({copies})"
        found[name] = load_run(policy) if _is_folder(policy) else policy
    return found


def _label(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    if isinstance(policy, Run):
        return str(policy.folder)
    return getattr(policy, "__name__", type(policy.rule if isinstance(policy, Policy) else policy).__name__)


def _is_folder(policy: Any) -> bool:
    if not isinstance(policy, str) or policy == EVERY or policy.split(":")[0] in BASELINES:
        return isinstance(policy, os.PathLike)
    return os.path.exists(policy) or "/" in policy or os.sep in policy


def held_out(scenario: Scenario, policies: Mapping[str, Any]) -> Scenario:
    """The scenario, cut to the part of its trace that comes after all that any of the agents was trained on."""
    trace = scenario.trace
    uses = [policy.record.trace for policy in policies.values() if isinstance(policy, Run)]
    seen = max((use.seen for use in uses if use and trace and use.digest == trace.digest), default=0.0)
    if trace is None or seen <= trace.part[0]:
        return scenario
    if seen >= trace.part[1]:
        raise InputError(f"an agent was trained on the first {seen:.0%} of this trace: set part to reach past that")
    return scenario.replace(trace=trace.replace(part=(seen, trace.part[1])))


def expand(scenario: Scenario, policies: Mapping[str, Any]) -> dict[str, AnyPolicy]:
    """Every policy set up for the scenario, so that a bad one is refused before any is run."""
    ready: dict[str, AnyPolicy] = {}
    for label, policy in policies.items():
        if isinstance(policy, str):
            names = {name: name for name in applicable(scenario)} if policy == EVERY else {label: policy}
            ready |= {shown: make_policy(name, scenario) for shown, name in names.items()}
        elif isinstance(policy, Run):
            ready[label] = policy.policy(scenario)
        elif isinstance(policy, BaselineAgent) and policy.scenario == scenario:
            ready[label] = policy.policy
        elif isinstance(policy, Policy) or callable(policy) or hasattr(policy, "predict"):
            ready[label] = policy
        else:
            raise InputError(f"{label!r} is no policy: give a name, a run folder, a function or an object with predict")
    return ready
