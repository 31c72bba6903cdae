"""The value function of one M/G/1 queue, for whoever knows the jobs' sizes, their attained service or their number."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...envs.distributions import Bins, Distribution
from ...envs.simulator.state import DISCIPLINES, SPT
from ...envs.support.errors import InputError, unknown
from .feed import BY_PRIORITY, Feed, common_feeds
from .terms import QUEUE, priority_tables, queue_record, state_value


class MG1:
    """An M/G/1 queue of speed 1 with Poisson `rate`, whose future jobs have a mean holding rate of `mean_holding`.

    A value is v(z) - v(empty): the expected extra sum of holding rate x sojourn time, over all time, from starting
    in z. Jobs are listed in service order, the one in service first. Under PS the value is exact for exponential and
    constant sizes; for others `exact` is False and the nearer of those two formulas is used.
    """

    def __init__(self, rate: float, sizes: Distribution, discipline: str = "fcfs", mean_holding: float = 1.0) -> None:
        if discipline not in DISCIPLINES:
            raise unknown("discipline", discipline, DISCIPLINES)
        _column("rate and mean_holding", [rate, mean_holding], 2)
        self.rate, self.sizes, self.discipline, self.load = rate, sizes, discipline, rate * sizes.moment(1)
        _check_load(self.load)
        self.exact = discipline != "ps" or sizes.memoryless or sizes.scv == 0
        feed = common_feeds([sizes])[0].thinned(rate)
        self._feed = feed._replace(weight=feed.weight * mean_holding, weighted_work=feed.work * mean_holding)
        self._tables = priority_tables([self._feed] if discipline in BY_PRIORITY else [])

    def value(self, remaining: ArrayLike, holding: ArrayLike = 1.0, initial: ArrayLike | None = None) -> float:
        """The size-aware value. SPT also takes the jobs' `initial` sizes, which default to the remaining ones."""
        return self._value(_jobs(remaining, holding, initial), hidden=False)

    def admission_cost(
        self,
        size: float,
        remaining: ArrayLike = (),
        holding: ArrayLike = 1.0,
        initial: ArrayLike | None = None,
        *,
        job_holding: float = 1.0,
    ) -> float:
        """How much the size-aware value rises when a job of `size` and `job_holding` joins those present."""
        jobs = _jobs(remaining, holding, initial)
        place = min({"lcfs": 0, "lcfs-np": 1}.get(self.discipline, len(jobs)), len(jobs))
        after = np.insert(jobs, place, _jobs([size], job_holding, None), axis=0)
        return self._value(after, hidden=False) - self._value(jobs, hidden=False)

    def value_given_attained(
        self, attained: ArrayLike, holding: ArrayLike = 1.0, classes: Sequence[Distribution] | None = None
    ) -> float:
        """The time-aware value (Hyytiä, Aalto, Penttinen and Virtamo 2012, Propositions 1 to 3 with Lemma 4).

        `classes` gives each job's own size distribution where they differ.
        """
        ages = _jobs(attained, 1.0, None)[:, 0]
        laws = self._classes(classes, len(ages))
        return self._hidden([[law.residual(s, p) for p in (1, 2)] for law, s in zip(laws, ages, strict=True)], holding)

    def value_given_number(
        self, number: int, holding: ArrayLike = 1.0, classes: Sequence[Distribution] | None = None
    ) -> float:
        """The number-aware value, in the state that a random observer finds (ibid., Lemmas 3 and 7).

        Without preemption Lemma 3 holds for one class only; with `classes` the job in service is taken to have its
        class's equilibrium residual, which is exact for exponential sizes.
        """
        laws = self._classes(classes, number)
        moments = [[law.moment(1), law.moment(2)] for law in laws]
        begun = laws[:1] if self.discipline in ("fcfs", "lcfs-np") else laws
        residuals = {law: [_moment(law, p + 1) / ((p + 1) * law.moment(1)) for p in (1, 2)] for law in set(begun)}
        moments[: len(begun)] = [residuals[law] for law in begun]
        if number and classes is None and self.discipline in ("fcfs", "lcfs-np"):
            moments[0] = [self.remaining_given_number(number, p) for p in (1, 2)]
        return self._hidden(moments, holding)

    def remaining_given_number(self, number: int, power: int = 1) -> float:
        """E[Y^power] for the rest Y of a non-preemptive service, given `number` jobs present (ibid., Lemma 3)."""
        if number < 1 or power not in (1, 2):
            raise InputError("the number must be 1 or more, and the power 1 or 2")
        if power + 1 >= self.sizes.tail_index:
            return np.inf
        return float(residuals_by_number(self.rate, self.sizes.bins(), number)[power - 1, -1])

    def admission_variance(self, number: int, attained: float | None = None) -> float:
        """The variance of a job's admission cost when sizes are hidden, for unit holding rates (ibid., 6.4).

        Under FCFS, the job in service has had `attained` service, or is as a random observer finds it.
        """
        mean, second = self.sizes.moment(1), self.sizes.moment(2)
        if self.discipline == "lcfs":
            return ((number + 1) / (1 - self.load)) ** 2 * (second - mean**2)
        if self.discipline != "fcfs":
            raise InputError("the admission cost's variance is known for 'fcfs' and 'lcfs' only")
        if self.sizes.tail_index <= 4:
            return np.inf
        backlog = variance = 0.0
        if number:
            y1, y2 = (
                self.remaining_given_number(number, p) if attained is None else float(self.sizes.residual(attained, p))
                for p in (1, 2)
            )
            backlog, variance = (number - 1) * mean + y1, (number - 1) * (second - mean**2) + y2 - y1**2
        h = self.rate / (2 * (1 - self.load))
        slope = 2 * h * backlog + 1  # C = h X^2 + (2 h U + 1) X + U, with X and U independent
        from_size = (
            h**2 * (_moment(self.sizes, 4) - second**2)
            + 2 * h * slope * (_moment(self.sizes, 3) - mean * second)
            + slope**2 * (second - mean**2)
        )
        return from_size + variance * (4 * h**2 * second + 4 * h * mean + 1)

    def _classes(self, classes: Sequence[Distribution] | None, number: int) -> Sequence[Distribution]:
        if self.discipline in BY_PRIORITY:
            raise InputError(f"{self.discipline!r} orders jobs by size, so only its size-aware value is known")
        if number < 0 or (classes is not None and len(classes) != number):
            raise InputError(f"give a number of jobs from 0, and one class for each: not {number} jobs")
        return [self.sizes] * number if classes is None else classes

    def _hidden(self, moments: Sequence[Sequence[ArrayLike]], holding: ArrayLike) -> float:
        first, second = np.array(moments, dtype=float).reshape(-1, 2).T
        if np.isinf(first).any():
            return np.inf
        jobs = _jobs(first, holding, None)
        jobs[:, 3] = second / np.where(first > 0, first**2, 1.0)
        return self._value(jobs, hidden=True)

    def _value(self, jobs: np.ndarray, hidden: bool) -> float:
        queue = np.array([queue_record(self._feed, DISCIPLINES[self.discipline], hidden)], QUEUE)
        return state_value(queue, self._tables, jobs)


