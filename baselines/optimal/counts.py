"""The optimal dispatching when only the numbers of jobs are known and sizes are exponential, by uniformisation."""

import math
from dataclasses import dataclass

import numpy as np

from ...envs.distributions import Exponential
from ...envs.scenario import Scenario
from ..values.two_speed import two_speed_threshold
from .iteration import Solution, iterate

SIZE_BLIND = frozenset({"fcfs", "lcfs", "lcfs-np", "ps"})
_MOST_STATES = 600_000
_FEW_STATES = 30_000
_MOST_WORK = 2e10  # states x servers x steps: about a minute


@dataclass(frozen=True, eq=False)
class CountOptimum:
    """The best action in each state. `error` estimates the absolute error of `mean_cost`.

    Parallel queues: the index is the number of jobs at each finite server, and the entry is the server to choose.
    Central queue: the index is the number waiting, the head job included, and then whether each finite server is
    busy; the entry is 1 to start the head job on the fastest idle server, and 0 to hold it.
    """

    mean_cost: float
    error: float
    actions: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.actions.shape


def count_obstacle(scenario: Scenario, resolution: int | None) -> str | None:
    """Why this solver can't take a number- or time-aware scenario with Poisson arrivals, if it can't."""
    if scenario.classes or scenario.weighted or not isinstance(scenario.sizes, Exponential):
        return "with hidden sizes the optimum needs exponential sizes, unit holding rates and no classes"
    if not scenario.disciplines <= SIZE_BLIND:
        return "with hidden sizes the optimum needs disciplines that don't use sizes"
    if scenario.pools.all():
        return "the optimum needs a server that is not a pool"
    if not scenario.pools.any() and scenario.arrival_rate * scenario.mean_size >= scenario.capacity:
        return "no policy that can't see the sizes is stable at this rate"
    if resolution is not None and resolution < 4:
        return f"a resolution of {resolution} is too coarse: give room for at least 4 jobs"
    servers = int((~scenario.pools).sum())
    if 2**servers > _MOST_STATES:
        return f"the system is too large to solve: {servers} servers have more than {_MOST_STATES:,} states"
    system = _system(scenario)
    jobs = resolution or system.room()
    states = math.prod(system.shape(jobs))
    if states > _MOST_STATES or states * servers * 20 * jobs > _MOST_WORK:
        return f"the system is too large to solve: it has {states:,} states, with room for {jobs:,} jobs"
    return None


