"""Bellman's equations for servers that show only their numbers of jobs, when sizes are exponential.

The chains are uniformised. Events come at a constant rate, one in each `step_time` on average. An event is an arrival
with `arrival_prob`, and a departure from finite server i with `departure_probs[i]`, which changes nothing if that
server is idle. Each job present costs `step_time` for each step. What else a job costs is paid when it is sent to a
server, as that server's `entry_cost`. Jobs in a pool are no part of the state.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from ...envs.scenario import Scenario
from ..values.two_speed import two_speed_threshold
from .iteration import Solution, iterate_values

MOST_OPERATIONS = 2e10  # states x servers x steps: about a minute
_MOST_STEPS = 200_000
_TOLERANCE = 1e-7  # as a share of what one job costs in one step
_ROUNDING = 1e-9  # in the same unit: a smaller advantage is no reason to start a job
_LEAST_SPARE_CAPACITY = 0.02  # which keeps the error weights falling where a pool allows loads of 1 and more

_RARE = 1e-6  # the probability that one server of the whole capacity holds more jobs than the default room
_LEAST_ROOM = 8
_MOST_ROOMS_FOR_FEES = 20  # a cheap server's extra room is at most this many times the common room
# A table of parallel queues gives each queue up to this many spare places, as long as it has so few states.
_MOST_SPARE_PLACES = 100
_FEW_STATES = 30_000

# The places along one axis of a table.
_EMPTY = slice(None, 1)
_NOT_EMPTY = slice(1, None)
_NOT_FULL = slice(None, -1)
_FULL = -1
_BUSY = 1  # on the axis of a server behind a central queue, which has just two places


class Chain(ABC):
    """What the chains of parallel queues and of a central queue share.

    A table of values has an axis for each finite server, after any other axis. `room` is about the most jobs that
    it is to hold.

    Attributes:
        scenario: The system.
        finite: The indices of the servers that are not pools.
        step_time: The mean time between events.
        arrival_prob: The probability that an event is an arrival.
        departure_probs: For each finite server, the probability that an event is a departure from it.
        load: The arrival rate over the finite servers' total rate. With a pool it may be 1 or more.
        entry_costs: For every server, its fee; plus the mean service time in a pool, where no step charges it; less
            the mean service time under the waiting objective.
        costs_if_idle: For each finite server, the whole mean cost of a job that it serves at once.
        pool: The one pool that the policy uses, or None if there is none.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.finite = np.flatnonzero(~scenario.pools)
        service_times = scenario.mean_size / scenario.speeds
        finite_times = service_times[self.finite]

        self.step_time = 1 / (scenario.arrival_rate + float((1 / finite_times).sum()))
        self.arrival_prob = scenario.arrival_rate * self.step_time
        self.departure_probs = self.step_time / finite_times
        self.load = self.arrival_prob / float(self.departure_probs.sum())

        self.entry_costs = scenario.fees + np.where(scenario.pools, service_times, 0.0)
        if scenario.objective == "waiting":
            self.entry_costs -= service_times
        self.costs_if_idle = self.entry_costs[self.finite] + finite_times
        self.pool = self._choose_pool() if scenario.pools.any() else None

    @abstractmethod
    def shape(self, room: int) -> tuple[int, ...]:
        """Return the shape of the table for this much `room`."""

    @abstractmethod
    def best_actions(self, values: np.ndarray) -> np.ndarray:
        """Return the action in each state that is best for `values`."""

    @abstractmethod
    def _choose_pool(self) -> int:
        """Which of the scenario's one or more pools gets the jobs that go to a pool."""

    @abstractmethod
    def _after_event(self, values: np.ndarray, overflow_cost: float) -> np.ndarray:
        """For each state, the mean of the entry costs paid at the next event plus the value after it."""

    def default_room(self) -> int:
        """Return a number of jobs that the finite servers and their queues hardly ever hold."""
        room = math.log(_RARE) / math.log(self.load) if self.load < 1 else math.inf
        if self.pool is not None:
            # Take the finite servers as one fast server beside the pool, and allow twice the jobs that it would keep.
            extra_cost = self.entry_costs[self.pool] - self.entry_costs[self.finite].min()
            speed_ratio = extra_cost * self.departure_probs.sum() / self.step_time
            threshold = two_speed_threshold(fast=1, load=self.load, ratio=max(speed_ratio, 1.0))
            room = min(room, 2 * (threshold + len(self.finite)))
        return max(math.ceil(room), _LEAST_ROOM)

    def solve(self, start: np.ndarray) -> Solution:
        """Solve on a table shaped like the first guess `start`, and return the solution. Its gain is for a step."""
        jobs_present = np.indices(start.shape).sum(axis=0)
        holding_costs = jobs_present * self.step_time
        overflow_cost = self._overflow_cost(start.shape)
        spare_capacity = max(1 - self.load, _LEAST_SPARE_CAPACITY)

        def bellman(values: np.ndarray) -> np.ndarray:
            return self._after_event(values, overflow_cost) + holding_costs

        return iterate_values(
            bellman,
            start,
            error_weights=(1 + jobs_present * spare_capacity) ** -3.0,  # crowded states are rare, and count little
            tolerance=_TOLERANCE * self.step_time,
            max_steps=min(int(MOST_OPERATIONS / (start.size * start.ndim)), _MOST_STEPS),
        )

    def _overflow_cost(self, shape: tuple[int, ...]) -> float:
        """The cost of a job for which the table has no room.

        It goes to the pool. Without one it costs what it would add to an M/M/1 queue of the whole capacity that is
        as full as the table, which is about jobs / (service rate - arrival rate), and the highest entry cost.
        """
        if self.pool is not None:
            return float(self.entry_costs[self.pool])
        added_time = sum(shape) * self.step_time / (self.departure_probs.sum() - self.arrival_prob)
        return float(added_time + self.entry_costs.max())

    def _jobs_served_in(self, time: float | np.ndarray) -> np.ndarray:
        """How many jobs each finite server finishes in `time`, on average, while it is busy."""
        return time * self.departure_probs / self.step_time

    def _room_for_fees(self, room: int) -> np.ndarray:
        """How many more jobs may queue for each finite server because the fees make others dearer."""
        fee_spread = np.ptp(self.scenario.fees)
        if fee_spread == 0:
            return np.zeros(len(self.finite))
        saving = self.costs_if_idle.max() - self.costs_if_idle
        if self.scenario.objective == "sojourn":
            saving = np.minimum(saving, fee_spread)  # the rest of it comes from the speeds
        return np.minimum(self._jobs_served_in(saving), _MOST_ROOMS_FOR_FEES * room)

    def _add_departures(self, total: np.ndarray, values: np.ndarray) -> None:
        """Add to `total`, for each finite server, its departure's probability times the value with one job less."""
        first_server_axis = values.ndim - len(self.finite)
        for axis, prob in enumerate(self.departure_probs, start=first_server_axis):
            weighted = prob * values
            total[_along(axis, _NOT_EMPTY)] += weighted[_along(axis, _NOT_FULL)]
            total[_along(axis, _EMPTY)] += weighted[_along(axis, _EMPTY)]