def fixed_priority_value(
    rate: float,
    priorities: Distribution,
    mean_size: float | Callable[[np.ndarray], np.ndarray],
    remaining: ArrayLike,
    priority: ArrayLike,
    holding: ArrayLike = 1.0,
) -> float:
    """v(z) - v(empty) when the lowest priority number is served first, preemptively, and equal ones oldest first.

    Future jobs draw their numbers from `priorities`, and have a `mean_size` that may be a function of the number.
    The jobs present have `remaining` times and numbers `priority` (Hyytiä, Penttinen and Aalto 2012, Corollary 3.11).
    """
    feed: Feed = common_feeds([priorities])[0]
    sizes = mean_size(feed.work / feed.rate) if callable(mean_size) else mean_size
    feed = feed._replace(work=feed.rate * sizes).thinned(rate)
    _check_load(float(feed.work.sum()))
    queue = np.array([queue_record(feed, SPT)], QUEUE)
    return state_value(queue, priority_tables([feed]), _jobs(remaining, holding, priority))


def residuals_by_number(rate: float, sizes: Bins, most: int) -> np.ndarray:
    """E[Y | N = n] and E[Y^2 | N = n] for the job in service of a non-preemptive M/G/1 queue, n = 1 ... `most`.

    A service that starts with j jobs present passes through n if n - j more arrive. The recursion has only positive
    terms, so unlike Lemma 3's tail sum it keeps its precision for large n.
    """
    rate = max(rate, 1e-3 / float(sizes.prob @ sizes.mean))  # by here the light-traffic limit is reached
    z, c = rate * sizes.mean, np.arange(1, min(most, 64) + 1)[:, None]
    below, at, above = (np.where(k > 0, special.gammainc(np.maximum(k, 1), z), 1.0) for k in (c - 1, c, c + 1))
    passes = np.array([at, z * at - c * above, z**2 * below - 2 * c * z * at + c * (c + 1) * above]) @ sizes.prob
    starts, moments = np.zeros(len(c)), np.zeros((2, len(c)))
    for n in range(len(c)):
        starts[n] = n == 0
        share = starts[: n + 1] @ passes[0, n::-1] / (1 - passes[0, 0])
        starts[n] += share
        moments[:, n] = passes[1:, n::-1] @ starts[: n + 1] / share / [rate, rate**2]
    return np.pad(moments, ((0, 0), (0, most - len(c))), mode="edge")


def _moment(law: Distribution, power: int) -> float:
    if power >= law.tail_index:
        return np.inf
    bins = law.bins(4096)
    return float(bins.prob @ (bins.square * bins.mean ** (power - 2)))


def _check_load(load: float) -> None:
    if load >= 1:
        raise InputError(f"the load is {load:.4g}, and a value function needs a stable queue: lower the rate")


def _column(name: str, values: ArrayLike, length: int) -> np.ndarray:
    column = np.asarray(values, dtype=float)
    if column.shape not in ((), (length,)) or not (np.isfinite(column) & (column >= 0)).all():
        raise InputError(f"{name} must be finite numbers from 0, one for each job, not {values!r}")
    return column


def _jobs(remaining: ArrayLike, holding: ArrayLike, priority: ArrayLike | None) -> np.ndarray:
    jobs = np.ones((np.size(remaining), 4))
    jobs[:, 0] = _column("times", remaining, len(jobs))
    jobs[:, 1] = _column("holding rates", holding, len(jobs))
    jobs[:, 2] = jobs[:, 0] if priority is None else _column("initial sizes or priorities", priority, len(jobs))
    return jobs