def solve_counts(scenario: Scenario, resolution: int | None) -> CountOptimum:
    """Solve with room for `resolution` jobs, starting from a solution with less, which gives the error."""
    system = _system(scenario)
    jobs = resolution or system.room()
    shape = system.shape(jobs)
    smaller = tuple(map(min, shape, system.shape(jobs * 3 // 4)))
    coarse = system.solve(np.zeros(smaller))
    padding = [(0, new - old) for new, old in zip(shape, smaller, strict=True)]
    fine = system.solve(np.pad(coarse.values, padding, mode="reflect", reflect_type="odd"))
    error = abs(fine.gain - coarse.gain) + 10 * fine.residual
    return CountOptimum(fine.gain / system.arrival, error / system.arrival, system.actions(fine.values))


def _at(axis: int, part: int | slice) -> tuple[int | slice, ...]:
    return (*(slice(None),) * axis, part)


_LOWER, _UPPER = slice(None, -1), slice(1, None)


class _Parallel:
    """The chain of the numbers at each finite server. Rates are shares of the rate of all events."""

    def __init__(self, scenario: Scenario) -> None:
        times = scenario.mean_size / scenario.speeds
        self.scenario, self.finite = scenario, np.flatnonzero(~scenario.pools)
        self.step = 1 / (scenario.arrival_rate + float((1 / times[self.finite]).sum()))
        self.arrival, self.services = scenario.arrival_rate * self.step, self.step / times[self.finite]
        self.load = self.arrival / float(self.services.sum())
        # What a job pays as it starts. At a finite server its time in the system is charged as it passes.
        self.charges = scenario.fees + times * scenario.pools - times * (scenario.objective == "waiting")
        self.pool = self.choose_pool() if scenario.pools.any() else None
        self.alone = self.charges[self.finite] + times[self.finite]

    def choose_pool(self) -> int:
        return int(np.argmin(np.where(self.scenario.pools, self.charges, np.inf)))

    def room(self) -> int:
        """A number of jobs that the finite servers hardly ever hold."""
        jobs = math.log(1e-6) / math.log(self.load) if self.load < 1 else math.inf
        if self.pool is not None:
            ratio = (self.charges[self.pool] - self.charges[self.finite].min()) * self.services.sum() / self.step
            jobs = min(jobs, 2 * two_speed_threshold(1, self.load, max(ratio, 1.0)) + 2 * len(self.finite))
        return max(math.ceil(jobs), 8)

    def saving(self, jobs: int) -> np.ndarray:
        """How many more than `jobs` may queue for each server because the others are dearer."""
        gaps = (self.alone.max() - self.alone) * self.services / self.step
        if self.scenario.objective == "sojourn":
            gaps = np.minimum(gaps, np.ptp(self.scenario.fees) * self.services / self.step)
        elif not np.ptp(self.scenario.fees):
            return np.zeros(len(gaps))
        return np.minimum(gaps, 20 * jobs)

    def shape(self, jobs: int) -> tuple[int, ...]:
        """Each server gets its share of the room, and more if the table stays small."""
        share = np.ceil(jobs * self.services / self.services.sum() + self.saving(jobs))
        # No job joins a queue where it would itself pay more than in the pool.
        most = np.inf if self.pool is None else 1 + (self.charges[self.pool] - self.alone) * self.services / self.step
        for extra in range(min(jobs, 200) // 2, -1, -1):
            shape = tuple(int(size) + 1 for size in np.maximum(np.minimum(share + extra, most), 1))
            if math.prod(shape) <= _FEW_STATES:
                break
        return shape

    def overflow(self, shape: tuple[int, ...]) -> float:
        """The cost of a job for which the table has no room: the pool's, or that of one more in a pooled server."""
        if self.pool is not None:
            return float(self.charges[self.pool])
        return float(sum(shape) * self.step / (self.services.sum() - self.arrival) + self.charges.max())

    def solve(self, start: np.ndarray) -> Solution:
        jobs = np.indices(start.shape).sum(axis=0)
        holding, overflow = jobs * self.step, self.overflow(start.shape)
        steps = min(int(_MOST_WORK / (start.size * start.ndim)), 200_000)
        weights = (1 + jobs * max(1 - self.load, 0.02)) ** -3.0
        return iterate(lambda values: self.events(values, overflow) + holding, start, weights, 1e-7 * self.step, steps)

    def events(self, values: np.ndarray, overflow: float) -> np.ndarray:
        """The mean value after the next event and the decisions that follow it."""
        best = np.full(values.shape, np.inf) if self.pool is None else values + overflow
        best.flat[-1] = values.flat[-1] + overflow
        for axis, server in enumerate(self.finite):
            room = best[_at(axis, _LOWER)]
            np.minimum(room, values[_at(axis, _UPPER)] + self.charges[server], out=room)
        return self.add_departures(self.arrival * best, values, 0)

    def add_departures(self, total: np.ndarray, values: np.ndarray, first_axis: int) -> np.ndarray:
        for axis, service in enumerate(self.services, first_axis):
            scaled = service * values
            total[_at(axis, _UPPER)] += scaled[_at(axis, _LOWER)]
            total[_at(axis, slice(1))] += scaled[_at(axis, slice(1))]
        return total

    def actions(self, values: np.ndarray) -> np.ndarray:
        best = np.full(values.shape, np.inf) if self.pool is None else values + self.charges[self.pool]
        full = self.finite[np.argmin(self.alone + (np.array(values.shape) - 1) * self.step / self.services)]
        actions = np.full(values.shape, full if self.pool is None else self.pool, dtype=np.int16)
        for axis, server in enumerate(self.finite):
            cost, room = values[_at(axis, _UPPER)] + self.charges[server], _at(axis, _LOWER)
            actions[room][cost < best[room]] = server
            best[room] = np.minimum(best[room], cost)
        return actions


class _Central(_Parallel):
    """The chain of the number waiting and of which finite servers are busy."""

    def order(self) -> list[int]:
        """The servers in the order in which a job that starts tries them."""
        return np.lexsort((self.scenario.fees, -self.scenario.speeds)).tolist()

    def choose_pool(self) -> int:
        return next(server for server in self.order() if self.scenario.pools[server])

    def shape(self, jobs: int) -> tuple[int, ...]:
        return (jobs + math.ceil(self.saving(jobs).sum()) + 1, *(2,) * len(self.finite))

    def decided(self, values: np.ndarray) -> np.ndarray:
        """The value of each state before its decisions. A full queue must start a job if it can."""
        order = self.order()
        usable = order if self.pool is None else order[: order.index(self.pool)]
        axes = (1 + np.searchsorted(self.finite, usable)).tolist()
        best = values.copy()
        ordered = np.moveaxis(best, axes, range(len(axes)))  # a view, with the number waiting after these servers
        if self.pool is not None:
            busy = ordered[(1,) * len(axes)]
            paid = self.charges[self.pool] * np.indices(busy.shape, sparse=True)[0]
            busy[-1] = np.inf
            busy[:] = np.minimum.accumulate(busy - paid) + paid
        for rank in reversed(range(len(axes))):
            idle, taken = np.moveaxis(ordered[(1,) * rank], len(axes) - rank, 1)
            idle[-1] = np.inf
            np.minimum(idle[1:], taken[:-1] + self.charges[usable[rank]], out=idle[1:])
        return best

    def events(self, values: np.ndarray, overflow: float) -> np.ndarray:
        best = self.decided(values)
        return self.add_departures(self.arrival * np.concatenate([best[1:], best[-1:] + overflow]), best, 1)

    def actions(self, values: np.ndarray) -> np.ndarray:
        starts = self.decided(values) < values - 1e-9 * self.step
        starts[-1] = True
        if self.pool is None:
            starts.reshape(len(starts), -1)[:, -1] = False  # every server is busy
        return starts.astype(np.int16)


def _system(scenario: Scenario) -> _Parallel:
    return _Central(scenario) if scenario.queue == "central" else _Parallel(scenario)
