"""A baseline's value function in the terms of a critic: of the state with a job waiting, and of the reward in use."""

from typing import Any

import numpy as np

from ...baselines.loop import classes_in
from ...baselines.policy import require
from ...baselines.registry import make_policy
from ...envs.compiler.decorators import specialised
from ...envs.scenario import Scenario
from ...envs.simulator.observation import Layout, server_table
from ...envs.simulator.views import Columns, Observed


def _appraise_all(
    rule: Any,
    settled: Any,
    committed: bool,
    observations: np.ndarray,
    at: Columns,
    servers: np.ndarray,
    mean_size: float,
    memory: np.ndarray,
    out: np.ndarray,
) -> None:
    for k in range(len(observations)):
        view = Observed(observations[k], at, servers, mean_size)
        rule.appraise(view, memory, out[k])
        rest = rule.worth(view) - (settled.worth(view) if committed else 0.0)
        for i in range(out.shape[1]):
            out[k, i] += rest


class CostToGo:
    """The undiscounted cost from each action on, if the base policy of the FPI policy `name` decided afterwards.

    The papers' values belong to the state after a decision, so the waiting job's admission is added. Under the
    committed reward the jobs present have been paid for, so what they would cost by themselves is taken off.
    """

    def __init__(self, scenario: Scenario, name: str, reward: str) -> None:
        self.policy, self._settled = make_policy(name, scenario), make_policy("myopic", scenario).rule
        require(hasattr(self.policy.rule, "appraise"), f"{name!r} has no value function: name an FPI policy")
        self._layout, self._committed = Layout(scenario), reward == "committed"
        self._fixed = self._layout.columns, server_table(scenario), scenario.mean_size

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        rows, rule = self._layout.rows(observations), self.policy.rule
        out = np.empty((len(rows), self._layout.actions))
        kernel = specialised(_appraise_all, *classes_in(rule))
        kernel(rule, self._settled, self._committed, rows, *self._fixed, self.policy.new_memory(0), out)
        return out
