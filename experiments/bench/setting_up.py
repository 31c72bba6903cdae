"""Making each contender ready to run in a scenario, and saying what it is."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ...agents.outside.fit import check_layout
from ...agents.outside.policy import prepare_outside
from ...agents.runs.run import Run, RunPolicy
from ...baselines.agent import BaselineAgent
from ...baselines.making import each_applicable, make_policy
from ...baselines.names import parse_name
from ...baselines.policy import Policy, is_same_system, notes_in
from ...baselines.products import product_setting
from ...baselines.registry import BASELINES
from ...baselines.running.drivers import AnyPolicy, can_be_asked
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError, blaming
from .contenders import EVERY, Contenders, unused_label
from .results import Description
from .unseen_jobs import notes_on_jobs_seen


class Ready(NamedTuple):
    """A policy that is set up for a scenario.

    Attributes:
        policy: In compiled form where it has one, and otherwise what is to be called from Python.
        description: What it is.
        notes: Remarks on how it is called. A compiled policy has its own.
        samples: Whether it is called from Python, and draws its actions.
    """

    policy: AnyPolicy
    description: Description
    notes: tuple[str, ...] = ()
    samples: bool = False


def set_up_policies(scenario: Scenario, contenders: Contenders, sample: bool = False) -> Iterator[tuple[str, Ready]]:
    """Set each up in turn, with the baselines in place of `EVERY`. One whose name labels another gets a number."""
    for label, policy in contenders.items():
        if not _is_named(policy, EVERY):
            yield label, _set_up(label, policy, scenario, sample)
            continue
        for name in each_applicable(scenario):
            is_free = _is_named(contenders.get(name, name), name, EVERY)
            yield name if is_free else unused_label(name, contenders), _set_up(name, name, scenario, sample)


def _is_named(policy: Any, *names: str) -> bool:
    return isinstance(policy, str) and policy in names


def _set_up(label: str, policy: Any, scenario: Scenario, sample: bool) -> Ready:
    if isinstance(policy, str):
        return Ready(make_policy(policy, scenario), describe_baseline(policy, scenario))
    if isinstance(policy, Run):
        policy = policy.policy(scenario, sample=sample or None)
    if isinstance(policy, BaselineAgent) and is_same_system(policy.scenario, scenario):
        policy = policy.policy
    if isinstance(policy, Policy):
        policy.check(scenario)
        return Ready(policy, _describe_own(policy, scenario))
    if not can_be_asked(policy):
        raise InputError(f"{label!r} is no policy: give a name, a run folder, a function or an object with predict")
    with blaming(label):
        if isinstance(policy, BaselineAgent):
            check_layout(policy.layout, scenario)
            return Ready(policy, _describe_own(policy.policy, scenario), notes_in(policy.policy, scenario))
        prepared, notes, samples = prepare_outside(policy, scenario, sample)
    return Ready(
        prepared, _describe_own(policy, scenario), (*notes, *notes_on_jobs_seen(policy, scenario)), samples or sample
    )


def describe_baseline(name: str, scenario: Scenario) -> Description:
    baseline, _ = parse_name(name)
    return Description(
        uses=scenario.information if baseline.uses_all else baseline.information,
        about=baseline.about,
        setting=product_setting(name, scenario),
        improves=BASELINES[baseline.improves].about + baseline.twist if baseline.improves else "",
        baseline=name,
    )


def _describe_own(policy: Any, scenario: Scenario) -> Description:
    if not isinstance(policy, RunPolicy):
        return Description(scenario.information, is_own=True)
    algo = policy.run.record.settings.algo
    learner = "learned policy iteration, LPI" if algo == "lpi" else algo.upper()
    if not policy.kept_baseline:
        return Description(scenario.information, f"An agent trained by {learner}", is_own=True)
    about = f"The baseline {policy.kept_baseline}, which training by {algo.upper()} didn't beat"
    return Description(describe_baseline(policy.kept_baseline, scenario).uses, about, is_own=True)
