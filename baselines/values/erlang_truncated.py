"""The deliberately short-sighted FCFS value function behind FPI-RR(*) (Hyytiä and Aalto 2016, 5.2.3)."""

import numpy as np

from .erlang_grids import interpolation

CONTINUATIONS = ("tangent", "chord", "flat")


def truncated_values(
    rate: float, own: np.ndarray, nodes: np.ndarray, weights: np.ndarray, axis: np.ndarray, continuation: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """Solve (14) on the even grid `axis`, with a straight line past its end.

    Returns the values by phase and backlog, each phase's slope past the end, and the waiting time per phase.
    """
    count, step = len(axis), axis[1]
    slope = np.zeros(count)
    if continuation == "tangent":
        slope[-3:] = np.array([0.5, -2.0, 1.5]) / step
    elif continuation == "chord":
        slope[[0, -1]] = np.array([-1.0, 1.0]) / axis[-1]
    admit = np.zeros((count, count))
    for size, weight in zip(nodes, weights, strict=True):
        admit += weight * interpolation(axis, axis + size)
    admit += np.outer(np.maximum(axis[:, None] + nodes - axis[-1], 0.0) @ weights, slope)

    # Row j gives E v((u_j - A)+) for an exponential gap A, exactly if v is linear in each cell.
    drain = np.eye(count)
    stay, mean_stay = np.exp(-rate * step), -np.expm1(-rate * step) / (rate * step)
    for j in range(1, count):
        drain[j] = stay * drain[j - 1]
        drain[j, j - 1 : j + 1] += mean_stay - stay, 1 - mean_stay

    # Going round the cycle makes phase 0 an affine function of itself.
    with_job, waiting = drain @ admit, drain @ axis
    cycle, cost = np.eye(count), np.zeros(count)
    for mine in own[::-1]:
        cycle, cost = (with_job @ cycle, with_job @ cost + waiting) if mine else (drain @ cycle, drain @ cost)
    system = np.eye(count) - cycle
    system[:, 0] = len(own)  # the value at 0 is pinned, which frees its column for the mean cost
    solution = np.linalg.solve(system, cost)
    gain = float(solution[0])
    values = np.empty((len(own), count))
    values[0] = np.append(0.0, solution[1:])
    for phase in range(len(own) - 1, 0, -1):
        following = values[(phase + 1) % len(own)]
        values[phase] = (with_job @ following + waiting if own[phase] else drain @ following) - gain
    return values, values @ slope, gain
