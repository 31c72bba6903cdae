"""Rules that give each server a score from its own queue and take the least, among all servers or a few."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...envs.compiler.decorators import methods
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ..policy import Policy, Ties, check_range, least, require, tie_break, uniform
from ..splits import least_effort_routing
from .static import overloads

_TABULATED = 64


@methods
class ShortestQueue(NamedTuple):
    ties: Ties

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return float(view.number(i))

    def choose(self, view: View, memory: np.ndarray) -> int:
        return least(self, view, memory)


def jsq(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    return Policy(ShortestQueue(tie_break(scenario, ties)))


@methods
class LeastWork(NamedTuple):
    """The least of backlog (LWL), service time (ME) or their sum (LWL+)."""

    ties: Ties
    backlog_counts: float
    service_counts: float

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return self.backlog_counts * view.backlog(i) + self.service_counts * view.service(i)

    def choose(self, view: View, memory: np.ndarray) -> int:
        return least(self, view, memory)


def lwl(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    return Policy(LeastWork(tie_break(scenario, ties), 1.0, 0.0))


def lwl_plus(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    return Policy(LeastWork(tie_break(scenario, ties), 1.0, 1.0))


def me(scenario: Scenario) -> Policy:
    require(scenario.per_server, "it needs sizes drawn for each server (per_server = true)")
    overloaded = not scenario.size_noise and overloads(scenario, least_effort_routing(scenario))
    return Policy(LeastWork(tie_break(scenario), 0.0, 1.0), overloaded=overloaded)


@methods
class ByNumber(NamedTuple):
    """A score tabulated by [server, number of jobs], which goes on in a straight line past the table."""

    ties: Ties
    scores: np.ndarray

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        number, last = view.number(i), self.scores.shape[1] - 1
        if number <= last:
            return self.scores[i, number]
        return self.scores[i, last] + (number - last) * (self.scores[i, last] - self.scores[i, last - 1])

    def choose(self, view: View, memory: np.ndarray) -> int:
        return least(self, view, memory)


def _positions() -> np.ndarray:
    return np.arange(1, _TABULATED + 1)


def shortest_delay(scenario: Scenario, ties: str = "fastest") -> ByNumber:
    """SED: the least (n + 1) / mu (Shenker and Weinrib 1989, VII)."""
    return ByNumber(tie_break(scenario, ties), _positions() / scenario.speeds[:, None])


def never_queue(scenario: Scenario, ties: str = "fastest") -> ByNumber:
    """NQ: the fastest idle server, or else the least n / mu."""
    scores = (_positions() - 1) / scenario.speeds[:, None]
    scores[:, 0] = -scenario.speeds
    return ByNumber(tie_break(scenario, ties), scores)


def _finishing_first(scenario: Scenario) -> np.ndarray:
    """The chance that a service ends before the next arrival, as a column."""
    rates = scenario.speeds[:, None] / scenario.mean_size
    return rates / (scenario.arrival_rate + rates)


def greedy_throughput(scenario: Scenario, ties: str = "fastest") -> ByNumber:
    """GT: the best chance, q^(n + 1), that the job is done before the next one arrives."""
    return ByNumber(tie_break(scenario, ties), -_positions() * np.log(_finishing_first(scenario)))


def chow_kohler(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    """The most expected completions per unit of the next gap T. Job n + 1 adds E[1(done by T) / T].

    That is proportional to the sum of q^j / j over j > n, a hypergeometric series.
    """
    q, k = _finishing_first(scenario), _positions()
    gain = k * np.log(q) - np.log(k) + np.log(special.hyp2f1(1, k, k + 1, q))
    return Policy(ByNumber(tie_break(scenario, ties), -gain))


@methods
class PowerOfD(NamedTuple):
    """JSQ among `d` distinct servers drawn at random. Memory holds a permutation, of which each draw shuffles `d`."""

    d: int

    def choose(self, view: View, memory: np.ndarray) -> int:
        best, fewest = 0, (np.inf, 0.0, 0)
        for k in range(self.d):
            other = 1 + k + int(uniform(memory) * (view.width() - k))
            memory[1 + k], memory[other] = memory[other], memory[1 + k]
            i = int(memory[1 + k])
            score = (float(view.number(i)), -view.servers[i].speed, i)
            if score < fewest:
                best, fewest = i, score
        return best


def power_of_d(scenario: Scenario, *, d: int = 2) -> Policy:
    check_range("d", d, 1)
    m = len(scenario.speeds)
    return Policy(PowerOfD(min(d, m)), np.arange(float(m)))


@methods
class IdleFirst(NamedTuple):
    """JIQ: an idle server if there is one, else one at random, with chances in proportion to speed."""

    ties: Ties
    cumulative: np.ndarray

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return 1.0 if view.number(i) else 0.0

    def choose(self, view: View, memory: np.ndarray) -> int:
        i = least(self, view, memory)
        if view.number(i):
            i, draw = 0, uniform(memory) * self.cumulative[-1]
            while self.cumulative[i] < draw:
                i += 1
        return i


def jiq(scenario: Scenario, *, ties: str = "fastest") -> Policy:
    return Policy(IdleFirst(tie_break(scenario, ties), np.cumsum(scenario.speeds)))
