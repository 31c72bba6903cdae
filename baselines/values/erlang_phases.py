"""The phase of a round-robin cycle at the end of a busy period.

As the backlog u falls, the phase in which each lower level is first reached is a Markov chain in u. Its generator Q
has the row `rate * (e_(p+1) E[exp(Q X)] - e_p)` if phase p ends with a job for this queue, and the same without the
expectation if not. Here X is a service time and e_p the p-th unit row. Every solution of the homogeneous part of (6)
and (22) in Hyytiä and Aalto (2016) that stays bounded is exp(Q u) times a vector, so the value functions need no grid
to be solved on.

Matrix exponentials are computed by uniformisation: exp(Q t) is the mean of (I + Q / r)^N over a Poisson count N with
mean r t, for any rate r that makes that matrix stochastic.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .erlang_grids import PointMasses

# The iteration for Q ends when no row of probabilities moves by this much in total, which is near rounding.
_CONVERGED = 1e-12
_MOST_ITERATIONS = 5000

# A Poisson count is taken to lie within this many standard deviations of its mean, plus a margin for small means.
_POISSON_DEVIATIONS = 8
_POISSON_MARGIN = 16

# The first step of a table is at most this many mean times between two jumps, so that a short series gives exp(Q step).
_LONGEST_FIRST_STEP = 0.1
_FIRST_STEP_TERMS = 16
# A table takes this many equal steps before it considers doubling them.
_EQUAL_STEPS = 8
# A table ends when what is left to decay is this share of the error allowed.
_NEGLIGIBLE = 1e-3
# Cubic Hermite interpolation errs by at most step^4 times the fourth derivative, over this.
_HERMITE_DIVISOR = 384


class PhaseChain(NamedTuple):
    """The Markov chain of the phase, as the backlog falls."""

    generator: np.ndarray  # Q
    after_job: np.ndarray  # e_(p+1) E[exp(Q X)], a row for each phase p that ends with a job for this queue
    error: float  # an estimate of what the iteration has left


class DecayTable(NamedTuple):
    """exp(Q u) times a vector, at some backlogs u."""

    backlogs: np.ndarray  # ascending, from 0
    values: np.ndarray  # [phase, backlog]


def solve_phase_chain(rate: float, own: np.ndarray, sizes: PointMasses, guess: PhaseChain | None) -> PhaseChain:
    """Solve for Q by iteration, from `guess` if there is one. `own` marks the phases that end with a job.

    E[exp(Q X)] is a power series in the stochastic matrix I + Q / (2 rate). All iterates are stochastic, which
    removes the one mode that would converge as slowly as the load is close to 1.
    """
    phases = len(own)
    identity = np.eye(phases)
    next_phase = np.roll(identity, 1, axis=1)
    # After this many steps the chain has forgotten its phase, so the last term can stand for all later ones.
    mixing_steps = 4 * phases**2 + 32
    series = _poisson_mixture(2 * rate * sizes.points, sizes.probs, mixing_steps)

    jumps = next_phase.copy()  # I + Q / rate
    jumps[own] = 1 / phases if guess is None else guess.after_job
    for _ in range(_MOST_ITERATIONS):
        after_job = _power_series(series, (identity + jumps) / 2, next_phase[own])
        after_job /= after_job.sum(axis=1, keepdims=True)
        change = float(np.abs(after_job - jumps[own]).sum(axis=1).max())
        jumps[own] = after_job
        if change < _CONVERGED:
            break
    return PhaseChain(generator=rate * (jumps - identity), after_job=after_job, error=change * phases**2)


def decay_table(generator: np.ndarray, vector: np.ndarray, tolerance: float) -> DecayTable:
    """Tabulate exp(Q u) `vector` until it has died out. The vector's mean under Q's stationary law must be 0.

    The step doubles whenever cubic Hermite interpolation would still be within `tolerance`, relative to `vector`.
    """
    identity = np.eye(len(vector))
    jump_rate = float(np.abs(generator).max())
    if jump_rate == 0:  # a single phase, for which any rate will do
        jump_rate = 1.0
    step = min(tolerance**0.25, _LONGEST_FIRST_STEP) / jump_rate
    series = _poisson_mixture(np.array([jump_rate * step]), np.ones(1), _FIRST_STEP_TERMS)
    advance = _power_series(series, identity + generator / jump_rate, identity)  # exp(Q step)

    allowed_error = tolerance * np.ptp(vector)
    backlogs = [0.0]
    values = [vector]
    while len(values) < 2 or np.ptp(values[-1]) > _NEGLIGIBLE * allowed_error:
        for _ in range(_EQUAL_STEPS):
            backlogs.append(backlogs[-1] + step)
            values.append(advance @ values[-1])
        fourth_order_term = np.linalg.matrix_power(2 * step * generator, 4) @ values[-1]
        if np.abs(fourth_order_term).max() < _HERMITE_DIVISOR * allowed_error:
            step = 2 * step
            advance = advance @ advance
    return DecayTable(np.array(backlogs), np.array(values).T)


def _poisson_mixture(means: np.ndarray, weights: np.ndarray, most_terms: int) -> np.ndarray:
    """P(N = n) for a mixture of Poisson counts, for up to `most_terms` n from 0, and then the whole tail."""
    largest = float(means.max())
    terms = int(min(most_terms, largest + _POISSON_DEVIATIONS * math.sqrt(largest) + _POISSON_MARGIN))
    counts = np.arange(terms)
    log_factorials = special.gammaln(counts + 1)
    probs = np.zeros(terms)
    for mean, weight in zip(means, weights, strict=True):
        reach = _POISSON_DEVIATIONS * math.sqrt(mean) + _POISSON_MARGIN
        first = int(min(max(mean - reach, 0), terms))
        stop = int(min(mean + reach, terms))
        log_probs = special.xlogy(counts[first:stop], mean) - mean - log_factorials[first:stop]
        probs[first:stop] += weight * np.exp(log_probs)
    return np.append(probs, max(1 - probs.sum(), 0.0))


def _power_series(series: np.ndarray, matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`rows` times the sum of series[n] matrix^n, in about 2 sqrt(len(series)) products.

    The series is cut into blocks. Each is summed over the same low powers, and Horner's rule in `matrix^block_length`
    joins them.
    """
    block_length = math.isqrt(len(series)) + 1
    low_powers = [rows]
    for _ in range(block_length - 1):
        low_powers.append(low_powers[-1] @ matrix)
    padding = np.zeros(-len(series) % block_length)
    blocks = np.append(series, padding).reshape(-1, block_length)
    block_sums = np.tensordot(blocks, np.array(low_powers), axes=1)

    block_power = np.linalg.matrix_power(matrix, block_length)
    total = np.zeros(rows.shape)
    for block_sum in block_sums[::-1]:
        total = total @ block_power + block_sum
    return total
