"""Shenker and Weinrib's (1989) rules for when to use a slower server, with a central queue or parallel ones.

A threshold is how many jobs must be waiting ahead before a job takes the fastest idle server.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ...envs.support.errors import InputError
from ..policy import Policy, check_range
from ..tuning import trial_cost
from ..values.two_speed import two_speed_threshold
from . import greedy

# A threshold from the faster servers' service rates, the idle server's, and the arrival rate.
Formula = Callable[[np.ndarray, float, float], int]


@inline
def open_server(view: View) -> int:
    """The fastest idle server, or -1."""
    for k in range(view.width()):
        if view.number(view.servers[k].ranked) == 0:
            return view.servers[k].ranked
    return -1


def _by_speed(scenario: Scenario, value: Callable[[np.ndarray, float], float]) -> np.ndarray:
    """For each server, `value` of the faster servers' rates and its own; 0 for the fastest, never below a pool."""
    rates = scenario.speeds / scenario.mean_size
    found = {}
    for rate in np.unique(rates):
        faster = rates > rate
        found[rate] = 0 if not faster.any() else np.inf if scenario.pools[faster].any() else value(rates[faster], rate)
    return np.array([found[rate] for rate in rates], dtype=float)


def _thresholds(scenario: Scenario, formula: Formula, rate_factor: float = 1.0) -> np.ndarray:
    check_range("rate_factor", rate_factor, 1e-6, 1e6)
    return _by_speed(scenario, lambda faster, own: formula(faster, own, scenario.arrival_rate * rate_factor))


def _sed(faster: np.ndarray, own: float, arrival_rate: float) -> int:
    """(2.1)"""
    return math.floor((faster - own).sum() / own + 1e-9)


def _gt(faster: np.ndarray, own: float, arrival_rate: float) -> int:
    """The last place in the queue from which a job is likelier to end before the next arrival: (3.4), generalised."""
    queued = np.average(faster / (faster + arrival_rate), weights=faster)
    return math.floor(math.log(queued * (own + arrival_rate) / own) / math.log1p(arrival_rate / faster.sum()) + 1e-9)


def _d(faster: np.ndarray, own: float, arrival_rate: float) -> int:
    """The optimum of the two-speed model in which the faster servers all have their mean speed (V)."""
    return two_speed_threshold(len(faster), arrival_rate / faster.sum(), faster.mean() / own)


@methods
class CentralThreshold(NamedTuple):
    thresholds: np.ndarray

    def choose(self, view: View, memory: np.ndarray) -> int:
        i = open_server(view)
        return int(i >= 0 and view.waiting() > self.thresholds[i])


@methods
class ParallelThreshold(NamedTuple):
    """The jobs waiting at all faster servers count as one queue, which a job joins by SED (VII)."""

    thresholds: np.ndarray

    def choose(self, view: View, memory: np.ndarray) -> int:
        idle = open_server(view)
        best, soonest, waiting = idle, np.inf, 0
        for k in range(view.width()):
            i = view.servers[k].ranked
            if idle >= 0 and view.servers[i].speed <= view.servers[idle].speed:
                return idle if waiting >= self.thresholds[idle] else best
            waiting += view.number(i) - 1
            delay = (view.number(i) + 1) / view.servers[i].speed
            if delay < soonest:
                best, soonest = i, delay
        return best


def _policy(scenario: Scenario, thresholds: np.ndarray, tuned: str = "") -> Policy:
    return Policy((CentralThreshold if scenario.queue == "central" else ParallelThreshold)(thresholds), tuned=tuned)


def sed(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    if scenario.queue == "parallel":
        return Policy(greedy.shortest_delay(scenario, ties))
    return _policy(scenario, _thresholds(scenario, _sed))


def nq(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    if scenario.queue == "parallel":
        return Policy(greedy.never_queue(scenario, ties))
    return _policy(scenario, np.zeros(len(scenario.speeds)))


def gt(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    if scenario.queue == "parallel":
        return Policy(greedy.greedy_throughput(scenario, ties))
    return _policy(scenario, _thresholds(scenario, _gt))


def d(scenario: Scenario, *, rate_factor: float = 1.0) -> Policy:
    """`rate_factor` misjudges the arrival rate by that factor (VI)."""
    return _policy(scenario, _thresholds(scenario, _d, rate_factor))


def threshold(scenario: Scenario, *, values: str = "", jobs: int = 200_000) -> Policy:
    """Given `values` such as 3-12, one for each speed below the highest, falling; or else the best that are found."""
    speeds, level = np.unique(-scenario.speeds, return_inverse=True)
    if values:
        if not all(word.isdecimal() for word in values.split("-")) or values.count("-") != len(speeds) - 2:
            raise InputError(f"values must be {len(speeds) - 1} whole numbers joined by '-', not {values!r}")
        return _policy(scenario, np.array([0, *values.split("-")], dtype=float)[level])
    check_range("jobs", jobs, 1000)
    best = np.zeros(len(speeds))
    best[level] = _thresholds(scenario, _d)
    lowest, improved = trial_cost(scenario, _policy(scenario, best[level]), jobs), True
    while improved:  # a coordinate search from D's thresholds, every trial on the same jobs
        improved = False
        for k in np.flatnonzero(np.isfinite(best))[1:]:
            for step in (-1, 1, -math.ceil(best[k] / 4), math.ceil(best[k] / 4)):
                trial = np.maximum(best + step * (np.arange(len(best)) == k), 0)
                if (cost := trial_cost(scenario, _policy(scenario, trial[level]), jobs)) < lowest:
                    best, lowest, improved = trial, cost, True
    return _policy(scenario, best[level], "values=" + "-".join(f"{min(t, 1e15):.0f}" for t in best[1:]))


@methods
class Adaptive(NamedTuple):
    """The A policy, (5.1). Memory holds running means, sampled when jobs arrive: whether each server is idle, the
    queue length times that, and the weight of all samples."""

    rates: np.ndarray
    decay: float

    def choose(self, view: View, memory: np.ndarray) -> int:
        m = view.width()
        idle, queued = memory[1 : 1 + m], memory[1 + m : 1 + 2 * m]
        count, just_now = view.arrivals()
        if count:  # an arrival that brought no decision found every server busy
            kept = self.decay**count
            memory[1 + 2 * m] = kept * memory[1 + 2 * m] + 1 - kept
            for i in range(m):
                found = (1 - self.decay) * (just_now and view.number(i) == 0)
                idle[i], queued[i] = kept * idle[i] + found, kept * queued[i] + found * (view.waiting() - 1)
        slow = open_server(view)
        if slow < 0:
            return 0
        cost, capacity = view.waiting() - (queued[slow] / idle[slow] if idle[slow] > 0 else 0.0), 0.0
        for i in range(m):
            if self.rates[i] > self.rates[slow]:
                share = idle[i] / memory[1 + 2 * m] if memory[1 + 2 * m] > 0 else 1.0
                cost += self.rates[i] / self.rates[slow] * (1 - share) + share
                capacity += self.rates[i]
        return int(capacity == 0 or cost > capacity / self.rates[slow])


def a(scenario: Scenario, *, window: float = 500.0) -> Policy:
    """`window` is the running means' decay constant, in arrivals."""
    check_range("window", window, 1)
    rule = Adaptive(scenario.speeds / scenario.mean_size, math.exp(-1 / window))
    return Policy(rule, np.zeros(2 * len(scenario.speeds) + 1), remembers=True)
