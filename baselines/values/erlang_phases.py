"""The phase of a round-robin cycle at the end of a busy period.

As the backlog u falls, the phase in which each lower level is first reached is a Markov chain in u. Its generator Q
has the row `rate * (e_(p+1) E[exp(Q X)] - e_p)` if phase p ends with a job for this queue, and the same without the
expectation if not. Every solution of the homogeneous part of (6) and (22) in Hyytiä and Aalto (2016) that stays
bounded is exp(Q u) times a vector, so the value functions need no grid to be solved on.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

_MOST_ITERATIONS = 5000


class Descent(NamedTuple):
    """The generator Q, the rows of E[exp(Q X)] for the phases that follow a job, and the error left in them."""

    generator: np.ndarray
    after_job: np.ndarray
    error: float


def descent(rate: float, own: np.ndarray, nodes: np.ndarray, weights: np.ndarray, start: Descent | None) -> Descent:
    """Solve for Q by iteration, with sizes given as quadrature nodes.

    E[exp(Q X)] is a power series in the stochastic matrix I + Q / (2 rate). All iterates are stochastic, which
    removes the one mode that would converge as slowly as the load is close to 1.
    """
    identity = np.eye(len(own))
    turn = np.roll(identity, 1, axis=1)
    # After 4 M^2 steps the chain has forgotten its phase, so the last term can stand for all later ones.
    series = _poisson_mixture(2 * rate * nodes, weights, 4 * len(own) ** 2 + 32)
    jumps = turn.copy()
    jumps[own] = 1 / len(own) if start is None else start.after_job
    for _ in range(_MOST_ITERATIONS):
        rows = _power_series(series, (identity + jumps) / 2, turn[own])
        rows /= rows.sum(axis=1, keepdims=True)
        change = float(np.abs(rows - jumps[own]).sum(axis=1).max())
        jumps[own] = rows
        if change < 1e-12:
            break
    return Descent(rate * (jumps - identity), rows, change * len(own) ** 2)


def decay_table(generator: np.ndarray, vector: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Backlogs u and exp(Q u) `vector` at each, until that has died out; `vector` must have stationary mean 0.

    The step doubles whenever cubic Hermite interpolation would still be within `tolerance`, relative to `vector`.
    """
    identity = np.eye(len(vector))
    pace = float(np.abs(generator).max()) or 1.0
    step = min(tolerance**0.25, 0.1) / pace
    series = _poisson_mixture(np.array([pace * step]), np.ones(1), 16)
    advance = _power_series(series, identity + generator / pace, identity)
    allowed = tolerance * np.ptp(vector)
    backlogs, rows = [0.0], [vector]
    while len(rows) < 2 or np.ptp(rows[-1]) > 1e-3 * allowed:
        fourth = np.linalg.matrix_power(2 * step * generator, 4)
        for _ in range(8):
            backlogs.append(backlogs[-1] + step)
            rows.append(advance @ rows[-1])
        if np.abs(fourth @ rows[-1]).max() < 384 * allowed:
            step, advance = 2 * step, advance @ advance
    return np.array(backlogs), np.array(rows).T


def _poisson_mixture(means: np.ndarray, weights: np.ndarray, most: int) -> np.ndarray:
    """P(N = n) for a mixture of Poisson counts, with the last entry holding the whole tail."""
    largest = float(means.max())
    n = np.arange(int(min(most, largest + 8 * math.sqrt(largest) + 16)))
    log_factorial, probs = special.gammaln(n + 1), np.zeros(len(n))
    for mean, weight in zip(means, weights, strict=True):
        width = 8 * math.sqrt(mean) + 16
        near = slice(int(min(max(mean - width, 0), len(n))), int(min(mean + width, len(n))))
        probs[near] += weight * np.exp(special.xlogy(n[near], mean) - mean - log_factorial[near])
    return np.append(probs, max(1 - probs.sum(), 0.0))


def _power_series(series: np.ndarray, matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`rows` times the sum of series[n] matrix^n, in about 2 sqrt(len(series)) products."""
    block = math.isqrt(len(series)) + 1
    powers = [rows]
    for _ in range(block - 1):
        powers.append(powers[-1] @ matrix)
    padded = np.append(series, np.zeros(-len(series) % block)).reshape(-1, block)
    stride, total = np.linalg.matrix_power(matrix, block), np.zeros(rows.shape)
    for part in np.tensordot(padded, np.array(powers), axes=1)[::-1]:
        total = total @ stride + part
    return total
