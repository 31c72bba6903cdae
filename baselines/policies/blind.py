"""Konovalov and Razumchik's rules for queues that can't be observed. They know only gaps and their own decisions."""

import math
from typing import NamedTuple

import numpy as np

from ...envs.arrivals import Renewal
from ...envs.compiler.decorators import inline, methods, routine
from ...envs.distributions import Distribution, Exponential
from ...envs.scenario import Scenario
from ...envs.simulator.state import FCFS
from ...envs.simulator.views import View
from ..policy import Policy, Ties, check_range, least, require, tie_break, uniform

_QUANTILES = 4096
LENGTHS = 64  # how many queue lengths a belief holds


def _quantile_means(law: Distribution) -> np.ndarray:
    """The means of equally likely slices of a distribution. Picking one at random keeps its mean."""
    bins = law.bins(4096)
    probs, work = np.append(0.0, np.cumsum(bins.prob)), np.append(0.0, np.cumsum(bins.prob * bins.mean))
    return np.diff(np.interp(np.linspace(0, 1, _QUANTILES + 1), probs, work)) * _QUANTILES


@routine
def _serve(left: np.ndarray, count: int, work: float, in_order: bool) -> int:
    """Do `work` on `count` jobs, by FCFS or by PS, and return how many stay. Under PS `left` falls with the index."""
    while count:
        first = 0 if in_order else count - 1
        step = min(left[first], work if in_order else work / count)
        done = step == left[first]
        work -= step if in_order else step * count
        for k in range(1 if in_order else count):
            left[k] -= step
        if not done:
            break
        count -= 1
        for k in range(first, count):
            left[k] = left[k + 1]
    return count


@methods
class Votes(NamedTuple):
    """CA and CAA: replay the last `d` decisions `r` times from empty, and count who ends with the fewest jobs.

    Every server tied for the fewest gets that run's vote. CAA replays the true gaps; CA draws them from `gaps`.
    Memory holds the votes and a run's counts, then the history's servers + 1, gaps and ages, and a queue.
    """

    ties: Ties
    sizes: np.ndarray
    gaps: np.ndarray
    d: int
    r: int

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return -memory[1 + i]

    def choose(self, view: View, memory: np.ndarray) -> int:
        m, d = view.width(), self.d
        votes, counts, rest = memory[1 : 1 + m], memory[1 + m : 1 + 2 * m], memory[1 + 2 * m :]
        sent, gaps, ages, left = rest[:d], rest[d : 2 * d], rest[2 * d : 3 * d], rest[3 * d :]
        gaps[0] = view.gap(0)
        for i in range(m):
            votes[i] = 0.0
        for _ in range(self.r):
            age = 0.0
            for k in range(d):
                age += self.gaps[int(uniform(memory) * _QUANTILES)] if len(self.gaps) else gaps[k]
                ages[k] = age
            for i in range(m):
                counts[i] = -1.0
            for oldest in range(d - 1, -1, -1):
                i = int(sent[oldest]) - 1
                if i < 0 or counts[i] >= 0:
                    continue
                speed, in_order, count, since = view.servers[i].speed, view.servers[i].discipline == FCFS, 0, 0.0
                for k in range(oldest, -1, -1):
                    if sent[k] == i + 1:
                        count = _serve(left, count, (since - ages[k]) * speed, in_order)
                        size, place, since = self.sizes[int(uniform(memory) * _QUANTILES)], count, ages[k]
                        while place and not in_order and left[place - 1] < size:
                            left[place] = left[place - 1]
                            place -= 1
                        left[place] = size
                        count += 1
                counts[i] = _serve(left, count, since * speed, in_order)
            fewest = np.inf
            for i in range(m):
                fewest = min(fewest, max(counts[i], 0.0))
            for i in range(m):
                votes[i] += counts[i] <= fewest
        choice = least(self, view, memory)
        for k in range(d - 1, 0, -1):
            sent[k], gaps[k] = sent[k - 1], gaps[k - 1]
        sent[0] = choice + 1
        return choice


