"""Relative value iteration, with Anderson's acceleration."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_STEPS_PER_ROUND = 8  # plain steps between two extrapolations, which spreads the cost of each
_ROUNDS_REMEMBERED = 20
# Successive rounds point almost the same way, so their least-squares problem needs a ridge to be solvable.
_RELATIVE_RIDGE = 1e-8
_ABSOLUTE_RIDGE = 1e-300  # for the rows that no round has filled yet


class Solution(NamedTuple):
    """An approximate solution of `values + gain = bellman(values)`.

    Attributes:
        values: The relative value of each state. That of the first state is 0.
        gain: The mean cost of a step.
        residual: The largest weighted error that is left in the equation.
    """

    values: np.ndarray
    gain: float
    residual: float

    @property
    def gain_error(self) -> float:
        """An estimate of how far `gain` is from the equation's own, with a margin since the residual is weighted."""
        return 10 * self.residual


def iterate_values(
    bellman: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    *,
    error_weights: np.ndarray,
    tolerance: float,
    max_steps: int,
) -> Solution:
    """Solve `values + gain = bellman(values)`, with the first state's value held at 0.

    Args:
        bellman: Bellman's operator. It must return a new array.
        start: A first guess of the values.
        error_weights: What the error in each state is multiplied by, so that rare states can count for less.
        tolerance: The residual at which to stop.
        max_steps: The most times that `bellman` is applied.

    Returns:
        The iterate with the least residual, which is above `tolerance` if the steps ran out.
    """
    values = start - start.flat[0]
    best = Solution(values, gain=np.nan, residual=np.inf)
    anderson = _Anderson(states=start.size)
    for _ in range(max_steps // _STEPS_PER_ROUND):
        latest = _run_round(bellman, values, error_weights)
        best = better_of(best, latest)
        if latest.residual <= tolerance:
            break
        change = (latest.values - values) * error_weights
        values = anderson.extrapolate(latest.values, change.ravel())
    return best


def better_of(incumbent: Solution, challenger: Solution) -> Solution:
    """Return the solution with the lesser residual. A `challenger` that has diverged to NaN never wins."""
    return challenger if challenger.residual < incumbent.residual else incumbent


def _run_round(bellman: Callable[[np.ndarray], np.ndarray], values: np.ndarray, error_weights: np.ndarray) -> Solution:
    """Take a round of plain steps from `values`. The residual is the weighted change in the last of them."""
    for _ in range(_STEPS_PER_ROUND):
        previous = values
        values = bellman(previous)
        gain = float(values.flat[0])
        values -= gain
    residual = float(np.abs((values - previous) * error_weights).max())
    return Solution(values, gain, residual)


class _Anderson:
    """Anderson's acceleration: go on from that combination of the recent rounds whose change would be least.

    A round takes some values to a `result`, and its `change` is the weighted difference of the two. The differences
    between successive rounds are kept in rings, with a row for each round. Then

        mix = argmin |change - mix @ change_differences|
        next values = result - mix @ result_differences
    """

    def __init__(self, states: int) -> None:
        self.result_differences = np.zeros((_ROUNDS_REMEMBERED, states))
        self.change_differences = np.zeros((_ROUNDS_REMEMBERED, states))
        self.gram = np.zeros((_ROUNDS_REMEMBERED, _ROUNDS_REMEMBERED))  # change_differences @ change_differences.T
        self.rounds = 0
        self.last_result = np.empty(0)
        self.last_change = np.empty(0)

    def extrapolate(self, result: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Take note of a round, and return the values from which to start the next."""
        next_values = result
        if self.rounds > 0:
            self._store_differences(result, change)
            ridge = np.diag(_RELATIVE_RIDGE * self.gram.diagonal() + _ABSOLUTE_RIDGE)
            mix = np.linalg.solve(self.gram + ridge, self.change_differences @ change)
            next_values = result - (mix @ self.result_differences).reshape(result.shape)
        self.last_result = result
        self.last_change = change
        self.rounds += 1
        return next_values

    def _store_differences(self, result: np.ndarray, change: np.ndarray) -> None:
        row = self.rounds % _ROUNDS_REMEMBERED
        self.result_differences[row] = (result - self.last_result).ravel()
        self.change_differences[row] = change - self.last_change
        products = self.change_differences @ self.change_differences[row]
        self.gram[row, :] = products
        self.gram[:, row] = products
