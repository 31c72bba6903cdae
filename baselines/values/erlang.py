"""Value functions of one queue fed by round robin or any other periodic sequence (Hyytiä and Aalto 2016).

The dispatcher's Poisson arrivals move a cycle through its phases, counted from 0. A pattern says, for each phase,
whether the arrival that ends it comes to this queue. A whole number m is plain round robin: only the last one does.

This module checks the arguments, and refines and memoises what `erlang_exact` or `erlang_truncated` solves.
"""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...envs.distributions import Bins, Distribution
from ...envs.support.errors import InputError, unknown
from .erlang_cycle import CycleQueue, CycleValues, centred_phase_values
from .erlang_exact import exact_solutions
from .erlang_grids import PointMasses, point_masses
from .erlang_truncated import CONTINUATIONS, truncated_solution

Pattern = int | Sequence[bool] | np.ndarray

_DISCIPLINES = ("fcfs", "lcfs")
# The resolutions that are tried in turn. One sets the number of quadrature nodes, and the truncated solver's grid.
_RESOLUTIONS = (32, 64, 128, 256, 512)
# Two solutions are compared at these backlogs, in mean service times.
_PROBED_BACKLOGS = np.geomspace(0.1, 100, 7)


def fee_values(pattern: Pattern, fee: float = 1.0) -> np.ndarray:
    """The relative value of each phase of a cycle, when each job that comes to this queue pays a fee.

    With `own[p]` 1 for the phases that end with such a job and 0 for the others, the values have mean 0 and solve

        values[p] = fee (own[p] - mean(own)) + values[p + 1]

    For round robin over m servers that is `fee (2 p + 1 - m) / (2 m)`: Hyytiä and Aalto (2016), Proposition 1.

    Args:
        pattern: For each phase, whether the arrival that ends it comes to this queue. A whole number m stands for
            round robin over m servers, in which only the last phase's does.
        fee: What each job pays.

    Returns:
        For each phase, the expected extra fees over all time of starting there and not in a random phase.

    Raises:
        InputError: If the pattern gives the queue no job.

    Example:
        >>> fee_values(2, fee=4.0).tolist()
        [-1.0, 1.0]
    """
    return centred_phase_values(np.where(_own_phases(pattern), fee, 0.0))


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
    """The value function of a FCFS or preemptive LCFS queue that gets its turns of a periodic sequence.

    Let `own[p]` be 1 if phase p ends with a job for this queue and 0 if not, and X a service time. The function
    v(p, u) of the phase p and the backlog u is that of Hyytiä and Aalto (2016), (6) and (18) for FCFS and (22) for
    LCFS. With `next(p, u) = E[v(p + 1, u + own[p] X)]`, it solves

        fcfs   dv/du = rate (own[p] u - mean(own) mean_waiting + next(p, u) - v(p, u)),  and dv/du = 0 at u = 0
        lcfs   dv/du = 1 + rate (next(p, u) - v(p, u)),                                  and v = 0 at u = 0

    Args:
        rate: The rate of the dispatcher's Poisson arrivals, to all queues together.
        sizes: The distribution of the jobs' sizes.
        pattern: For each phase, whether the arrival that ends it comes to this queue. A whole number m stands for
            round robin over m servers, in which only the last phase's does.
        discipline: "fcfs" or "lcfs".
        speed: The server's speed. Backlogs and results are in time on this server.
        tolerance: The relative error down to which the solution is refined. There is a warning if it can't be met.
        truncate: If given, FCFS is solved on backlogs up to this one only: the heuristic FPI-RR(*) of section 5.2.3.
            The means are then those of that model, and not of a real queue.
        continuation: How a truncated function goes on past its end: along the "tangent", along the "chord" from
            backlog 0, or "flat".

    Returns:
        The function as `.value(phase, backlog)`, with the queue's `.mean_waiting` and `.mean_sojourn`.

    Raises:
        InputError: If the queue is unstable, a name is unknown, a number isn't finite and above 0, the pattern gives
            the queue no job, or LCFS is to be truncated.

    Example:
        >>> from dispatchgym.envs import Constant
        >>> round_robin = cycle_values(rate=1.6, sizes=Constant(value=1.0), pattern=2)
        >>> round(round_robin.mean_waiting, 3)
        0.903
        >>> round_robin.value(phase=[0, 1], backlog=0.0).round(3).tolist()
        [0.0, 0.452]
    """
    if discipline not in _DISCIPLINES:
        raise unknown("round-robin discipline", discipline, _DISCIPLINES)
    if continuation not in CONTINUATIONS:
        raise unknown("continuation", continuation, CONTINUATIONS)
    for name, number in {"rate": rate, "speed": speed, "tolerance": tolerance, "truncate": truncate}.items():
        if number is not None and not 0 < number < math.inf:
            raise InputError(f"{name} must be a finite number above 0, not {number!r}")
    if truncate is not None and discipline != "fcfs":
        raise InputError("truncate is defined for FCFS only: leave it out for LCFS")
    result = _solve(
        rate=rate,
        sizes=_hashable(sizes),
        own=_own_phases(pattern),
        discipline=discipline,
        speed=speed,
        tolerance=tolerance,
        truncate=truncate,
        continuation=continuation,
    )
    if not result.converged:
        warnings.warn(
            f"the round-robin value function still changed by {result.error:.2g} at the finest resolution, "
            f"which is more than the tolerance of {tolerance:g}",
            stacklevel=2,
        )
    return result


