"""Labelling what a user lists as policies, and opening the run folders and files among them."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ...agents.outside.files import names_a_file, read_policy_file
from ...agents.outside.policy import WrappedPolicy
from ...agents.runs.run import Run, load_run
from ...baselines.names import baseline_named
from ...baselines.policy import Policy
from ...envs.support.errors import InputError

# What `benchmark` takes as its policies.
Policies = str | Iterable[Any] | Mapping[str, Any] | None
# Policies by their labels, as the user gave them and not yet set up for a scenario.
Contenders = Mapping[str, Any]

EVERY = "baselines"  # stands for every baseline that applies to a scenario and is quick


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
        contenders[unused_label(label, contenders)] = _opened(policy)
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


def unused_label(label: str, taken: Contenders) -> str:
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
    if policy == EVERY or baseline_named(policy):
        return False
    return os.path.exists(policy) or "/" in policy or os.sep in policy
