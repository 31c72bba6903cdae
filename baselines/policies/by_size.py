"""Rules that keep small and large jobs apart while watching the queues: SITA with switch, CARD, Dice, Guardrails.

All are for servers of equal speed. A constant that is left at NaN is tuned by simulation.
"""

import math
from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ..intervals import Cutoffs, band_of, size_intervals
from ..memory import Area, MatrixArea, MemoryLayout
from ..policy import Policy, Ties, check_range, least, require
from ..splits import balanced_split
from ..tuning import tune
from .fpi import Fpi, fpi_me, fpi_rnd
from .static import require_single_size, sita_plan

# Formulas with `1 - load` in a denominator use at least this, since a trace may have a load of 1 or more.
_LEAST_SLACK = 1e-3

# The shares of the work in CARD's small, medium and large jobs, on two servers.
_CARD_SHARES_OF_TWO = (0.35, 0.3, 0.35)

# Dice's first guess grows with the sizes' squared coefficient of variation up to this, since that may be infinite.
_HIGHEST_SCV = 30

# Guardrails keeps a table with a row for each of these ranks. Smaller and larger jobs count in the first and the last.
_LOWEST_RANK = -64
_HIGHEST_RANK = 63
_SMALLEST_RATIO = 1e-300  # stands in for a size of 0, which has no logarithm


def _require_equal_servers(scenario: Scenario) -> None:
    require(np.ptp(scenario.speeds) == 0 and not scenario.pools.any(), "it needs finite servers of equal speed")


def _slack(scenario: Scenario) -> float:
    return max(1 - scenario.load, _LEAST_SLACK)


def _mean_service_time(scenario: Scenario) -> float:
    return scenario.mean_size / float(scenario.speeds.mean())


class BacklogOrder(NamedTuple):
    """The servers from the least backlog to the most, and by index among equal ones, as of the last decision."""

    servers: Area
    backlogs: Area  # in the same order


def _reserve_backlog_order(layout: MemoryLayout, servers: int) -> BacklogOrder:
    return BacklogOrder(servers=layout.reserve(np.arange(servers)), backlogs=layout.zeros(servers))


@inline
def _sort_by_backlog(order: BacklogOrder, view: View, memory: np.ndarray) -> None:
    """Bring the `order` up to date, by insertion, since that of the last decision is nearly right."""
    servers = order.servers.of(memory)
    backlogs = order.backlogs.of(memory)
    for k in range(view.width()):
        server = servers[k]
        backlog = view.backlog(int(server))
        place = k
        while place > 0 and (backlog, server) < (backlogs[place - 1], servers[place - 1]):
            servers[place] = servers[place - 1]
            backlogs[place] = backlogs[place - 1]
            place -= 1
        servers[place] = server
        backlogs[place] = backlog


@methods
class SitaSwitch(NamedTuple):
    """SITA with switch: the k-th band of sizes goes to the server with the k-th least backlog."""

    cutoffs: Cutoffs
    order: BacklogOrder

    def choose(self, view: View, memory: np.ndarray) -> int:
        band = band_of(self.cutoffs, view.size(), memory)
        _sort_by_backlog(self.order, view, memory)
        return int(self.order.servers.of(memory)[band])


def sita_switch(scenario: Scenario) -> Policy:
    """SITA with switch, on the bands of SITA-E (Hyytiä, Penttinen and Aalto 2012, Corollary 4.2)."""
    _require_equal_servers(scenario)
    require(scenario.disciplines == {"fcfs"}, "it is derived for FCFS")
    layout = MemoryLayout()
    rule = SitaSwitch(sita_plan(scenario).intervals.cutoffs, _reserve_backlog_order(layout, len(scenario.speeds)))
    return Policy(rule, layout.initial())


