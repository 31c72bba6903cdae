"""The optimal policy, read from the table that value iteration made."""

from typing import NamedTuple

import numpy as np

from ...envs.algorithms.search import cell_of
from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.central import START
from ...envs.simulator.views import View
from ..assumptions import NotApplicable
from ..memory import Area, MemoryLayout
from ..optimal import CountOptimum, applies, solve
from ..policy import Policy, Ties, least, tie_break
from .greedy import ByNumber, shortest_delay

_OUTSIDE = -1  # in place of an index, for a state that the table doesn't cover


def optimal(scenario: Scenario) -> Policy:
    """Set up the optimal policy of a small system, which is solved first unless the cache has it.

    Raises:
        NotApplicable: If value iteration can't solve the scenario.
    """
    if obstacle := applies(scenario):
        raise NotApplicable(obstacle)
    optimum = solve(scenario)
    note = f"value iteration gives {optimum.mean_cost:.5g}, with a discretisation error of about {optimum.error:.2g}"
    if isinstance(optimum, CountOptimum):
        return Policy(_count_table(scenario, optimum), notes=(note,))
    layout = MemoryLayout()
    rule = BacklogTable(
        ties=tie_break(scenario),
        axes=np.array(optimum.axes),
        values=optimum.values.astype(float).ravel(),
        curvature=np.array(optimum.curvature, dtype=float),
        charges_service=scenario.objective != "waiting",
        cells=layout.zeros(len(optimum.axes)),
        fractions=layout.zeros(len(optimum.axes)),
    )
    return Policy(rule, layout.initial(), notes=(note,))


@methods
class BacklogTable(NamedTuple):
    """Choose the server where the job's own cost plus the value of the backlogs afterwards is least.

    With `after` as the backlogs once server i has the job, the score of i is

        holding * (backlog(i) + service(i)) + fee(i)
        + values, interpolated multilinearly at `after`
        + sum over servers k of curvature[k] * max(after[k] - axes[k, -1], 0)^2
    """

    ties: Ties
    axes: np.ndarray  # [server, point]: the backlogs at which the value is tabulated
    values: np.ndarray  # the value on the product of the axes, flattened
    curvature: np.ndarray  # for each server, how the value bends past the end of its axis
    charges_service: bool  # false under the waiting objective, where the own cost leaves out service(i)
    cells: Area  # scratch: for each server, the cell of its axis that holds `after`
    fractions: Area  # scratch: how far into that cell it lies, which is above 1 past the end of the axis

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        time_charged = view.backlog(i)
        if self.charges_service:
            time_charged += view.service(i)
        cost = view.holding() * time_charged + view.servers[i].fee

        cells = self.cells.of(memory)
        fractions = self.fractions.of(memory)
        for server in range(view.width()):
            after = view.backlog(server)
            if server == i:
                after += view.service(server)
            axis = self.axes[server]
            cell = cell_of(axis, after)
            cells[server] = cell
            fractions[server] = (after - axis[cell]) / (axis[cell + 1] - axis[cell])
            cost += self.curvature[server] * max(after - axis[-1], 0.0) ** 2

        for corner in range(1 << view.width()):
            cost += _weighted_corner(self, cells, fractions, corner)
        return cost

    def choose(self, view: View, memory: np.ndarray) -> int:
        return least(self, view, memory)


@inline
def _weighted_corner(table: BacklogTable, cells: np.ndarray, fractions: np.ndarray, corner: int) -> float:
    """One term of multilinear interpolation. Bit k of `corner` is 1 for the upper end of server k's cell."""
    servers, points = table.axes.shape
    index = 0
    weight = 1.0
    for server in range(servers):
        end = (corner >> server) & 1
        index = index * points + int(cells[server]) + end
        weight *= fractions[server] if end == 1 else 1 - fractions[server]
    return weight * table.values[index]


@methods
class ParallelCountTable(NamedTuple):
    """Look up the server by the numbers of jobs at the finite servers."""

    finite: np.ndarray  # the servers that are not pools
    lengths: np.ndarray  # the length of the table's axis for each of them
    actions: np.ndarray  # the table, flattened
    outside: ByNumber  # SED, which decides in the states that the table doesn't cover

    def choose(self, view: View, memory: np.ndarray) -> int:
        index = _index_by_numbers(0, view, self.finite, self.lengths)
        if index == _OUTSIDE:
            return self.outside.choose(view, memory)
        return self.actions[index]


@methods
class CentralCountTable(NamedTuple):
    """Look up whether to start the head job, by the number waiting and the busy servers. Past the table, start it."""

    most_waiting: int  # the last index of the table's first axis
    finite: np.ndarray  # the servers that are not pools
    lengths: np.ndarray  # the length of the table's axis for each of them
    actions: np.ndarray  # the table, flattened

    def choose(self, view: View, memory: np.ndarray) -> int:
        row = view.waiting() if view.waiting() <= self.most_waiting else _OUTSIDE
        index = _index_by_numbers(row, view, self.finite, self.lengths)
        if index == _OUTSIDE:
            return START
        return self.actions[index]


@inline
def _index_by_numbers(index: int, view: View, finite: np.ndarray, lengths: np.ndarray) -> int:
    """Extend a flat `index` over the table's earlier axes by each finite server's number of jobs, or give _OUTSIDE."""
    for axis in range(len(finite)):
        number = view.number(finite[axis])
        is_covered = index != _OUTSIDE and number < lengths[axis]
        index = index * lengths[axis] + number if is_covered else _OUTSIDE
    return index


def _count_table(scenario: Scenario, optimum: CountOptimum) -> ParallelCountTable | CentralCountTable:
    finite = np.flatnonzero(~scenario.pools)
    actions = optimum.actions.ravel().astype(np.int64)
    if scenario.queue == "central":
        rows, *lengths = optimum.shape
        return CentralCountTable(most_waiting=rows - 1, finite=finite, lengths=np.array(lengths), actions=actions)
    return ParallelCountTable(
        finite=finite, lengths=np.array(optimum.shape), actions=actions, outside=shortest_delay(scenario)
    )
