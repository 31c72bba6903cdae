"""Turning what a user lists as policies into something that runs, on jobs that no agent among them has seen."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from ...agents.outside.files import names_a_file, read_policy_file
from ...agents.outside.policy import WrappedPolicy, prepare_outside
from ...agents.runs.run import Run, RunPolicy, load_run, part_seen_by_run
from ...agents.runs.seen_jobs import Part, find_part
from ...baselines.agent import BaselineAgent
from ...baselines.dispatchers import AnyPolicy, can_be_asked
from ...baselines.policy import Policy
from ...baselines.products import product_setting
from ...baselines.registry import BASELINES, applicable, make_policy
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.traces.trace import Trace
from .results import Description

# What `benchmark` takes as its policies.
Policies = str | Iterable[Any] | Mapping[str, Any] | None
# Policies by their labels, as the user gave them and not yet set up for a scenario.
Contenders = Mapping[str, Any]

EVERY = "baselines"  # stands for every baseline that applies to a scenario and is quick


class Ready(NamedTuple):
    """A policy that is set up for a scenario.

    Attributes:
        policy: In compiled form where it has one, and otherwise what is to be called from Python.
        notes: Remarks on how it is called. A compiled policy has its own.
    """

    policy: AnyPolicy
    notes: tuple[str, ...] = ()


def label_policies(policies: Policies) -> Contenders:
    """Each policy under a label of its own, with run folders and files opened. The word `EVERY` stays as it is."""
    if isinstance(policies, Mapping):
        labelled = list(policies.items())
    else:
        labelled = [(_default_label(policy), policy) for policy in _as_list(policies)]
    if not labelled:
        raise InputError("the list of policies is empty: name one, or leave it out for every baseline")

    contenders: dict[str, Any] = {}
    for label, policy in labelled:
        contenders[_unused_label(label, contenders)] = _opened(policy)
    return contenders


def _opened(policy: Any) -> Any:
    if isinstance(policy, str | os.PathLike) and names_a_file(os.fspath(policy)):
        return read_policy_file(os.fspath(policy)).load()
    return load_run(policy) if _names_a_folder(policy) else policy


def _as_list(policies: Policies) -> list[Any]:
    if policies is None:
        return [EVERY]
    if isinstance(policies, str):
        if os.path.exists(policies):  # its name may hold a comma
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
    if isinstance(policy, WrappedPolicy):
        return _default_label(policy.policy)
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
    """The scenario, cut to the part of its trace that comes after all that any of the agents has seen of that part."""
    trace = scenario.trace
    if trace is None:
        return scenario
    asked = Part(*trace.part)
    start = asked.start
    for label, policy in contenders.items():
        for seen in _parts_seen(label, policy, trace):
            if seen is None or not seen.overlaps(asked):
                continue
            if seen.stop >= asked.stop:
                raise InputError(
                    f"the agent {label!r} was trained or selected on this trace up to {seen.stop:.0%} of its jobs, "
                    "which leaves none to measure: set part to reach past that, or train it on an earlier part"
                )
            start = max(start, seen.stop)
    if start == asked.start:
        return scenario
    return scenario.replace(trace=trace.replace(part=(start, asked.stop)))


def _parts_seen(label: str, policy: Any, trace: Trace) -> Iterator[Part | None]:
    """For each set of jobs that a policy is known to have seen, where it lies in the trace, or None if it doesn't."""
    inner = getattr(policy, "policy", None)  # agents and Stable-Baselines3's models hold what decides for them
    if isinstance(policy, WrappedPolicy):
        yield from _parts_seen(label, inner, trace)
    for holder in (policy, inner):
        run = holder.run if isinstance(holder, RunPolicy) else holder
        if isinstance(run, Run):
            yield part_seen_by_run(run, trace)
        trained_on = getattr(holder, "trained_on", None)
        if isinstance(trained_on, Trace):
            yield find_part(trained_on, trace)
        elif trained_on is not None:
            raise InputError(f"trained_on of {label!r} must be a Trace or None, not {type(trained_on).__name__}")
    if hasattr(inner, "trained_on") and (learning_on := _trace_of_attached_env(policy)):
        yield find_part(learning_on, trace)


def _trace_of_attached_env(model: Any) -> Trace | None:
    """The trace of the environment that a Stable-Baselines3 model last learned in, which may not be its policy's."""
    if getattr(model, "_last_obs", None) is None:  # loading and `set_env` clear it, and `learn` sets it
        return None
    with suppress(AttributeError, EOFError, OSError):  # there is no environment, or its processes have ended
        if model.env.has_attr("scenario"):
            (scenario,) = model.env.get_attr("scenario", indices=0)
            return scenario.trace
    return None


def set_up_policies(scenario: Scenario, contenders: Contenders, sample: bool = False) -> dict[str, Ready]:
    """Every policy set up for the scenario, so that a bad one is refused before any is run. None may be `EVERY`."""
    return {label: _set_up(label, policy, scenario, sample) for label, policy in contenders.items()}


def spell_out(scenario: Scenario, contenders: Contenders) -> Contenders:
    """The contenders, with the baselines in place of `EVERY`. One whose name labels another policy gets a number."""
    spelled: dict[str, Any] = {}
    for label, policy in contenders.items():
        if not _is_named(policy, EVERY):
            spelled[label] = policy
            continue
        for name in applicable(scenario):
            is_free = _is_named(contenders.get(name, name), name, EVERY)
            spelled[name if is_free else _unused_label(name, contenders)] = name
    return spelled


def _is_named(policy: Any, *names: str) -> bool:
    return isinstance(policy, str) and policy in names


def describe_policy(policy: Any, scenario: Scenario) -> Description:
    """What a contender is, once it has been set up and so is known to be a policy."""
    if isinstance(policy, str):
        name, _, _parameters = policy.partition(":")
        baseline = BASELINES[name]
        uses = scenario.information if baseline.uses_all else baseline.information
        return Description(uses, baseline.about, setting=product_setting(policy, scenario))
    return Description(scenario.information, "A trained agent" if isinstance(policy, Run) else "", is_own=True)


def _set_up(label: str, policy: Any, scenario: Scenario, sample: bool) -> Ready:
    if isinstance(policy, str):
        return Ready(make_policy(policy, scenario))
    if isinstance(policy, Run):
        return Ready(policy.policy(scenario, sample=sample or None))
    if isinstance(policy, BaselineAgent):
        return Ready(policy.policy if _differ_at_most_in_part(policy.scenario, scenario) else policy)
    if isinstance(policy, Policy):
        return Ready(policy)
    if not can_be_asked(policy):
        raise InputError(f"{label!r} is no policy: give a name, a run folder, a function or an object with predict")
    try:
        prepared, notes = prepare_outside(policy, scenario, sample)
    except InputError as error:
        raise type(error)(f"{label}: {error}") from None
    return Ready(prepared, tuple(notes))


def _differ_at_most_in_part(first: Scenario, second: Scenario) -> bool:
    """Whether two scenarios are equal but for the part of their trace."""
    if first.trace is not None and second.trace is not None:
        first = first.model_copy(update={"trace": first.trace.replace(part=second.trace.part)})
    return first == second