@methods
class Card(NamedTuple):
    """CARD: short queues are kept for small jobs.

    There is one band of sizes more than there are servers, which stand at places from 0 by rising backlog. The first
    band goes to the first place and the last band to the last. Any other band k goes to place k - 1 if the backlog
    there is at most `limits[k - 1]`, and else to place k.
    """

    cutoffs: Cutoffs
    limits: np.ndarray  # [place]
    order: BacklogOrder

    def choose(self, view: View, memory: np.ndarray) -> int:
        band = band_of(self.cutoffs, view.size(), memory)
        _sort_by_backlog(self.order, view, memory)
        place = max(band - 1, 0)
        is_middle_band = 0 < band < view.width()
        if is_middle_band and self.order.backlogs.of(memory)[place] > self.limits[place]:
            place += 1
        return int(self.order.servers.of(memory)[place])


def card(scenario: Scenario, *, c: float = math.nan) -> Policy:
    """CARD (Xie, Grosof and Scully 2024).

    Args:
        scenario: The system to dispatch in.
        c: For two servers, the limit on the shorter backlog. For more, the limit at place k is `c` times
            `cutoffs[k] / speed / sqrt(1 - load)`.
    """
    _require_equal_servers(scenario)
    servers = len(scenario.speeds)
    require(servers > 1 and not scenario.per_server, "it needs two or more servers, and one size for each job")
    cutoffs = size_intervals(scenario, _card_shares(servers)).cutoffs
    unit_limits = cutoffs.sizes / scenario.speeds[0] / math.sqrt(_slack(scenario))

    def build(c: float) -> Policy:
        check_range("c", c, 0)
        limits = np.full(servers, c) if servers == 2 else c * unit_limits
        layout = MemoryLayout()
        rule = Card(cutoffs, limits, _reserve_backlog_order(layout, servers))
        return Policy(rule, layout.initial())

    if not math.isnan(c):
        return build(c)
    guess = max(unit_limits[0], _mean_service_time(scenario)) if servers == 2 else 1.0
    return tune(scenario, build, "c", guess)


def _card_shares(servers: int) -> tuple[float, ...]:
    """The share of the work in each of CARD's bands. With over two servers, the outer bands carry half as much."""
    if servers == 2:
        return _CARD_SHARES_OF_TWO
    outer = 0.5 / servers
    middle = [1 / servers] * (servers - 1)
    return outer, *middle, outer


@methods
class Dice(NamedTuple):
    """Dice: the server with the least backlog if the job fits there, or else the one with the most.

    A job fits where the backlog plus its own service time stays under `tau`.
    """

    tau: float

    def choose(self, view: View, memory: np.ndarray) -> int:
        emptiest = -1  # among those where the job fits
        least_backlog = np.inf
        fullest = 0
        most_backlog = -np.inf
        for k in range(view.width()):
            server = view.servers[k].ranked
            backlog = view.backlog(server)
            if backlog < least_backlog and backlog + view.service(server) < self.tau:
                emptiest = server
                least_backlog = backlog
            if backlog > most_backlog:
                fullest = server
                most_backlog = backlog
        return emptiest if emptiest >= 0 else fullest


def dice(scenario: Scenario, *, tau: float = math.nan) -> Policy:
    """Dice (Hyytiä and Righter), with the one limit `tau` for all servers."""
    _require_equal_servers(scenario)
    require_single_size(scenario)

    def build(tau: float) -> Policy:
        check_range("tau", tau, 0)
        return Policy(Dice(tau))

    if not math.isnan(tau):
        return build(tau)
    variability = 1 + min(scenario.size_scv, _HIGHEST_SCV)
    guess = _mean_service_time(scenario) * variability / math.sqrt(_slack(scenario))
    return tune(scenario, build, "tau", guess)