class ParallelChain(Chain):
    """Parallel queues. The state `jobs` is the number at each finite server, and e_i is one job at server i.

        values(jobs) + gain = step_time * sum(jobs)
                              + arrival_prob * min over servers i of [entry_costs[i] + values(jobs + e_i)]
                              + sum over finite i of departure_probs[i] * values(max(jobs - e_i, 0))

    For the pool e_i is 0. A server whose axis is full can't be chosen.
    """

    def shape(self, room: int) -> tuple[int, ...]:
        """Each server gets a share of the room by its speed, and spare places too while the table stays small."""
        needed = np.ceil(room * self.departure_probs / self.departure_probs.sum() + self._room_for_fees(room))
        longest_useful = np.full(len(self.finite), np.inf)
        if self.pool is not None:  # no job joins a queue where it would itself pay more than in the pool
            longest_useful = 1 + self._jobs_served_in(self.entry_costs[self.pool] - self.costs_if_idle)
        most_spare = min(room // 2, _MOST_SPARE_PLACES)
        for spare in range(most_spare, -1, -1):
            most_jobs = np.maximum(np.minimum(needed + spare, longest_useful), 1)
            shape = tuple(int(jobs) + 1 for jobs in most_jobs)
            if math.prod(shape) <= _FEW_STATES:
                break
        return shape

    def best_actions(self, values: np.ndarray) -> np.ndarray:
        if self.pool is None:
            least = np.full(values.shape, np.inf)
            fallback = self._cheapest_when_full(values.shape)
        else:
            least = values + self.entry_costs[self.pool]
            fallback = self.pool
        actions = np.full(values.shape, fallback, dtype=np.int16)
        for axis, server in enumerate(self.finite):
            has_room = _along(axis, _NOT_FULL)
            cost = self._cost_of_joining(axis, values)
            actions[has_room][cost < least[has_room]] = server
            least[has_room] = np.minimum(least[has_room], cost)
        return actions

    def _choose_pool(self) -> int:
        return int(np.argmin(np.where(self.scenario.pools, self.entry_costs, np.inf)))

    def _after_event(self, values: np.ndarray, overflow_cost: float) -> np.ndarray:
        if self.pool is None:
            least = np.full(values.shape, np.inf)
            least.flat[_FULL] = values.flat[_FULL] + overflow_cost
        else:
            least = values + self.entry_costs[self.pool]
        for axis in range(values.ndim):
            where_room = least[_along(axis, _NOT_FULL)]
            np.minimum(where_room, self._cost_of_joining(axis, values), out=where_room)
        total = self.arrival_prob * least
        self._add_departures(total, values)
        return total

    def _cost_of_joining(self, axis: int, values: np.ndarray) -> np.ndarray:
        """The entry cost of the server on `axis` plus the value afterwards, for the states in which it has room."""
        return values[_along(axis, _NOT_EMPTY)] + self.entry_costs[self.finite[axis]]

    def _cheapest_when_full(self, shape: tuple[int, ...]) -> int:
        """The server where a job's own cost is least when every axis is full."""
        jobs_ahead = np.array(shape) - 1
        own_costs = self.costs_if_idle + jobs_ahead * self.step_time / self.departure_probs
        return int(self.finite[np.argmin(own_costs)])


class CentralChain(Chain):
    """A central queue. The state is the number `waiting`, and then whether each finite server is `busy`.

    `values` holds once the decisions are made, and `undecided` before them. A job that starts takes the first idle
    server s in the starting order. With e_i as one job at server i, which for the pool is 0,

        undecided(waiting, busy) = min(values(waiting, busy), entry_costs[s] + undecided(waiting - 1, busy + e_s))

        values(waiting, busy) + gain
            = step_time * (waiting + sum(busy))
            + arrival_prob * undecided(waiting + 1, busy)
            + sum over finite i of departure_probs[i] * undecided(waiting, max(busy - e_i, 0))

    A full queue must start a job if it can.
    """

    def shape(self, room: int) -> tuple[int, ...]:
        most_waiting = room + math.ceil(self._room_for_fees(room).sum())
        idle_or_busy = (2,) * len(self.finite)
        return (most_waiting + 1, *idle_or_busy)

    def best_actions(self, values: np.ndarray) -> np.ndarray:
        starts = self._undecided(values) < values - _ROUNDING * self.step_time
        starts[_FULL] = True
        if self.pool is None:
            by_busy_servers = starts.reshape(len(starts), -1)
            by_busy_servers[:, _FULL] = False  # every server is busy
        return starts.astype(np.int16)

    def _choose_pool(self) -> int:
        return next(server for server in self._starting_order() if self.scenario.pools[server])

    def _starting_order(self) -> list[int]:
        """The servers as a job that starts tries them: the fastest first, and among equals the cheapest."""
        return np.lexsort((self.scenario.fees, -self.scenario.speeds)).tolist()

    def _after_event(self, values: np.ndarray, overflow_cost: float) -> np.ndarray:
        undecided = self._undecided(values)
        after_arrival = np.concatenate([undecided[_NOT_EMPTY], undecided[_FULL:] + overflow_cost])
        total = self.arrival_prob * after_arrival
        self._add_departures(total, undecided)
        return total

    def _undecided(self, values: np.ndarray) -> np.ndarray:
        """The value of each state before its decisions.

        Starting a job leads to a state whose first idle server comes later in the order. So the states are settled
        by their first idle server, from the last to the first.
        """
        usable = self._starting_order()
        if self.pool is not None:
            usable = usable[: usable.index(self.pool)]  # the pool is always idle, so no job gets past it
        usable_axes = (1 + np.searchsorted(self.finite, usable)).tolist()
        undecided = values.copy()
        # A view whose axes are the usable servers in their order, the number waiting, and then any other servers.
        in_order = np.moveaxis(undecided, usable_axes, range(len(usable)))

        if self.pool is not None:
            _allow_starts_in_pool(in_order[(_BUSY,) * len(usable)], self.entry_costs[self.pool])
        for rank in reversed(range(len(usable))):
            earlier_busy = in_order[(_BUSY,) * rank]
            waiting_axis = len(usable) - rank
            idle, busy = np.moveaxis(earlier_busy, waiting_axis, 1)
            _allow_start_on_server(idle, busy, self.entry_costs[usable[rank]])
        return undecided


def _allow_start_on_server(idle: np.ndarray, busy: np.ndarray, entry_cost: float) -> None:
    """Lower the values with a server `idle` to those of making it `busy`. Both are indexed by the number waiting."""
    idle[_FULL] = np.inf
    np.minimum(idle[_NOT_EMPTY], busy[_NOT_FULL] + entry_cost, out=idle[_NOT_EMPTY])


def _allow_starts_in_pool(values: np.ndarray, entry_cost: float) -> None:
    """Lower `values[waiting]` to the least of `values[kept] + (waiting - kept) * entry_cost` over kept <= waiting."""
    waiting = np.arange(len(values)).reshape(-1, *(1,) * (values.ndim - 1))  # it varies along the first axis alone
    cost_of_starting_all = entry_cost * waiting
    values[_FULL] = np.inf
    values[:] = np.minimum.accumulate(values - cost_of_starting_all) + cost_of_starting_all


def _along(axis: int, places: slice) -> tuple[slice, ...]:
    """The index that takes `places` along `axis`, and everything along the other axes."""
    return (slice(None),) * axis + (places,)
