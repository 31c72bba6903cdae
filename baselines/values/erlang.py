"""Value functions of one queue fed by round robin or any other periodic sequence (Hyytiä and Aalto 2016).

The dispatcher's Poisson arrivals move a cycle through its phases, counted from 0. A pattern says, for each phase,
whether the arrival that ends it comes to this queue. A whole number m is plain round robin: only the last one does.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...envs.distributions import Bins, Distribution
from ...envs.support.errors import InputError, unknown
from .erlang_grids import gauss_nodes, point_masses
from .erlang_phases import Descent, decay_table, descent
from .erlang_truncated import CONTINUATIONS, truncated_values

Pattern = int | Sequence[bool] | np.ndarray


@dataclass(frozen=True, eq=False)
class CycleValues:
    """A queue's value function: `curvature * u^2 + slopes[p] * u` plus a remainder that is constant past `grid`.

    `empty` is the value of the empty queue in each phase at unit holding rates, 0 in phase 0. Under FCFS with sizes
    of infinite variance the means are infinite, and so is a term of `empty` that is proportional to `fee_values`.
    That term, which cancels over equal servers, is left out; differences within a phase are exact.

    `error` estimates the relative error of the mean sojourn time and of the values.
    """

    curvature: float
    slopes: np.ndarray
    empty: np.ndarray
    mean_waiting: float
    mean_sojourn: float
    grid: np.ndarray = field(repr=False)
    remainder: np.ndarray = field(repr=False)
    derivative: np.ndarray = field(repr=False)
    error: float = 0.0
    converged: bool = True

    def __post_init__(self) -> None:
        for array in (self.slopes, self.empty, self.grid, self.remainder, self.derivative):
            array.flags.writeable = False  # results are memoised, and so shared

    def value(self, phase: ArrayLike, backlog: ArrayLike) -> np.ndarray:
        """FCFS: the relative waiting time of future jobs, (18). LCFS: the mean remaining busy period, (22)."""
        p, u = np.asarray(phase), np.asarray(backlog, dtype=float)
        cell = np.clip(np.searchsorted(self.grid, u) - 1, 0, len(self.grid) - 2)
        width = self.grid[cell + 1] - self.grid[cell]
        t = np.minimum((u - self.grid[cell]) / width, 1.0)
        left, rise = self.remainder[p, cell], self.remainder[p, cell + 1] - self.remainder[p, cell]
        bend = (1 - t) * (width * self.derivative[p, cell] - rise) - t * (width * self.derivative[p, cell + 1] - rise)
        return (self.curvature * u + self.slopes[p]) * u + left + t * (rise + (1 - t) * bend)


def fee_values(pattern: Pattern, fee: float = 1.0) -> np.ndarray:
    """The relative value of each phase when this queue's jobs pay `fee`: Proposition 1, for any pattern."""
    values = _phase_values(fee * np.array(_flags(pattern), dtype=float))
    return values - values.mean()


def cycle_values(
    rate: float,
    sizes: Distribution | Bins,
    pattern: Pattern,
    discipline: str = "fcfs",
    *,
    speed: float = 1.0,
    tolerance: float = 1e-3,
    truncate: float | None = None,
    continuation: str = "tangent",
) -> CycleValues:
    """The value function of a FCFS or preemptive LCFS queue that gets its `pattern` of arrivals at `rate`.

    Backlogs are in time on this server. The sizes' quadrature and the table are refined until `tolerance` is met,
    with a warning if it can't be.

    `truncate` gives the heuristic of 5.2.3: FCFS solved on backlogs up to it, and continued from there along the
    `"tangent"`, along the `"chord"` from 0, or `"flat"`. Its means are those of that model, not of a real queue.
    """
    if discipline not in ("fcfs", "lcfs"):
        raise unknown("round-robin discipline", discipline, ("fcfs", "lcfs"))
    if continuation not in CONTINUATIONS:
        raise unknown("continuation", continuation, CONTINUATIONS)
    for name, number in {"rate": rate, "speed": speed, "tolerance": tolerance, "truncate": truncate}.items():
        if number is not None and not 0 < number < math.inf:
            raise InputError(f"{name} must be a finite number above 0, not {number!r}")
    if truncate is not None and discipline != "fcfs":
        raise InputError("truncate is defined for FCFS only: leave it out for LCFS")
    key = np.array(sizes, dtype=float).tobytes() if isinstance(sizes, Bins) else sizes
    result = _solve(rate, key, _flags(pattern), discipline, speed, tolerance, truncate, continuation)
    if not result.converged:
        warnings.warn(
            f"the round-robin value function still changed by {result.error:.2g} at the finest resolution, "
            f"which is more than the tolerance of {tolerance:g}",
            stacklevel=2,
        )
    return result


def _flags(pattern: Pattern) -> tuple[bool, ...]:
    if isinstance(pattern, int | np.integer):
        flags = tuple(phase == pattern - 1 for phase in range(pattern))
    else:
        flags = tuple(map(bool, pattern))
    if not any(flags):
        raise InputError(f"a pattern is a number of servers from 1, or booleans with a true one, not {pattern!r}")
    return flags


