"""The deliberately short-sighted FCFS value function behind FPI-RR(*) (Hyytiä and Aalto 2016, 5.2.3).

It solves (14) of that paper on an even grid of backlogs u, with a straight line past the grid's end. With A the
exponential gap to the next arrival, `left = max(u - A, 0)`, X a service time and `gain` the mean cost of a phase:

    v(p, u) = E[left + v(p + 1, left + X)] - gain    if phase p ends with a job for this queue
    v(p, u) = E[v(p + 1, left)] - gain               if not

On the grid each expectation is a matrix, which acts on the values of one phase.
"""

import numpy as np

from .erlang_cycle import CycleQueue, CycleValues
from .erlang_grids import PointMasses, gauss_nodes, interpolation_weights

CONTINUATIONS = ("tangent", "chord", "flat")

# The derivative at the last of three points a unit apart, to second order.
_BACKWARD_DIFFERENCE = np.array([0.5, -2.0, 1.5])


def truncated_solution(queue: CycleQueue, end: float, continuation: str, resolution: int) -> CycleValues:
    """Solve on `2 resolution` cells from backlog 0 to `end`, with `resolution / 2` quadrature nodes for the sizes."""
    grid = np.linspace(0, end, 2 * resolution + 1)
    sizes = gauss_nodes(queue.sizes.points, queue.sizes.probs, queue.mean_size, resolution // 2)
    slope_weights = _slope_weights(grid, continuation)
    drain = _drain_matrix(grid, queue.rate)
    admit = _admission_matrix(grid, sizes, slope_weights)
    values, gain = _solve_cycle(queue.own, grid, drain, admit)

    slopes = values @ slope_weights
    remainder = values - np.outer(slopes, grid)
    mean_waiting = gain / queue.share
    return CycleValues(
        curvature=0.0,
        slopes=slopes,
        empty=values[:, 0],
        mean_waiting=mean_waiting,
        mean_sojourn=mean_waiting + queue.mean_size,
        grid=grid,
        remainder=remainder,
        derivative=np.gradient(remainder, grid, axis=1, edge_order=2),
    )


def _slope_weights(grid: np.ndarray, continuation: str) -> np.ndarray:
    """The weights that take values on the grid to the slope past its end. They are 0 for "flat"."""
    weights = np.zeros(len(grid))
    if continuation == "tangent":
        step = grid[1]
        weights[-len(_BACKWARD_DIFFERENCE) :] = _BACKWARD_DIFFERENCE / step
    elif continuation == "chord":
        weights[0] = -1.0 / grid[-1]
        weights[-1] = 1.0 / grid[-1]
    return weights


def _admission_matrix(grid: np.ndarray, sizes: PointMasses, slope_weights: np.ndarray) -> np.ndarray:
    """The matrix that takes v(u) to E[v(u + X)]."""
    admit = np.zeros((len(grid), len(grid)))
    for size, prob in zip(sizes.points, sizes.probs, strict=True):
        admit += prob * interpolation_weights(grid, grid + size)
    mean_overshoot = np.maximum(grid[:, None] + sizes.points - grid[-1], 0.0) @ sizes.probs
    return admit + np.outer(mean_overshoot, slope_weights)


def _drain_matrix(grid: np.ndarray, rate: float) -> np.ndarray:
    """The matrix that takes v(u) to E[v(max(u - A, 0))], exactly if v is linear in each cell."""
    step = grid[1]
    outlasts_cell = np.exp(-rate * step)  # P(A > step)
    share_drained = -np.expm1(-rate * step) / (rate * step)  # E[min(A, step)] / step
    drain = np.eye(len(grid))
    for point in range(1, len(grid)):
        # A gap that outlasts the cell starts afresh from the point below. Any other ends between the two.
        drain[point] = outlasts_cell * drain[point - 1]
        drain[point, point - 1] += share_drained - outlasts_cell
        drain[point, point] += 1 - share_drained
    return drain


def _solve_cycle(own: np.ndarray, grid: np.ndarray, drain: np.ndarray, admit: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the values as [phase, point], which are 0 for the empty queue in phase 0, and the gain."""
    phases = len(own)
    drain_and_admit = drain @ admit
    waiting = drain @ grid

    def one_phase_back(phase: int, following: np.ndarray) -> np.ndarray:
        """The values in `phase`, before the gain is taken off, given those in the following one."""
        return drain_and_admit @ following + waiting if own[phase] else drain @ following

    # Going round the cycle gives v(0) = transition @ v(0) + cycle_cost - phases gain.
    transition = np.eye(len(grid))
    cycle_cost = np.zeros(len(grid))
    for phase in reversed(range(phases)):
        transition = (drain_and_admit if own[phase] else drain) @ transition
        cycle_cost = one_phase_back(phase, cycle_cost)
    system = np.eye(len(grid)) - transition
    system[:, 0] = phases  # the value at backlog 0 is pinned, which frees its column for the gain
    unknowns = np.linalg.solve(system, cycle_cost)
    gain = float(unknowns[0])

    values = np.empty((phases, len(grid)))
    values[0] = np.append(0.0, unknowns[1:])
    for phase in reversed(range(1, phases)):
        values[phase] = one_phase_back(phase, values[(phase + 1) % phases]) - gain
    return values, gain
