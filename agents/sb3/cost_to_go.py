"""A baseline's value function in the terms of a critic: of the state with a job waiting, and of the reward in use."""

from typing import Any

import numpy as np

from ...baselines.assumptions import WITHOUT_A_MODEL, Assumptions, Feature, NotApplicable, require
from ...baselines.making import make_policy
from ...baselines.running.loop import classes_in
from ...envs.compiler.decorators import specialised
from ...envs.scenario import Scenario
from ...envs.simulator.initial import blank_view
from ...envs.simulator.layout import Layout
from ...envs.simulator.views import Observed, with_row

_TRUE_STATE = Assumptions("number", WITHOUT_A_MODEL).without(Feature.OWN_JOBS, Feature.REPORTS)


class CostToGo:
    """The undiscounted cost from each action on, if the base policy of an FPI policy decided afterwards.

    The papers' values belong to the state after a decision, so the waiting job's admission is added:

        cost_to_go[action] = admission_cost[action] + value - paid

    `value` is that of the queues as they are. `paid` is 0 under the accrued reward. Under the committed reward the
    jobs present have been charged already, and it is what they would cost if no more came, which is Myopic's value.

    Args:
        scenario: The system.
        name: The FPI policy.
        reward: The environment's reward, such as "committed" or "accrued".

    Raises:
        InputError: If `name` isn't an FPI policy that applies to the scenario.
    """

    def __init__(self, scenario: Scenario, name: str, reward: str) -> None:
        if refusal := _TRUE_STATE.refusal(scenario):
            raise NotApplicable(f"the value function of {name!r} can't serve a critic here: {refusal}")
        self._policy = make_policy(name, scenario)
        self._myopic = make_policy("myopic", scenario)
        has_value_function = hasattr(self._policy.rule, "common_cost")
        require(has_value_function, f"{name!r} has no value function: name an FPI policy such as 'fpi-rnd'")
        self._committed = reward == "committed"
        self._layout = Layout(scenario)
        self._blank_view = blank_view(scenario)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """Return the costs as [observation, action]."""
        checked = self._layout.rows(observations)
        costs = np.empty((len(checked), self._layout.actions))
        rule = self._policy.rule
        memory = self._policy.new_memory(0)
        write_costs = specialised(_write_costs, *classes_in(rule))
        write_costs(rule, self._myopic.rule, self._committed, self._blank_view, checked, memory, costs)
        return costs


def _write_costs(
    rule: Any,
    myopic: Any,
    committed: bool,
    blank: Observed,
    observations: np.ndarray,
    memory: np.ndarray,
    costs: np.ndarray,
) -> None:
    for index in range(len(observations)):
        view = with_row(blank, observations[index])
        rule.appraise(view, memory, costs[index])
        paid = myopic.common_cost(view) if committed else 0.0
        common_to_all_actions = rule.common_cost(view) - paid
        for action in range(costs.shape[1]):
            costs[index, action] += common_to_all_actions