def _phase_values(costs: np.ndarray) -> np.ndarray:
    """The relative values, 0 in phase 0, of a cycle that pays costs[p] at the end of phase p."""
    return np.append(0.0, np.cumsum(costs.mean() - costs)[:-1])


@lru_cache(maxsize=16)
def _masses(sizes: Distribution | bytes) -> tuple[np.ndarray, np.ndarray, float]:
    """The sizes as point masses, and their second moment."""
    bins = Bins(*np.frombuffer(sizes).reshape(5, -1)) if isinstance(sizes, bytes) else sizes.bins()
    if not bins.prob @ bins.mean > 0:
        raise InputError("the sizes must have a probability and a mean above 0")
    return *point_masses(bins), float(bins.square[bins.prob > 0] @ bins.prob[bins.prob > 0] / bins.prob.sum())


@lru_cache(maxsize=256)
def _solve(
    rate: float,
    sizes: Distribution | bytes,
    flags: tuple[bool, ...],
    discipline: str,
    speed: float,
    tolerance: float,
    truncate: float | None,
    continuation: str,
) -> CycleValues:
    own = np.array(flags)
    points, probs, square = _masses(sizes)
    times, square = points / speed, square / speed**2
    mean = float(times @ probs)
    load = rate * own.mean() * mean
    if load >= 1:
        raise InputError(f"round robin puts a load of {load:.4g} on a server of speed {speed:g}, which is unstable")
    chain = None

    def exact(count: int) -> CycleValues:
        nonlocal chain
        chain = descent(rate, own, *gauss_nodes(times, probs, min(mean, 1 / rate), count), chain)
        return _from_descent(chain, rate, own, mean, square, discipline, tolerance)

    def truncated(count: int) -> CycleValues:
        assert truncate is not None
        axis = np.linspace(0, truncate, 2 * count + 1)
        nodes, weights = gauss_nodes(times, probs, mean, count // 2)
        values, slopes, gain = truncated_values(rate, own, nodes, weights, axis, continuation)
        remainder, waiting = values - np.outer(slopes, axis), gain / float(own.mean())
        derivative = np.gradient(remainder, axis, axis=1, edge_order=2)
        return CycleValues(0.0, slopes, values[:, 0], waiting, waiting + mean, axis, remainder, derivative)

    return _refined(exact if truncate is None else truncated, mean, tolerance)


def _refined(solve: Callable[[int], CycleValues], mean: float, tolerance: float) -> CycleValues:
    """Double the resolution until the mean and the values at a range of backlogs stand still."""
    fine = solve(32)
    phases, backlogs = np.arange(len(fine.empty))[:, None], mean * np.geomspace(0.1, 100, 7)
    for count in (64, 128, 256, 512):
        coarse, fine = fine, solve(count)
        new, old = (result.value(phases, backlogs) for result in (fine, coarse))
        change = float((np.abs(new - old).max(axis=0) / np.abs(new).max(axis=0)).max())
        if math.isfinite(fine.mean_sojourn):
            change = max(change, abs(coarse.mean_sojourn / fine.mean_sojourn - 1))
        if (error := change + fine.error) <= tolerance:
            break
    return replace(fine, error=error, converged=error <= tolerance)


def _from_descent(
    chain: Descent, rate: float, own: np.ndarray, mean: float, square: float, discipline: str, tolerance: float
) -> CycleValues:
    """The closed forms in Q.

    With f the queue's share of the jobs and s the fee values over 1 - load, centred on Q's stationary law, the rest
    of a busy period lasts (u / (1 - load) + E[X] (s - exp(Q u) s))_p on average and brings
    (rate f u / (1 - load) + s - exp(Q u) s)_p jobs. The latter is the derivative of the FCFS value.
    """
    generator, count, share = chain.generator, len(own), float(own.mean())
    idle = 1 - rate * share * mean
    shifted = generator - rate / count  # invertible, and equal to Q up to a constant vector
    stationary = np.linalg.solve(shifted.T, np.full(count, -rate / count))
    lead = fee_values(own) / idle
    lead -= stationary @ lead
    if discipline == "fcfs":
        curvature, slopes, limit = rate * share / (2 * idle), lead, np.linalg.solve(shifted, lead)
        limit -= stationary @ limit
    else:
        curvature, slopes, limit = 0.0, np.full(count, 1 / idle), mean * lead

    # What a job that finds the queue empty adds to the value, apart from the quadratic term: (7) and Lemma 1.
    costs = np.zeros(count)
    costs[own] = np.roll(slopes * mean + limit, -1)[own] - chain.after_job @ limit
    quadratic = curvature * square if curvature else 0.0
    per_job = quadratic + float(costs[own].mean())
    waiting = max(per_job if discipline == "fcfs" else per_job - mean, 0.0)
    empty = _phase_values(costs + own * (quadratic if math.isfinite(quadratic) else 0.0))

    table_error = min(max(tolerance * 1e-4, 1e-12), 1e-7)
    grid, decay = decay_table(generator, limit, table_error)
    remainder = (limit + empty if discipline == "fcfs" else limit)[:, None] - decay
    error = chain.error + table_error
    return CycleValues(curvature, slopes, empty, waiting, waiting + mean, grid, remainder, -generator @ decay, error)
