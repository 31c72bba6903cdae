"""The compiled assignment solver against SciPy's."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from dispatchgym.baselines.memory import FIRST_OWN, MemoryLayout
from dispatchgym.baselines.policies import assignment
from dispatchgym.envs.compiler.decorators import specialised


def _solve_with_each_row(costs, replacements, area, memory, totals):
    workspace = area.of(memory)
    total = assignment.solve(costs, workspace)
    for row in range(len(costs)):
        totals[row] = assignment.solve_with_row(costs, row, replacements[row], workspace)
    return total


def solutions(costs, replacements):
    """The least total of `costs`, and that with each row in turn taken from `replacements`."""
    layout = MemoryLayout()
    area = assignment.reserve_workspace(layout, len(costs))
    memory = np.zeros(FIRST_OWN + len(layout.initial()))
    totals = np.zeros(len(costs))
    return specialised(_solve_with_each_row)(costs, replacements, area, memory, totals), totals


def least_total(costs):
    return costs[linear_sum_assignment(costs)].sum()


@pytest.mark.parametrize("n", [1, 3, 8, 30])
def test_least_totals_with_ties_and_negative_costs(n):
    costs, replacements = np.random.default_rng(n).integers(-5, 10, (2, n, n)).astype(float)
    total, totals = solutions(costs, replacements)
    assert total == least_total(costs)
    for row in range(n):
        changed = costs.copy()
        changed[row] = replacements[row]
        assert totals[row] == least_total(changed)


def test_the_search_ends_on_costs_that_are_not_numbers():
    total, _ = solutions(np.full((3, 3), np.nan), np.zeros((3, 3)))
    assert np.isnan(total)