def _own_phases(pattern: Pattern) -> tuple[bool, ...]:
    """For each phase, whether it ends with a job for this queue."""
    if isinstance(pattern, int | np.integer):
        own = tuple(phase == pattern - 1 for phase in range(pattern))
    else:
        own = tuple(map(bool, pattern))
    if not any(own):
        raise InputError(f"a pattern is a number of servers from 1, or booleans with a true one, not {pattern!r}")
    return own


def _hashable(sizes: Distribution | Bins) -> Distribution | bytes:
    """The sizes as a key for the caches below. Bins hold arrays, so they become their bytes."""
    return np.array(sizes, dtype=float).tobytes() if isinstance(sizes, Bins) else sizes


@lru_cache(maxsize=16)
def _masses_and_mean_square(sizes: Distribution | bytes) -> tuple[PointMasses, float]:
    """The `_hashable` sizes as point masses, and their second moment."""
    if isinstance(sizes, bytes):
        columns = np.frombuffer(sizes).reshape(len(Bins._fields), -1)
        bins = Bins(*columns)
    else:
        bins = sizes.bins()
    if not bins.prob @ bins.mean > 0:
        raise InputError("the sizes must have a probability and a mean above 0")
    used = bins.prob > 0
    return point_masses(bins), float(bins.square[used] @ bins.prob[used] / bins.prob.sum())


@lru_cache(maxsize=256)
def _solve(
    *,
    rate: float,
    sizes: Distribution | bytes,
    own: tuple[bool, ...],
    discipline: str,
    speed: float,
    tolerance: float,
    truncate: float | None,
    continuation: str,
) -> CycleValues:
    """`cycle_values` for checked arguments. Equal servers get the same object, by which FPI-RR shares their tables."""
    masses, mean_square = _masses_and_mean_square(sizes)
    times = PointMasses(masses.points / speed, masses.probs)
    queue = CycleQueue(
        rate=rate,
        own=np.array(own),
        sizes=times,
        mean_size=float(times.points @ times.probs),
        mean_square=mean_square / speed**2,
    )
    if queue.load >= 1:
        raise InputError(
            f"round robin puts a load of {queue.load:.4g} on a server of speed {speed:g}, which is unstable"
        )
    if truncate is None:
        solutions = exact_solutions(queue, discipline, tolerance, _RESOLUTIONS)
    else:
        solutions = (truncated_solution(queue, truncate, continuation, resolution) for resolution in _RESOLUTIONS)
    return _first_converged(solutions, queue.mean_size, tolerance)


def _first_converged(solutions: Iterable[CycleValues], mean_size: float, tolerance: float) -> CycleValues:
    """The first of ever finer `solutions` that is within `tolerance` of the one before it, or else the last."""
    for coarse, fine in pairwise(solutions):
        error = _relative_change(coarse, fine, mean_size) + fine.error
        if error <= tolerance:
            break
    return replace(fine, error=error, converged=error <= tolerance)


def _relative_change(coarse: CycleValues, fine: CycleValues, mean_size: float) -> float:
    """The largest relative change in the mean sojourn time, and in the values at a range of backlogs."""
    phases = np.arange(len(fine.empty))[:, None]
    backlogs = mean_size * _PROBED_BACKLOGS
    old = coarse.value(phases, backlogs)
    new = fine.value(phases, backlogs)
    by_backlog = np.abs(new - old).max(axis=0) / np.abs(new).max(axis=0)
    change = float(by_backlog.max())
    if math.isfinite(fine.mean_sojourn):
        change = max(change, abs(coarse.mean_sojourn / fine.mean_sojourn - 1))
    return change
