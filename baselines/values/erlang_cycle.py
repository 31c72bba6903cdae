"""What the solvers behind `erlang.cycle_values` share: the queue that they are given, and the result."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .erlang_grids import PointMasses


class CycleQueue(NamedTuple):
    """A queue that gets some of the arrivals of a cycle. Sizes are service times on its server."""

    rate: float  # of the dispatcher's Poisson arrivals, each of which ends a phase
    own: np.ndarray  # [phase]: whether the arrival that ends the phase comes to this queue
    sizes: PointMasses  # which stand for the size distribution, in ascending order
    mean_size: float
    mean_square: float  # E[X^2], which may be infinite though that of the point masses isn't

    @property
    def share(self) -> float:
        """The share of the dispatcher's jobs that come to this queue."""
        return float(self.own.mean())

    @property
    def load(self) -> float:
        return self.rate * self.share * self.mean_size


@dataclass(frozen=True, eq=False)
class CycleValues:
    """The value function of a queue under a periodic sequence, and its mean times.

    In phase p at backlog u, `value` is `curvature u^2 + slopes[p] u` plus a remainder that is constant past `grid`.

    Under FCFS with sizes of infinite variance the means are infinite, and so is a term of `empty` that is proportional
    to `fee_values`. That term, which cancels over equal servers, is left out; differences within a phase are exact.

    Attributes:
        curvature: The coefficient of the squared backlog. It is 0 under LCFS and for a truncated solution.
        slopes: The coefficient of the backlog, for each phase.
        empty: The value of the empty queue in each phase at unit holding rates, 0 in phase 0.
        mean_waiting: The mean sojourn time less the mean service time.
        mean_sojourn: The mean sojourn time of the queue's jobs.
        grid: The ascending backlogs, from 0, at which the remainder is tabulated.
        remainder: The remainder, as [phase, point of the grid].
        derivative: Its derivative in the backlog, likewise.
        error: An estimate of the relative error of the mean sojourn time and of the values.
        converged: Whether `error` is within the tolerance that was asked for.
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
        """Evaluate the function. Equations are those of Hyytiä and Aalto (2016).

        Args:
            phase: The phase of the cycle, from 0.
            backlog: The time that the server needs for its jobs. It is broadcast against `phase`.

        Returns:
            Under FCFS the relative waiting time of future jobs, (18), which is `empty` at backlog 0. Under LCFS the
            mean remaining busy period, (22): the time that a job stays if it and those ahead of it make up `backlog`.
        """
        phase = np.asarray(phase)
        backlog = np.asarray(backlog, dtype=float)
        cell = np.clip(np.searchsorted(self.grid, backlog) - 1, 0, len(self.grid) - 2)
        width = self.grid[cell + 1] - self.grid[cell]
        share = np.minimum((backlog - self.grid[cell]) / width, 1.0)

        # Cubic Hermite interpolation: the chord, bent by how much the tangents at its ends differ from it.
        start = self.remainder[phase, cell]
        rise = self.remainder[phase, cell + 1] - start
        excess_at_start = width * self.derivative[phase, cell] - rise
        excess_at_end = width * self.derivative[phase, cell + 1] - rise
        bend = (1 - share) * excess_at_start - share * excess_at_end
        polynomial = (self.curvature * backlog + self.slopes[phase]) * backlog
        return polynomial + start + share * (rise + (1 - share) * bend)


def phase_values(costs: np.ndarray) -> np.ndarray:
    """The relative values of a cycle that pays `costs[p]` at the end of phase p, with 0 in phase 0.

    They solve `values[p] = costs[p] - mean(costs) + values[p + 1]`.
    """
    return np.append(0.0, np.cumsum(costs.mean() - costs)[:-1])


def centred_phase_values(costs: np.ndarray) -> np.ndarray:
    """`phase_values`, with a mean of 0 over the phases."""
    values = phase_values(costs)
    return values - values.mean()
