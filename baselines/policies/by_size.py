"""Rules that keep small and large jobs apart while watching the queues: SITA with switch, CARD, Dice, Guardrails.

All are for servers of equal speed. A constant that is left out is tuned by simulation.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...envs.compiler.arrays import keep_loops_scalar
from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ...envs.support.errors import InputError, unknown
from ..assumptions import require
from ..memory import Area, MatrixArea, MemoryLayout
from ..policy import Policy, Ties, beats, check_range, least
from ..splits import balanced_split
from ..tuning.search import Setting, as_tuned, best_constant, best_nearby, three_digits
from ..tuning.trials import Trials
from .backlog_order import BacklogOrder, reserve_backlog_order, sort_by_backlog
from .fpi import Fpi, fpi_me, fpi_rnd, myopic
from .intervals import Cutoffs, band_of, size_intervals
from .static import sita_plan

# Formulas with `1 - load` in a denominator use at least this, since a trace may have a load of 1 or more.
_LEAST_SLACK = 1e-3

# The share of the work in CARD's small jobs, and that in its large ones, on two servers.
_CARD_OUTER_SHARE_OF_TWO = 0.35
# Far fewer large jobs are nearly always better, so the search starts with this part of their usual share.
_CARD_FIRST_LARGE = 0.2
# Tuned shares are multiplied by this, so that rounding them to three digits can't bring their sum over 1.
_ROOM_FOR_ROUNDING = 0.995
# With many servers CARD may be best as LWL, which it is if all jobs are small. The search may not get that far.
_CARD_AS_LWL = {"c": 0.0, "small": 1.0, "large": 0.0}

# Dice's first guess grows with the sizes' squared coefficient of variation up to this, since that may be infinite.
_HIGHEST_SCV = 30
# Its search sets at most this many limits, and then corrects their curve at so many points.
_MOST_TUNED_LIMITS = 31
_MOST_CORRECTIONS = 4

# Guardrails keeps a table with a row for each of these ranks. Smaller and larger jobs count in the first and the last.
_LOWEST_RANK = -64
_HIGHEST_RANK = 63
_SMALLEST_RATIO = 1e-300  # stands in for a size of 0, which has no logarithm
_INNER_RULES = ("fpi", "myopic")
_GUARDRAILS_STEPS_PER_SERVER = 20  # how long a decision takes, as `Trials` counts it


def _slack(scenario: Scenario) -> float:
    return max(1 - scenario.load, _LEAST_SLACK)


def sita_switch(scenario: Scenario) -> Policy:
    """SITA with switch (Hyytiä, Penttinen and Aalto 2012, Corollary 4.2).

    SITA-E's k-th band of sizes goes to the server with the k-th least backlog. That is CARD without its first band, and
    without limits.
    """
    no_limits = np.full(len(scenario.speeds), np.inf)
    layout = MemoryLayout()
    rule = Card(sita_plan(scenario).intervals.cutoffs, no_limits, reserve_backlog_order(layout, scenario), first_band=1)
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
    first_band: int = 0  # the number of the lowest band of the `cutoffs`

    def choose(self, view: View, memory: np.ndarray) -> int:
        keep_loops_scalar()
        band = self.first_band + band_of(self.cutoffs, view.size(), memory)
        sort_by_backlog(self.order, view, memory)
        place = max(band - 1, 0)
        is_middle_band = 0 < band < view.width()
        if is_middle_band and beats(self.limits[place], self.order.backlogs.of(memory)[place]):
            place += 1
        return int(self.order.servers.of(memory)[place])


def card(scenario: Scenario, *, c: float = math.nan, small: float = math.nan, large: float = math.nan) -> Policy:
    """CARD (Xie, Grosof and Scully 2024).

    With no parameter given, all three are tuned. Otherwise `c` is if it is left out, and a share that is left out is
    0.35 for two servers and `0.5 / servers` for more.

    Args:
        scenario: The system to dispatch in.
        c: For two servers, the limit on the shorter backlog. For more, the limit at place k is `c` times
            `cutoffs[k] / speed / sqrt(1 - load)`.
        small: The share of the work in the first band.
        large: The share in the last band. The bands between them have equal shares of the rest.
    """
    servers = len(scenario.speeds)
    require(servers > 1, "it needs two or more servers")
    usual_share = _CARD_OUTER_SHARE_OF_TWO if servers == 2 else 0.5 / servers
    tunes_shares = math.isnan(c) and math.isnan(small) and math.isnan(large)
    if math.isnan(small):
        small = usual_share
    if math.isnan(large):
        large = usual_share * _CARD_FIRST_LARGE if tunes_shares else usual_share
    build = partial(_card_policy, scenario, small=small, large=large)
    if not math.isnan(c):
        return build(c)

    trials = Trials(scenario)
    guess = scenario.mean_service_time / math.sqrt(_slack(scenario)) if servers == 2 else 1.0
    c = best_constant(trials, build, guess)
    setting: Setting = {"c": c}
    if tunes_shares:
        between = 1 - small - large
        start = np.log([c, small / between, large / between])
        found = _card_setting(best_nearby(trials, build, _card_setting, start, step=-0.7))
        setting = min(found, _CARD_AS_LWL, key=lambda setting: trials.cost(build(**setting)))
    return as_tuned(trials, build(**setting), setting)


def _card_setting(point: np.ndarray) -> Setting:
    """CARD's parameters from the logarithms of `c`, and of `small` and `large` over the share between them."""
    log_c, log_small, log_large = point
    small, large, _ = _ROOM_FOR_ROUNDING * special.softmax([log_small, log_large, 0.0])
    return {"c": three_digits(math.exp(log_c)), "small": three_digits(small), "large": three_digits(large)}


