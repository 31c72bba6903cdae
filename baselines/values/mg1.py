"""The value function of one M/G/1 queue, for whoever knows the jobs' sizes, their attained service or their number.

This module checks the arguments and works out what is known of each job. The formulas are computed in `terms`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...envs.distributions import Distribution
from ...envs.simulator.state import DISCIPLINES, SPT
from ...envs.support.errors import InputError, unknown
from .binned_arrivals import BY_PRIORITY, WITH_FORMULAS, arrivals_on_common_bins
from .priority_tables import priority_tables
from .residuals import residuals_by_number
from .terms import PRESENT_JOB, queue_record, state_value

# Of the disciplines that have values for hidden sizes, those under which only the first job has had any service.
_NON_PREEMPTIVE = ("fcfs", "lcfs-np")
# Bins keep only two moments exactly, so the higher ones are taken on finer bins than usual.
_BINS_FOR_HIGHER_MOMENTS = 4096


class _Moments(NamedTuple):
    """E[Y] and E[Y^2] of a job's remaining time Y."""

    mean: float
    square: float


class MG1:
    """The value function of an M/G/1 queue whose server has speed 1.

    A value is v(z) - v(empty): the expected extra sum of holding rate x sojourn time, over all time, from starting
    in state z. Jobs are listed in service order, the one in service first. Lemmas and sections are those of Hyytiä,
    Aalto, Penttinen and Virtamo (2012).

    Args:
        rate: The rate of the Poisson arrivals.
        sizes: The distribution of their service times.
        discipline: "fcfs", "lcfs", "lcfs-np", "ps", "spt", "spt-np" or "srpt".
        mean_holding: The mean holding rate of the jobs that arrive in future.

    Attributes:
        load: `rate` times the mean size.
        exact: Whether `value` is exact. It isn't under PS with sizes that are neither exponential nor constant: no
            formula is known for those, and the nearer of these two is used.

    Raises:
        InputError: If the discipline is unknown, a number is negative or not finite, or the load is 1 or more.

    Example:
        >>> from dispatchgym.envs import Exponential
        >>> queue = MG1(rate=0.5, sizes=Exponential(mean=1.0))
        >>> round(queue.value([2.0, 1.0]), 6)
        9.5
        >>> round(queue.admission_cost(1.0, remaining=[2.0]), 6)
        5.5
    """

    def __init__(self, rate: float, sizes: Distribution, discipline: str = "fcfs", mean_holding: float = 1.0) -> None:
        if discipline not in WITH_FORMULAS:
            raise unknown("discipline", discipline, WITH_FORMULAS)
        _checked_numbers("rate and mean_holding", [rate, mean_holding], length=2)
        self.rate = rate
        self.sizes = sizes
        self.discipline = discipline
        self.load = rate * sizes.moment(1)
        _check_load(self.load)
        self.exact = discipline != "ps" or sizes.memoryless or sizes.scv == 0

        arrivals = arrivals_on_common_bins([sizes])[0].thinned(rate)
        self._arrivals = arrivals._replace(
            weight=arrivals.weight * mean_holding, weighted_work=arrivals.work * mean_holding
        )
        self._tables = priority_tables([self._arrivals] if discipline in BY_PRIORITY else [])

    def value(self, remaining: ArrayLike, holding: ArrayLike = 1.0, initial: ArrayLike | None = None) -> float:
        """The size-aware value: that of a state in which every job's remaining time is known.

        Let `ahead` be the remaining time of the jobs before a job, `backlog` that of all jobs, and `busy_weight` be
        `rate mean_holding / (1 - load)`. With sums over the jobs, Lemmas 2, 6 and 9 give

            fcfs      sum(holding (ahead + remaining)) + busy_weight backlog^2 / 2
            lcfs      sum(holding (ahead + remaining)) / (1 - load)
            lcfs-np   sum(holding (ahead / (1 - load) + remaining)) + busy_weight sum(remaining^2) / 2

        The formulas of the other disciplines stand in `terms` and `terms_ps`, beside this module.

        Args:
            remaining: The remaining service time of each job present.
            holding: The jobs' holding rates: one for each, or one for all.
            initial: The jobs' whole service times, by which SPT orders them. By default the remaining ones.

        Returns:
            v(z) - v(empty).

        Raises:
            InputError: If a number is negative or not finite, or the lists differ in length.
        """
        return self._value(_present_jobs(remaining, holding, initial), hidden=False)

    def admission_cost(
        self,
        size: float,
        remaining: ArrayLike = (),
        holding: ArrayLike = 1.0,
        initial: ArrayLike | None = None,
        *,
        job_holding: float = 1.0,
    ) -> float:
        """How much the size-aware value rises when a job joins those present.

        Args:
            size: The new job's service time.
            remaining: The remaining service time of each job present.
            holding: Their holding rates: one for each, or one for all.
            initial: Their whole service times, by which SPT orders them. By default the remaining ones.
            job_holding: The new job's holding rate.

        Returns:
            `value` with the job in the place that the discipline gives it, less `value` without it.

        Raises:
            InputError: If a number is negative or not finite, or the lists differ in length.
        """
        before = _present_jobs(remaining, holding, initial)
        after = np.insert(before, self._place_of_arrival(len(before)), _present_jobs([size], job_holding))
        return self._value(after, hidden=False) - self._value(before, hidden=False)

    def value_given_attained(
        self, attained: ArrayLike, holding: ArrayLike = 1.0, classes: Sequence[Distribution] | None = None
    ) -> float:
        """The time-aware value: sizes are hidden, but the service that each job has had is known.

        It is the mean of `value` when each job's remaining time is X - attained, given that its size X exceeds
        `attained` (Propositions 1 to 3 with Lemma 4). Under PS it is the M/M/1 value at the mean remaining times.

        Args:
            attained: The service that each job present has had.
            holding: The jobs' holding rates: one for each, or one for all.
            classes: Each job's own size distribution, if not all have that of the arrivals.

        Returns:
            v(z) - v(empty), which heavy tails can make infinite.

        Raises:
            InputError: Under SPT and SRPT, if a number is negative or not finite, or if the lists differ in length.
        """
        number = int(np.size(attained))
        ages = _checked_numbers("times", attained, number)
        laws = self._size_of_each_job(classes, number)
        moments = [_moments_given_attained(law, age) for law, age in zip(laws, ages, strict=True)]
        return self._hidden_value(moments, holding)

    def value_given_number(
        self, number: int, holding: ArrayLike = 1.0, classes: Sequence[Distribution] | None = None
    ) -> float:
        """The number-aware value: only the number of jobs is known, in the state that a random observer finds.

        It is the mean of `value` over the jobs' remaining times Y. Under preemptive LCFS and PS every job has begun,
        and a job of size X has E[Y^p] = E[X^(p+1)] / ((p + 1) E[X]), by Lemma 7. Without preemption the jobs that wait
        have Y = X, and the one in service has `remaining_given_number`. That holds for one class only, so with
        `classes` Lemma 7 stands in for it, which is exact for exponential sizes. Under PS the M/M/1 formula is used
        whatever the sizes.

        Args:
            number: The number of jobs present.
            holding: The jobs' holding rates: one for each, or one for all.
            classes: Each job's own size distribution, if not all have that of the arrivals.

        Returns:
            v(z) - v(empty), which heavy tails can make infinite.

        Raises:
            InputError: Under SPT and SRPT, if a number is negative or not finite, or if a list has the wrong length.
        """
        laws = self._size_of_each_job(classes, number)
        if self.discipline not in _NON_PREEMPTIVE:
            begun = {law: _equilibrium_moments(law) for law in set(laws)}
            return self._hidden_value([begun[law] for law in laws], holding)
        moments = [_Moments(law.moment(1), law.moment(2)) for law in laws]
        if number > 0:
            moments[0] = self._moments_given_number(number) if classes is None else _equilibrium_moments(laws[0])
        return self._hidden_value(moments, holding)

    def remaining_given_number(self, number: int, power: int = 1) -> float:
        """A moment of the remaining time Y of the job in service, as a random observer finds it without preemption.

        By Lemma 3, E[Y | N = n] = (1 - load) P(N > n) / (rate P(N = n)) for the number N of jobs present.

        Args:
            number: The number of jobs present, from 1. Any above 64 counts as 64.
            power: 1 or 2.

        Returns:
            E[Y^power | N = number], or infinity if the sizes' moment of order `power + 1` is infinite.

        Raises:
            InputError: If `number` or `power` is out of range.
        """
        if number < 1 or power not in (1, 2):
            raise InputError("the number must be 1 or more, and the power 1 or 2")
        if power + 1 >= self.sizes.tail_index:
            return np.inf
        residuals = residuals_by_number(self.rate, self.sizes.bins(), number)
        by_number = residuals.mean if power == 1 else residuals.square
        return float(by_number[-1])

    def admission_variance(self, number: int, attained: float | None = None) -> float:
        """The variance of a job's admission cost C when sizes are hidden and all holding rates are 1 (section 6.4).

        With X the job's size, U the backlog that it finds and `curvature = rate / (2 (1 - load))`:

            fcfs   C = curvature X^2 + (2 curvature U + 1) X + U
            lcfs   C = (number + 1) X / (1 - load)

        Args:
            number: The number of jobs present.
            attained: Under FCFS, the service that the first job has had. By default it is as a random observer
                finds it.

        Returns:
            Var C, which heavy tails can make infinite.

        Raises:
            InputError: If the discipline is neither "fcfs" nor "lcfs".
        """
        if self.discipline == "lcfs":
            size_variance = self.sizes.moment(2) - self.sizes.moment(1) ** 2
            return ((number + 1) / (1 - self.load)) ** 2 * size_variance
        if self.discipline != "fcfs":
            raise InputError("the admission cost's variance is known for 'fcfs' and 'lcfs' only")
        if self.sizes.tail_index <= 4:  # C^2 has a term in X^4
            return np.inf
        return self._fcfs_admission_variance(number, attained)

    def _fcfs_admission_variance(self, number: int, attained: float | None) -> float:
        """Var C = Var(curvature X^2 + slope X) + Var U E[(2 curvature X + 1)^2], where slope = 2 curvature E[U] + 1."""
        mean = self.sizes.moment(1)
        square = self.sizes.moment(2)
        size_variance = square - mean**2
        mean_backlog = 0.0
        backlog_variance = 0.0
        if number != 0:
            if attained is None:
                in_service = self._moments_given_number(number)
            else:
                in_service = _moments_given_attained(self.sizes, attained)
            mean_backlog = (number - 1) * mean + in_service.mean
            backlog_variance = (number - 1) * size_variance + in_service.square - in_service.mean**2

        curvature = self.rate / (2 * (1 - self.load))
        slope = 2 * curvature * mean_backlog + 1
        from_size = (
            curvature**2 * (_binned_moment(self.sizes, 4) - square**2)
            + 2 * curvature * slope * (_binned_moment(self.sizes, 3) - mean * square)
            + slope**2 * size_variance
        )
        from_backlog = backlog_variance * (4 * curvature**2 * square + 4 * curvature * mean + 1)
        return from_size + from_backlog

    def _place_of_arrival(self, number: int) -> int:
        """Where a new job goes in the list of `number` jobs. Under SPT and SRPT the place only settles ties."""
        if self.discipline == "lcfs":
            return 0
        if self.discipline == "lcfs-np":
            return min(1, number)
        return number

    def _size_of_each_job(self, classes: Sequence[Distribution] | None, number: int) -> Sequence[Distribution]:
        """The distributions of `number` hidden sizes. The disciplines that need to see sizes are refused."""
        if self.discipline in BY_PRIORITY:
            raise InputError(f"{self.discipline!r} orders jobs by size, so only its size-aware value is known")
        if number < 0 or (classes is not None and len(classes) != number):
            raise InputError(f"give a number of jobs from 0, and one class for each: not {number} jobs")
        return [self.sizes] * number if classes is None else classes

    def _moments_given_number(self, number: int) -> _Moments:
        return _Moments(self.remaining_given_number(number, 1), self.remaining_given_number(number, 2))

    def _hidden_value(self, moments: Sequence[_Moments], holding: ArrayLike) -> float:
        """The value of jobs whose remaining times are independent, and known only by their `moments`."""
        means = np.array([job.mean for job in moments], dtype=float)
        squares = np.array([job.square for job in moments], dtype=float)
        if np.isinf(means).any():
            return np.inf
        jobs = _present_jobs(means, holding)
        jobs["moment_ratio"] = squares / np.where(means > 0, means**2, 1.0)
        return self._value(jobs, hidden=True)

    def _value(self, jobs: np.ndarray, hidden: bool) -> float:
        queue = queue_record(self._arrivals, DISCIPLINES[self.discipline], hidden=hidden)
        return state_value(np.atleast_1d(queue), self._tables, jobs)


