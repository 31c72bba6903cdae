"""The optimal policy, read from the table that value iteration made."""

from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import inline, methods, routine
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from .. import optimal as solvers
from ..policy import Policy, Ties, least, require, tie_break
from .greedy import ByNumber, shortest_delay


@routine
def _locate(axis: np.ndarray, backlog: float) -> tuple[int, float, float]:
    """The cell, the share of it up to `backlog` (above 1 past the end), and the distance past the end."""
    low, high = 0, len(axis) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if axis[middle] <= backlog else (low, middle)
    return low, (backlog - axis[low]) / (axis[high] - axis[low]), max(backlog - axis[-1], 0.0)


@methods
class BacklogTable(NamedTuple):
    """The least own cost plus the value afterwards. Memory holds each backlog's cell and share."""

    ties: Ties
    axes: np.ndarray
    shape: np.ndarray
    values: np.ndarray
    curvature: np.ndarray
    waiting_cost: bool

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        m = view.width()
        cost = (
            view.holding() * (view.backlog(i) + (0.0 if self.waiting_cost else view.service(i))) + view.servers[i].fee
        )
        for k in range(m):
            backlog = view.backlog(k) + (view.service(k) if k == i else 0.0)
            memory[1 + 2 * k], memory[2 + 2 * k], beyond = _locate(self.axes[k, : self.shape[k]], backlog)
            cost += self.curvature[k] * beyond**2
        for corner in range(1 << m):
            index, weight = 0, 1.0
            for k in range(m):
                upper = (corner >> k) & 1
                index = index * self.shape[k] + int(memory[1 + 2 * k]) + upper
                weight *= memory[2 + 2 * k] if upper else 1 - memory[2 + 2 * k]
            cost += weight * self.values[index]
        return cost

    def choose(self, view: View, memory: np.ndarray) -> int:
        return least(self, view, memory)


@inline
def _extend(index: int, length: int, count: int) -> int:
    return index * length + count if index >= 0 and count < length else -1


@methods
class CountTable(NamedTuple):
    """An action for each state of numbers. Outside the table a central queue starts its job, parallel ones use SED."""

    finite: np.ndarray
    shape: np.ndarray
    actions: np.ndarray
    central: bool
    outside: ByNumber

    def choose(self, view: View, memory: np.ndarray) -> int:
        index = _extend(0, self.shape[0], view.waiting()) if self.central else 0
        for k in range(len(self.finite)):
            index = _extend(index, self.shape[k + self.central], view.number(self.finite[k]))
        if index >= 0:
            return self.actions[index]
        return 1 if self.central else self.outside.choose(view, memory)


def optimal(scenario: Scenario) -> Policy:
    reason = solvers.applies(scenario)
    require(reason is None, str(reason))
    table = solvers.solve(scenario)
    notes = (f"value iteration gives {table.mean_cost:.5g}, with a discretisation error of about {table.error:.2g}",)
    if isinstance(table, solvers.CountOptimum):
        shape, actions = np.array(table.shape), table.actions.ravel().astype(np.int64)
        central = scenario.queue == "central"
        return Policy(
            CountTable(np.flatnonzero(~scenario.pools), shape, actions, central, shortest_delay(scenario)), notes=notes
        )
    shape = np.array(table.values.shape)
    axes = np.array([np.pad(axis, (0, shape.max() - len(axis))) for axis in table.axes])
    values, curvature = table.values.astype(float).ravel(), np.array(table.curvature, dtype=float)
    rule = BacklogTable(tie_break(scenario), axes, shape, values, curvature, scenario.objective == "waiting")
    return Policy(rule, np.zeros(2 * len(shape)), notes)
