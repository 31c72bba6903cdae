"""The prior, which is the baseline that the actor starts as. Each class's `advise` fills its columns of the rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...baselines.memory import Area, MemoryLayout
from ...baselines.policy import Policy, Ties, least
from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from .rows import IS_PRIOR_CHOICE, PRIOR_EXCESS, PRIOR_LOGIT, write_excess
from .scales import scales_of

# Taken off the logit of every action but the prior's choice, so that an untrained actor settles ties as its prior does.
_TIE_MARGIN = 0.02


@inline
def write_prior_logits(rows: np.ndarray, choice: int) -> None:
    """Mark the prior's `choice`, and turn the `PRIOR_EXCESS` that the rows already hold into its logits."""
    for action in range(len(rows)):
        is_choice = action == choice
        margin = 0.0 if is_choice else _TIE_MARGIN
        rows[action, IS_PRIOR_CHOICE] = is_choice
        rows[action, PRIOR_LOGIT] = -rows[action, PRIOR_EXCESS] - margin


@methods
class NoPrior(NamedTuple):
    """No prior: all actions start equally likely."""

    logit: float = 0.0  # of every action; a field only because Numba can't call a method of an empty tuple

    def advise(self, view: View, memory: np.ndarray, rows: np.ndarray) -> None:
        for action in range(len(rows)):
            rows[action, PRIOR_EXCESS] = 0.0
            rows[action, IS_PRIOR_CHOICE] = 0.0
            rows[action, PRIOR_LOGIT] = self.logit


@methods
class CostPrior(NamedTuple):
    """An FPI policy as the prior. An action's excess is `log(1 + (its cost - the least cost) / unit)`."""

    rule: Any  # the policy's rule, whose `appraise` gives each action's cost
    unit: float
    costs: Area  # scratch, [action]
    ties: Ties  # the rule's own, but drawn at random only with a partial view, where a fixed order would herd

    def advise(self, view: View, memory: np.ndarray, rows: np.ndarray) -> None:
        costs = self.costs.of(memory)
        self.rule.appraise(view, memory, costs)
        write_excess(costs, self.unit, rows, PRIOR_EXCESS)
        write_prior_logits(rows, least(self, view, memory))

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return self.costs.of(memory)[i]


@methods
class ChoicePrior(NamedTuple):
    """Any other policy as the prior. Every action but its choice has the same excess, `penalty`."""

    rule: Any
    penalty: float

    def advise(self, view: View, memory: np.ndarray, rows: np.ndarray) -> None:
        choice = self.rule.choose(view, memory)
        for action in range(len(rows)):
            rows[action, PRIOR_EXCESS] = 0.0 if action == choice else self.penalty
        write_prior_logits(rows, choice)


Prior = NoPrior | CostPrior | ChoicePrior


def has_action_costs(policy: Policy) -> bool:
    """Whether a policy gives the cost of every action, as FPI policies do, and not only its choice."""
    return hasattr(policy.rule, "appraise")


def as_prior(policy: Policy, scenario: Scenario, layout: MemoryLayout) -> Prior:
    """Return a baseline as a prior, whose scratch space is reserved in `layout`."""
    servers = len(scenario.speeds)
    if has_action_costs(policy):
        ties = policy.rule.ties._replace(random=policy.rule.ties.random and scenario.dispatchers.partial)
        return CostPrior(policy.rule, unit=scales_of(scenario).excess_cost, costs=layout.zeros(servers), ties=ties)
    # At the default `prior_weight` of 2, the choice is then about e * servers times as likely as any other action.
    # So its probability stays near 3/4 or above, however many servers there are.
    return ChoicePrior(policy.rule, penalty=0.5 + math.log(servers) / 2)