def fixed_priority_value(
    rate: float,
    priorities: Distribution,
    mean_size: float | Callable[[np.ndarray], np.ndarray],
    remaining: ArrayLike,
    priority: ArrayLike,
    holding: ArrayLike = 1.0,
) -> float:
    """The value of an M/G/1 queue that serves the lowest priority number first, preemptively, and ties oldest first.

    Let `load_below(x)` be the load of the arrivals with a number below x, `work_below(x)` the remaining time of the
    jobs present with such a number, and `ahead` that of the jobs served before a job. With the sum over the jobs
    present, and the mean over the number P of an arrival, Hyytiä, Penttinen and Aalto (2012), Corollary 3.11, gives

        sum(holding (ahead + remaining) / (1 - load_below(priority)))
            + rate E[work_below(P)^2 / (1 - load_below(P))^2] / 2

    If P has a point mass, the jobs present at that number count in `work_below`, and the mass's own load counts in one
    of the two factors `1 - load_below`.

    Args:
        rate: The rate of the Poisson arrivals, whose holding rates are 1.
        priorities: The distribution of their priority numbers.
        mean_size: Their mean service time, or a function that gives it for an array of priority numbers.
        remaining: The remaining service time of each job present, oldest first.
        priority: The priority number of each job present.
        holding: The holding rates of the jobs present: one for each, or one for all.

    Returns:
        v(z) - v(empty): the expected extra sum of holding rate x sojourn time, over all time.

    Raises:
        InputError: If the load is 1 or more, a job's number is negative or not finite, or the lists differ in length.

    Example:
        >>> from dispatchgym.envs import Discrete
        >>> two_classes = Discrete(values=(1, 2), probs=(0.5, 0.5))
        >>> round(fixed_priority_value(0.5, two_classes, mean_size=1.0, remaining=[3.0], priority=[2]), 6)
        7.0
    """
    # Priorities are binned as sizes would be, so a bin's `work` holds their sum until it is replaced.
    by_priority = arrivals_on_common_bins([priorities])[0]
    mean_sizes = mean_size(by_priority.work / by_priority.rate) if callable(mean_size) else mean_size
    arrivals = by_priority._replace(work=by_priority.rate * mean_sizes).thinned(rate)
    _check_load(float(arrivals.work.sum()))
    queue = queue_record(arrivals, SPT)
    return state_value(np.atleast_1d(queue), priority_tables([arrivals]), _present_jobs(remaining, holding, priority))