def _require_plain_jobs(scenario: Scenario) -> None:
    require(len(scenario.streams) == 1 and not scenario.pools.any(), "it models neither classes nor pools")


def _votes(scenario: Scenario, gaps: np.ndarray, d: int, r: int, ties: str) -> Policy:
    check_range("d", d, 1, 10_000)
    check_range("r", r, 1, 1_000_000)
    _require_plain_jobs(scenario)
    rule = Votes(tie_break(scenario, ties), _quantile_means(scenario.streams[0].sizes), gaps, d, r)
    notes = () if scenario.disciplines <= {"ps", "fcfs"} else ("servers that aren't FCFS are replayed as PS",)
    return Policy(rule, np.zeros(2 * len(scenario.speeds) + 4 * d), notes, remembers=True)


def caa(scenario: Scenario, *, d: int = 5, r: int = 10, ties: str = "fastest-random") -> Policy:
    return _votes(scenario, np.zeros(0), d, r, ties)


def ca(scenario: Scenario, *, d: int = 5, r: int = 10, ties: str = "fastest-random") -> Policy:
    law = scenario.arrivals.gaps if isinstance(scenario.arrivals, Renewal) else Exponential()
    return _votes(scenario, _quantile_means(law) / (law.moment(1) * scenario.arrival_rate), d, r, ties)


@routine
def age_belief(belief: np.ndarray, top: int, services: float) -> int:
    """Let time pass for a queue whose length n has chance `belief[n]`, n <= `top`, and return the new top.

    `services` is how many would end if it stayed busy. With exponential sizes their number is Poisson.
    """
    none, busy = math.exp(-services), 0.0
    for n in range(1, top + 1):
        chance, total = none, 0.0
        for ended in range(top - n + 1):
            total += belief[n + ended] * chance
            chance *= services / (ended + 1)
        belief[n] = total
        busy += total
    belief[0] = 1 - busy
    while top and belief[top] < 1e-6:
        belief[top - 1] += belief[top]
        top -= 1
    return top


@inline
def add_to_belief(belief: np.ndarray, top: int) -> int:
    """One more job has joined. The last length stands for all longer ones."""
    overflow = belief[top] if top == LENGTHS - 1 else 0.0
    top = min(top + 1, LENGTHS - 1)
    for n in range(top, 0, -1):
        belief[n] = belief[n - 1]
    belief[top] += overflow
    belief[0] = 0.0
    return top


@inline
def mean_of_belief(belief: np.ndarray, top: int) -> float:
    total = 0.0
    for n in range(1, top + 1):
        total += n * belief[n]
    return total


@methods
class LeastExpectedQueue(NamedTuple):
    """The paper's second class, in continuous time. Memory holds each belief's top, and then the beliefs."""

    ties: Ties
    rates: np.ndarray

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return mean_of_belief(memory[1 + view.width() + i * LENGTHS :], int(memory[1 + i]))

    def choose(self, view: View, memory: np.ndarray) -> int:
        m = view.width()
        for i in range(m):
            memory[1 + i] = age_belief(memory[1 + m + i * LENGTHS :], int(memory[1 + i]), self.rates[i] * view.gap(0))
        i = least(self, view, memory)
        memory[1 + i] = add_to_belief(memory[1 + m + i * LENGTHS :], int(memory[1 + i]))
        return i


def leq(scenario: Scenario, *, ties: str = "fastest-random") -> Policy:
    _require_plain_jobs(scenario)
    rule = LeastExpectedQueue(tie_break(scenario, ties), scenario.speeds / scenario.mean_size)
    notes = () if scenario.streams[0].sizes.memoryless else ("queue lengths are forecast as if sizes were exponential",)
    return Policy(rule, np.zeros(len(scenario.speeds) * (1 + LENGTHS)), notes, remembers=True)
