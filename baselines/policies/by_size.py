"""Rules that keep small and large jobs apart while watching the queues: SITA with switch, CARD, Dice, Guardrails."""

import math
from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import methods
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ..policy import Policy, Ties, by_backlog, check_range, least, require, require_equal_servers, sorting_memory
from ..splits import balanced_split, size_intervals
from ..tuning import tuned
from .fpi import Fpi, fpi_me, fpi_rnd
from .static import band_of, sita_plan

_RANKS = 128


@methods
class SitaSwitch(NamedTuple):
    """The k-th size interval goes to the server with the k-th least backlog."""

    cutoffs: np.ndarray
    keep: np.ndarray

    def choose(self, view: View, memory: np.ndarray) -> int:
        return by_backlog(view, memory, band_of(self.cutoffs, self.keep, view.size(), memory))


def sita_switch(scenario: Scenario) -> Policy:
    """Hyytiä, Penttinen and Aalto (2012), Corollary 4.2."""
    require_equal_servers(scenario)
    require(scenario.disciplines == {"fcfs"}, "it is derived for FCFS")
    intervals = sita_plan(scenario).intervals
    return Policy(SitaSwitch(intervals.cutoffs, intervals.keep), sorting_memory(scenario))


@methods
class Card(NamedTuple):
    """Interval k goes to the server with the k-th least backlog if that is at most `limits[k]`, else the next."""

    cutoffs: np.ndarray
    keep: np.ndarray
    limits: np.ndarray

    def choose(self, view: View, memory: np.ndarray) -> int:
        band = band_of(self.cutoffs, self.keep, view.size(), memory)
        i = by_backlog(view, memory, max(band - 1, 0))
        passed_on = 0 < band < view.width() and view.backlog(i) > self.limits[band - 1]
        return by_backlog(view, memory, band) if passed_on else i


def _service(scenario: Scenario) -> float:
    return scenario.mean_size / float(scenario.speeds.mean())


def card(scenario: Scenario, *, c: float = math.nan) -> Policy:
    """Xie, Grosof and Scully (2024). For two servers `c` is the backlog limit; for more it multiplies the limits."""
    require_equal_servers(scenario)
    m = len(scenario.speeds)
    require(m > 1 and not scenario.per_server, "it needs two or more servers, and one size for each job")
    intervals = size_intervals(scenario, [0.35, 0.3, 0.35] if m == 2 else [0.5 / m, *[1 / m] * (m - 1), 0.5 / m])
    limits = intervals.cutoffs / scenario.speeds[0] / math.sqrt(max(1 - scenario.load, 1e-3))

    def build(c: float) -> Policy:
        check_range("c", c, 0)
        rule = Card(intervals.cutoffs, intervals.keep, np.full(2, c) if m == 2 else c * limits)
        return Policy(rule, sorting_memory(scenario))

    typical = max(limits[0], _service(scenario)) if m == 2 else 1.0
    return tuned(scenario, build, "c", typical) if math.isnan(c) else build(c)


@methods
class Dice(NamedTuple):
    """The least loaded server whose backlog with the job stays under `tau`; if there is none, the most loaded."""

    tau: float

    def choose(self, view: View, memory: np.ndarray) -> int:
        best, lowest, fullest, highest = -1, np.inf, 0, -np.inf
        for k in range(view.width()):
            i = view.servers[k].ranked
            backlog = view.backlog(i)
            if backlog < lowest and backlog + view.service(i) < self.tau:
                best, lowest = i, backlog
            if backlog > highest:
                fullest, highest = i, backlog
        return best if best >= 0 else fullest


def dice(scenario: Scenario, *, tau: float = math.nan) -> Policy:
    """Hyytiä and Righter."""
    require_equal_servers(scenario)
    require(not scenario.per_server, "a job has no single size when sizes are drawn for each server")

    def build(tau: float) -> Policy:
        check_range("tau", tau, 0)
        return Policy(Dice(tau))

    typical = _service(scenario) * (1 + min(scenario.size_scv, 30)) / math.sqrt(max(1 - scenario.load, 1e-3))
    return tuned(scenario, build, "tau", typical) if math.isnan(tau) else build(tau)


@methods
class Guardrails(NamedTuple):
    """FPI among the servers that haven't had much more than the least of the work of the job's rank.

    Memory holds the job's rank and the room in it, how often each server was found empty, and by [rank, server] the
    work sent and that count when it was last looked at. So an emptied server's work drops to the least on demand.
    """

    ties: Ties
    inner: Fpi
    base: float
    unit: float
    g: float

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        allowed = memory[int(memory[1]) + 2 * i] + view.size() <= memory[2]
        return self.inner.score(view, memory, i) if allowed else np.inf

    def choose(self, view: View, memory: np.ndarray) -> int:
        m = view.width()
        rank = math.floor(math.log(max(view.size() / self.unit, 1e-300)) / math.log(self.base))
        rank = min(max(rank, -_RANKS // 2), _RANKS // 2 - 1)
        first, lowest = 3 + m + 2 * m * (rank + _RANKS // 2), np.inf
        for i in range(m):
            lowest = min(lowest, memory[first + 2 * i])
        for i in range(m):
            memory[3 + i] += view.number(i) == 0
            if memory[first + 2 * i + 1] != memory[3 + i]:
                memory[first + 2 * i], memory[first + 2 * i + 1] = lowest, memory[3 + i]
        memory[1], memory[2] = first, lowest + max(self.g * self.unit * self.base ** (rank + 1), view.size())
        choice = least(self, view, memory)
        memory[first + 2 * choice] += view.size()
        return choice


def guardrails(scenario: Scenario, *, g: float = math.nan) -> Policy:
    """Grosof, Scully and Harchol-Balter (2019), round FPI-RND, or FPI-ME if sizes are drawn for each server."""
    require_equal_servers(scenario)
    inner = fpi_me(scenario) if scenario.per_server else fpi_rnd(balanced_split, scenario)
    base = 1 + 1 / (1 - math.log(max(1 - scenario.load, 1e-3)))
    m = len(scenario.speeds)

    def build(g: float) -> Policy:
        check_range("g", g, 1)
        rule = Guardrails(inner.rule.ties, inner.rule, base, scenario.mean_size, g)
        return Policy(
            rule, np.zeros(2 + m + 2 * m * _RANKS), inner.notes, remembers=True, listed_jobs=inner.listed_jobs
        )

    return tuned(scenario, build, "g", 4.0, lowest=1.0) if math.isnan(g) else build(g)