def _moments_given_attained(law: Distribution, attained: float) -> _Moments:
    return _Moments(float(law.residual(attained, 1)), float(law.residual(attained, 2)))


def _equilibrium_moments(law: Distribution) -> _Moments:
    """What is left of a service that is met at a random time: E[Y^p] = E[X^(p+1)] / ((p + 1) E[X])."""
    mean_size = law.moment(1)
    return _Moments(_binned_moment(law, 2) / (2 * mean_size), _binned_moment(law, 3) / (3 * mean_size))


def _binned_moment(law: Distribution, power: int) -> float:
    """E[X^power] for a power from 2. A distribution itself gives only the first two moments."""
    if power >= law.tail_index:
        return np.inf
    bins = law.bins(_BINS_FOR_HIGHER_MOMENTS)
    return float(bins.prob @ (bins.square * bins.mean ** (power - 2)))


def _check_load(load: float) -> None:
    if load >= 1:
        raise InputError(f"the load is {load:.4g}, and a value function needs a stable queue: lower the rate")


def _checked_numbers(name: str, values: ArrayLike, length: int) -> np.ndarray:
    """`values` as `length` finite numbers from 0. A single number stands for all."""
    numbers = np.asarray(values, dtype=float)
    fits = numbers.shape in ((), (length,))
    if not fits or not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise InputError(f"{name} must be finite numbers from 0, one for each job, not {values!r}")
    return np.full(length, numbers)


def _present_jobs(remaining: ArrayLike, holding: ArrayLike, priority: ArrayLike | None = None) -> np.ndarray:
    """The jobs as an array of `PRESENT_JOB`, with their remaining times known. Those are the default priorities."""
    jobs = np.zeros(np.size(remaining), PRESENT_JOB)
    jobs["remaining"] = _checked_numbers("times", remaining, len(jobs))
    jobs["holding"] = _checked_numbers("holding rates", holding, len(jobs))
    if priority is None:
        jobs["priority"] = jobs["remaining"]
    else:
        jobs["priority"] = _checked_numbers("initial sizes or priorities", priority, len(jobs))
    jobs["moment_ratio"] = 1.0
    return jobs
