"""The assignment problem by shortest augmenting paths, so that changing one row costs only one more path."""

import numpy as np

from ...envs.compiler.decorators import inline, routine


def scratch_length(n: int) -> int:
    return 9 * (n + 1)


@routine
def _add_row(costs: np.ndarray, first: int, n: int, row: int, state: np.ndarray, work: np.ndarray) -> float:
    """Match `row` too, and return the matched rows' total. `state` holds both potentials and each column's row.

    Column n stands for the row being added; a free column has row -1.
    """
    by_row, by_column, owner = state[: n + 1], state[n + 1 : 2 * n + 2], state[2 * n + 2 :]
    reach, came_from, visited = work[: n + 1], work[n + 1 : 2 * n + 2], work[2 * n + 2 :]
    for column in range(n + 1):
        reach[column], visited[column] = np.inf, 0.0
    owner[n], here = row, n
    while owner[here] >= 0:
        visited[here], r = 1.0, int(owner[here])
        step, nearest = np.inf, -1
        for column in range(n):
            if not visited[column]:
                reduced = costs[first + r, column] - by_row[r] - by_column[column]
                if not reduced >= reach[column]:
                    reach[column], came_from[column] = reduced, here
                if nearest < 0 or reach[column] < step:
                    step, nearest = reach[column], column
        for column in range(n + 1):
            if visited[column]:
                by_row[int(owner[column])] += step
                by_column[column] -= step
            else:
                reach[column] -= step
        here = nearest
    while here != n:
        owner[here] = owner[int(came_from[here])]
        here = int(came_from[here])
    total = 0.0
    for column in range(n):
        total += costs[first + int(owner[column]), column] if owner[column] >= 0 else 0.0
    return total


@inline
def solve(costs: np.ndarray, first: int, n: int, scratch: np.ndarray) -> float:
    """The least total of rows `first` to `first + n`, each with its own column among the first n."""
    size, total = 3 * (n + 1), 0.0
    for k in range(size):
        scratch[k] = -1.0 if k >= 2 * (n + 1) else 0.0
    for row in range(n):
        total = _add_row(costs, first, n, row, scratch[:size], scratch[2 * size :])
    return total


@inline
def resolve(costs: np.ndarray, first: int, n: int, row: int, scratch: np.ndarray) -> float:
    """The least total when only `row` differs from what `solve` saw."""
    size = 3 * (n + 1)
    for k in range(size):
        scratch[size + k] = -1.0 if k >= 2 * (n + 1) and scratch[k] == row else scratch[k]
    return _add_row(costs, first, n, row, scratch[size : 2 * size], scratch[2 * size :])