@methods
class Guardrails(NamedTuple):
    """Guardrails: the choice of an `inner` rule, among servers that haven't had too much work of the job's rank.

    A job's rank is `floor(log(size / mean_size) / log(base))`. With `work_sent` each server's work of that rank so
    far, a server is allowed if

        work_sent + size <= min(work_sent) + max(g * mean_size * base ** (rank + 1), size).

    When a server is found empty, its `work_sent` drops to the least in every rank. To save going through all ranks,
    that is put off for each until its next job.
    """

    ties: Ties
    inner: Fpi
    base: float  # the ratio of the largest size in a rank to the smallest
    mean_size: float
    g: float  # the tightness, 1 or more: the higher, the more is left to the inner rule
    work_sent: MatrixArea  # [rank, server]
    times_empty: Area  # [server]: at how many decisions it was found empty
    times_empty_before: MatrixArea  # [rank, server]: `times_empty` as of the rank's last job
    allowed: Area  # [server]: 1 if it may take the present job, else 0

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return self.inner.score(view, memory, i) if self.allowed.of(memory)[i] else np.inf

    def choose(self, view: View, memory: np.ndarray) -> int:
        size = view.size()
        rank = _rank_of(self, size)
        row = rank - _LOWEST_RANK
        work_sent = self.work_sent.of(memory)[row]
        least_sent = np.inf
        for server in range(view.width()):
            least_sent = min(least_sent, work_sent[server])
        _reset_emptied_servers(self, view, memory, row, least_sent)

        most_allowed = least_sent + max(self.g * self.mean_size * self.base ** (rank + 1), size)
        allowed = self.allowed.of(memory)
        for server in range(view.width()):
            allowed[server] = work_sent[server] + size <= most_allowed
        choice = least(self, view, memory)
        work_sent[choice] += size
        return choice


@inline
def _rank_of(rule: Guardrails, size: float) -> int:
    ratio = max(size / rule.mean_size, _SMALLEST_RATIO)
    rank = math.floor(math.log(ratio) / math.log(rule.base))
    return min(max(rank, _LOWEST_RANK), _HIGHEST_RANK)


@inline
def _reset_emptied_servers(rule: Guardrails, view: View, memory: np.ndarray, row: int, least_sent: float) -> None:
    """In one rank's `row`, drop to `least_sent` the work of every server that was found empty since its last job."""
    work_sent = rule.work_sent.of(memory)[row]
    times_empty = rule.times_empty.of(memory)
    times_empty_before = rule.times_empty_before.of(memory)[row]
    for server in range(view.width()):
        # A selection and no branch, since the processor can't predict which servers are empty.
        times_empty[server] += 1 if view.number(server) == 0 else 0
        if times_empty_before[server] != times_empty[server]:
            times_empty_before[server] = times_empty[server]
            work_sent[server] = least_sent


def guardrails(scenario: Scenario, *, g: float = math.nan) -> Policy:
    """Guardrails of tightness `g` (Grosof, Scully and Harchol-Balter 2019).

    The inner rule is FPI-RND, or FPI-ME if sizes are drawn for each server. The ranks have
    `base = 1 + 1 / (1 - log(1 - load))`.
    """
    _require_equal_servers(scenario)
    inner = fpi_me(scenario) if scenario.per_server else fpi_rnd(balanced_split, scenario)
    servers = len(scenario.speeds)
    ranks = _HIGHEST_RANK - _LOWEST_RANK + 1

    def build(g: float) -> Policy:
        check_range("g", g, 1)
        layout = MemoryLayout(inner.memory)
        rule = Guardrails(
            ties=inner.rule.ties,
            inner=inner.rule,
            base=1 + 1 / (1 - math.log(_slack(scenario))),
            mean_size=scenario.mean_size,
            g=g,
            work_sent=layout.matrix(ranks, servers),
            times_empty=layout.zeros(servers),
            times_empty_before=layout.matrix(ranks, servers),
            allowed=layout.zeros(servers),
        )
        return Policy(rule, layout.initial(), notes=inner.notes, remembers=True, listed_jobs=inner.listed_jobs)

    if not math.isnan(g):
        return build(g)
    return tune(scenario, build, "g", guess=4.0, lowest=1.0)
