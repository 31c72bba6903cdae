"""The assignment problem: give each of n rows its own column among the first n, at the least total cost.

This is the Hungarian method, which matches one row after another along a shortest augmenting path. It keeps a
potential for each row and column, such that the reduced cost `cost - row potential - column potential` is 0 for
matched pairs and negative for none. Changing one row of a solved problem then costs only one more path.
"""

import numpy as np

from ...envs.compiler.decorators import inline, routine
from ..memory import MatrixArea, MemoryLayout

# The rows of the workspace. It has one column more than the problem, in which the row being matched starts.
_WORKSPACE_ROWS = 9
(
    _ROW_POTENTIAL,
    _COLUMN_POTENTIAL,
    _MATCHED_ROW,  # of each column, or _FREE
    _SOLVED_ROW_POTENTIAL,  # this and the next two: the three above, as `solve` left them
    _SOLVED_COLUMN_POTENTIAL,
    _SOLVED_MATCHED_ROW,
    _DISTANCE,  # in the search for a path: the least reduced cost from a visited column's row to each column
    _CAME_FROM,  # that visited column
    _VISITED,  # 1 or 0
) = range(_WORKSPACE_ROWS)
_FREE = -1.0


def reserve_workspace(layout: MemoryLayout, most_rows: int) -> MatrixArea:
    """Reserve the workspace for problems of up to `most_rows` rows."""
    return layout.matrix(_WORKSPACE_ROWS, most_rows + 1)


@inline
def solve(costs: np.ndarray, workspace: np.ndarray) -> float:
    """Return the least total of finite `costs`, and leave the solution in `workspace` for `solve_with_row`."""
    n = len(costs)
    if n == 2:
        return _least_of_two(costs[0], costs[1])
    for k in range(n + 1):
        workspace[_ROW_POTENTIAL, k] = 0.0
        workspace[_COLUMN_POTENTIAL, k] = 0.0
        workspace[_MATCHED_ROW, k] = _FREE
    for row in range(n):
        _match_row(costs, row, workspace)
    for k in range(n + 1):
        workspace[_SOLVED_ROW_POTENTIAL, k] = workspace[_ROW_POTENTIAL, k]
        workspace[_SOLVED_COLUMN_POTENTIAL, k] = workspace[_COLUMN_POTENTIAL, k]
        workspace[_SOLVED_MATCHED_ROW, k] = workspace[_MATCHED_ROW, k]
    return _total_cost(costs, workspace)


@inline
def solve_with_row(costs: np.ndarray, row: int, replacement: np.ndarray, workspace: np.ndarray) -> float:
    """Return the least total cost if one `row` of the `costs` that `solve` saw were `replacement`.

    The two are swapped meanwhile, and end as they were.
    """
    n = len(costs)
    if n == 2:
        return _least_of_two(replacement, costs[1 - row])
    for k in range(n + 1):
        workspace[_ROW_POTENTIAL, k] = workspace[_SOLVED_ROW_POTENTIAL, k]
        workspace[_COLUMN_POTENTIAL, k] = workspace[_SOLVED_COLUMN_POTENTIAL, k]
        matched_row = workspace[_SOLVED_MATCHED_ROW, k]
        workspace[_MATCHED_ROW, k] = _FREE if matched_row == row else matched_row
    _swap_row(costs, row, replacement)
    _match_row(costs, row, workspace)
    total = _total_cost(costs, workspace)
    _swap_row(costs, row, replacement)
    return total


@inline
def _least_of_two(one_row: np.ndarray, other_row: np.ndarray) -> float:
    """Two rows have only two assignments, which are quicker to try than to search."""
    return min(one_row[0] + other_row[1], other_row[0] + one_row[1])


@inline
def _swap_row(costs: np.ndarray, row: int, other: np.ndarray) -> None:
    for column in range(len(costs)):
        costs[row, column], other[column] = other[column], costs[row, column]


@inline
def _total_cost(costs: np.ndarray, workspace: np.ndarray) -> float:
    total = 0.0
    for column in range(len(costs)):
        total += costs[int(workspace[_MATCHED_ROW, column]), column]
    return total


@routine
def _match_row(costs: np.ndarray, row: int, workspace: np.ndarray) -> None:
    """Match one more `row`, by Dijkstra's search for the nearest free column."""
    start = len(costs)
    for column in range(start + 1):
        workspace[_DISTANCE, column] = np.inf
        workspace[_VISITED, column] = 0.0
    workspace[_MATCHED_ROW, start] = row

    column = start
    while workspace[_MATCHED_ROW, column] != _FREE:
        column = _visit(costs, column, workspace)
        _shift_potentials(start + 1, workspace[_DISTANCE, column], workspace)

    # Each row on the path moves on by one column, which leaves the start empty.
    while column != start:
        previous = int(workspace[_CAME_FROM, column])
        workspace[_MATCHED_ROW, column] = workspace[_MATCHED_ROW, previous]
        column = previous


@inline
def _visit(costs: np.ndarray, visited: int, workspace: np.ndarray) -> int:
    """Mark a column as `visited`, shorten the distances through its row, and return the nearest of the others.

    The comparisons are such that a column is found, and the search ends, even if costs are NaN.
    """
    workspace[_VISITED, visited] = 1.0
    row = int(workspace[_MATCHED_ROW, visited])
    row_potential = workspace[_ROW_POTENTIAL, row]
    nearest = -1
    least_distance = np.inf
    for column in range(len(costs)):
        if workspace[_VISITED, column]:
            continue
        reduced_cost = costs[row, column] - row_potential - workspace[_COLUMN_POTENTIAL, column]
        if not reduced_cost >= workspace[_DISTANCE, column]:
            workspace[_DISTANCE, column] = reduced_cost
            workspace[_CAME_FROM, column] = visited
        if nearest < 0 or workspace[_DISTANCE, column] < least_distance:
            nearest = column
            least_distance = workspace[_DISTANCE, column]
    return nearest


@inline
def _shift_potentials(columns: int, distance: float, workspace: np.ndarray) -> None:
    """Bring every unvisited column nearer by `distance`, and keep the reduced costs among the visited ones."""
    for column in range(columns):
        if workspace[_VISITED, column]:
            workspace[_ROW_POTENTIAL, int(workspace[_MATCHED_ROW, column])] += distance
            workspace[_COLUMN_POTENTIAL, column] -= distance
        else:
            workspace[_DISTANCE, column] -= distance