def _card_policy(scenario: Scenario, c: float, small: float, large: float) -> Policy:
    check_range("c", c, 0)
    check_range("small", small, 0, 1)
    check_range("large", large, 0, 1)
    if small + large > 1:
        raise InputError(f"small and large are shares of the work, and {small:g} + {large:g} is over 1: lower one")
    servers = len(scenario.speeds)
    middle = [(1 - small - large) / (servers - 1)] * (servers - 1)
    cutoffs = size_intervals(scenario, [small, *middle, large]).cutoffs
    unit_limits = np.ones(servers) if servers == 2 else cutoffs.sizes / scenario.speeds[0] / math.sqrt(_slack(scenario))
    layout = MemoryLayout()
    rule = Card(cutoffs, c * unit_limits, reserve_backlog_order(layout, scenario))
    return Policy(rule, layout.initial())


@methods
class Dice(NamedTuple):
    """Dice with one limit: the server with the least backlog if the job fits there, or else the one with the most.

    A job fits where the backlog plus its own service time stays under `tau`. No sorting is needed.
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
            if backlog < least_backlog and beats(backlog + view.service(server), self.tau):
                emptiest = server
                least_backlog = backlog
            if backlog > most_backlog:
                fullest = server
                most_backlog = backlog
        return emptiest if emptiest >= 0 else fullest


@methods
class RankedDice(NamedTuple):
    """Dice with a limit for each rank: the first server by rising backlog where the job fits, or else the last."""

    limits: np.ndarray  # [rank], for all but the last
    order: BacklogOrder

    def choose(self, view: View, memory: np.ndarray) -> int:
        keep_loops_scalar()
        sort_by_backlog(self.order, view, memory)
        servers = self.order.servers.of(memory)
        backlogs = self.order.backlogs.of(memory)
        service = view.service(0)  # the same at every server
        rank = 0
        while rank < len(self.limits) and not beats(backlogs[rank] + service, self.limits[rank]):
            rank += 1
        return int(servers[rank])


def dice(scenario: Scenario, *, tau: str = "") -> Policy:
    """Dice (Hyytiä and Righter).

    Args:
        scenario: The system to dispatch in.
        tau: The limits from the least backlog up, such as 3-4-8. The server with the most backlog needs none. Fewer
            limits are spread evenly over the ranks and joined by straight lines, so a single one holds for all.
    """
    ranks = max(len(scenario.speeds) - 1, 1)

    def build(tau: str) -> Policy:
        limits = _parse_limits(tau, ranks)
        if len(limits) == 1 and not scenario.dispatchers.could_herd:  # `Dice` settles ties by index
            return Policy(Dice(*limits))
        layout = MemoryLayout()
        rule = RankedDice(_stretch(limits, ranks), reserve_backlog_order(layout, scenario))
        return Policy(rule, layout.initial())

    if tau:
        return build(tau)
    trials = Trials(scenario)
    variability = 1 + min(scenario.size_scv, _HIGHEST_SCV)
    guess = scenario.mean_service_time * variability / math.sqrt(_slack(scenario))
    setting = _dice_setting(_search_limits(trials, build, guess, min(ranks, _MOST_TUNED_LIMITS)))
    return as_tuned(trials, build(**setting), setting)


def _search_limits(trials: Trials, build: Callable[..., Policy], guess: float, count: int) -> np.ndarray:
    """Find one limit for all ranks, then the best of a family of `count` limits, then corrections to that.

    In the family, limit k is in proportion to `(count + 1 - k) ** -power`.
    """
    common = best_constant(trials, lambda tau: build(**_dice_setting([tau])), guess)
    if count == 1:
        return np.array([common])
    log_shape = -np.log(count + 1 - np.arange(count))
    log_shape -= log_shape.mean()

    def family(point: np.ndarray) -> np.ndarray:
        log_level, power = point
        return common * np.exp(log_level + power * log_shape)

    smooth = family(best_nearby(trials, build, lambda point: _dice_setting(family(point)), [0, 0], step=0.5))

    def corrected(log_factors: np.ndarray) -> np.ndarray:
        return smooth * np.exp(_stretch(log_factors, count))

    start = np.zeros(min(count, _MOST_CORRECTIONS))
    return corrected(best_nearby(trials, build, lambda point: _dice_setting(corrected(point)), start, step=0.25))


def _stretch(values: ArrayLike, count: int) -> np.ndarray:
    """`count` evenly spaced points of the straight lines through evenly spaced `values`."""
    return np.interp(np.linspace(0, 1, count), np.linspace(0, 1, np.size(values)), np.asarray(values))


def _dice_setting(limits: ArrayLike) -> Setting:
    rising = np.maximum.accumulate(limits)  # the same policy: a job fits under no limit below one that it failed
    words = [f"{three_digits(limit):g}" for limit in rising]
    return {"tau": words[0] if len(set(words)) == 1 else "-".join(words)}


def _parse_limits(tau: str, ranks: int) -> list[float]:
    words = re.split(r"(?<=[\d.])-", tau)  # a '-' that follows no digit is a sign, as in 1e-3
    try:
        limits = [float(word) for word in words]
    except ValueError:
        limits = [math.nan]
    if not all(map(math.isfinite, limits)):
        raise InputError(f"tau must be a number, or numbers joined by '-' such as 3-4-8, not {tau!r}")
    if len(limits) > ranks:
        raise InputError(f"tau has {len(limits)} limits, and the fullest server needs none: give at most {ranks}")
    check_range("tau", min(limits), 0)
    return limits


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


def guardrails(scenario: Scenario, *, g: float = math.nan, inner: str = "") -> Policy:
    """Guardrails (Grosof, Scully and Harchol-Balter 2019), whose ranks have `base = 1 + 1 / (1 - log(1 - load))`.

    Args:
        scenario: The system to dispatch in.
        g: The tightness.
        inner: The rule that chooses among the allowed servers: `myopic`, or `fpi`, which is FPI-RND, or FPI-ME if
            sizes are drawn for each server. If it is left out it is tuned with `g`, and is `fpi` if `g` is given.
    """
    if not math.isnan(g):
        return _guarded(scenario, _inner_policy(scenario, inner or "fpi"), g)
    inner_policies = {name: _inner_policy(scenario, name) for name in ([inner] if inner else _INNER_RULES)}
    trials = Trials(scenario, steps=_GUARDRAILS_STEPS_PER_SERVER * len(scenario.speeds))

    def best_with(name: str) -> Policy:
        build = partial(_guarded, scenario, inner_policies[name])
        best = best_constant(trials, build, guess=8.0, lowest=1.0)
        return as_tuned(trials, build(best), {"g": best, "inner": name})

    return min(map(best_with, inner_policies), key=trials.cost)


def _inner_policy(scenario: Scenario, name: str) -> Policy:
    if name not in _INNER_RULES:
        raise unknown("inner rule", name, _INNER_RULES)
    if name == "myopic":
        return myopic(scenario)
    return fpi_me(scenario) if scenario.per_server else fpi_rnd(balanced_split, scenario)


def _guarded(scenario: Scenario, inner: Policy, g: float) -> Policy:
    check_range("g", g, 1)
    servers = len(scenario.speeds)
    ranks = _HIGHEST_RANK - _LOWEST_RANK + 1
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
