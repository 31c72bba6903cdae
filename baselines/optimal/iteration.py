"""Relative value iteration with Anderson's acceleration."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_MEMORY = 20
_STRIDE = 8


class Solution(NamedTuple):
    """Relative values, the mean cost of a step, and the largest weighted error left in Bellman's equation."""

    values: np.ndarray
    gain: float
    residual: float


def iterate(
    bellman: Callable[[np.ndarray], np.ndarray], start: np.ndarray, weights: np.ndarray, tolerance: float, steps: int
) -> Solution:
    """Solve `values + gain = bellman(values)` with the first state's value at 0, in at most about `steps` steps.

    It stops once the error times `weights` is within `tolerance` in every state. After every few plain steps it moves
    to the combination of recent iterates whose change is least.
    """
    moves, changes = np.zeros((2, _MEMORY, start.size))
    gram = np.zeros((_MEMORY, _MEMORY))
    values, last = start - start.flat[0], None
    best = Solution(values, np.nan, np.inf)
    for turn in range(steps // _STRIDE):
        moved = values
        for _ in range(_STRIDE):
            before, moved = moved, bellman(moved)
            gain = float(moved.flat[0])
            moved -= gain
        residual = float(np.abs((moved - before) * weights).max())
        if residual < best.residual:
            best = Solution(moved, gain, residual)
        if residual <= tolerance:
            break
        change = ((moved - values) * weights).ravel()
        values = moved
        if last is not None:
            slot = turn % _MEMORY
            moves[slot], changes[slot] = (moved - last[0]).ravel(), change - last[1]
            gram[slot] = gram[:, slot] = changes @ changes[slot]
            mix = np.linalg.solve(gram + np.diag(1e-8 * gram.diagonal() + 1e-300), changes @ change)
            values = moved - (mix @ moves).reshape(start.shape)
        last = moved, change
    return best
