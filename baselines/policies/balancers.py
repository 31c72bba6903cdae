"""The rules of nginx, HAProxy and Envoy, and the peak EWMA of Finagle and Linkerd.

Below, n is the number of jobs that the dispatcher sees at a server, and w is the server's weight. The parameter
`weights` makes that its `speed`, or `equal` for all. docs/balancers.md says what the rules leave out of the products.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...envs.algorithms.search import count_below
from ...envs.algorithms.steps import as_fraction, common_step
from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.partial import PartialView
from ...envs.simulator.views import View
from ...envs.support.errors import InputError, unknown
from ..memory import Area, MemoryLayout
from ..policy import Policy, beats, check_range, draw_by_weight, tie_break, uniform
from ..splits import overloads
from .greedy import ByNumber

HAPROXY_MOST_WEIGHT = 256

_WEIGHTS = ("speed", "equal")
_LONGEST_ROTATION = 10_000  # the largest whole weight, and the most turns that a random start skips
_MOST_DRAWS = 1000
_DEADLINE_TOLERANCE = 1e-9  # deadlines are equal if they differ by less than this share of the shorter 1 / w
_MOST_BIAS = 16  # so that (n + 1) ** bias stays finite

_DECAY_SECONDS = 10.0  # the products' default
_DECAY_SERVICES = 1000.0  # where the unit of time is unknown: the same, for requests that take 10 ms


def server_weights(scenario: Scenario, weights: str, most: int | None = None) -> np.ndarray:
    """The weights, as the least whole numbers in those proportions if they are small. Their sums are then exact.

    With `most`, they are otherwise rounded to whole numbers from 1 to that.
    """
    if weights not in _WEIGHTS:
        raise unknown("value of weights", weights, _WEIGHTS)
    speeds = scenario.speeds if weights == "speed" else np.ones(len(scenario.speeds))
    step = reduce(common_step, map(as_fraction, np.unique(speeds).tolist()))
    if speeds.max() <= (most or _LONGEST_ROTATION) * step:
        return np.rint(speeds / float(step))
    return speeds / speeds.min() if most is None else np.rint(speeds / speeds.max() * most).clip(1)


class Start(NamedTuple):
    """Where a dispatcher begins its rotation: at the first turn, or at a random one if it might otherwise herd."""

    turns: int  # among how many it is drawn
    is_pending: Area  # one number: 1 until the first decision, if it is to be drawn


def _reserve_start(layout: MemoryLayout, scenario: Scenario, turns: float) -> Start:
    return Start(int(min(turns, _LONGEST_ROTATION)), layout.reserve([scenario.dispatchers.could_herd]))


@inline
def _is_time_to_draw(start: Start, memory: np.ndarray) -> bool:
    """True once, at the first decision of a dispatcher that starts at random."""
    is_pending = start.is_pending.of(memory)
    if not is_pending[0]:
        return False
    is_pending[0] = 0.0
    return True


@methods
class SmoothRoundRobin(NamedTuple):
    """nginx's rotation: add w to each credit, take the first with the most, and subtract the sum of those w from it.

    For `least_conn` it runs over only the servers with the least n / w.
    """

    weights: np.ndarray
    least_connections: bool
    credits: Area  # [server]
    start: Start

    def choose(self, view: View, memory: np.ndarray) -> int:
        credits = self.credits.of(memory)
        if _is_time_to_draw(self.start, memory):
            for _ in range(int(uniform(memory) * self.start.turns)):
                _take_turn(self.weights, credits, view, np.inf)
        lowest = np.inf
        if self.least_connections:
            for server in range(view.width()):
                lowest = min(lowest, view.number(server) / self.weights[server])
        return _take_turn(self.weights, credits, view, lowest)


@inline
def _take_turn(weights: np.ndarray, credits: np.ndarray, view: View, lowest: float) -> int:
    """One turn among the servers whose n / w is the `lowest`. If that is infinite, all take part and none is seen."""
    best = 0
    most_credit = -np.inf
    total_weight = 0.0
    for server in range(len(weights)):
        if lowest == np.inf or not beats(lowest, view.number(server) / weights[server]):
            credits[server] += weights[server]
            total_weight += weights[server]
            best = server if credits[server] > most_credit else best
            most_credit = max(credits[server], most_credit)
    credits[best] -= total_weight
    return best


def _smooth_round_robin(scenario: Scenario, weights: np.ndarray, least_connections: bool) -> Policy:
    layout = MemoryLayout()
    start = _reserve_start(layout, scenario, turns=weights.sum())
    rule = SmoothRoundRobin(weights, least_connections, credits=layout.zeros(len(weights)), start=start)
    overloaded = not least_connections and overloads(scenario, (weights / weights.sum()).item)
    return Policy(rule, layout.initial(), overloaded=overloaded, remembers=True)


def nginx_rr(scenario: Scenario, *, weights: str = "speed") -> Policy:
    """nginx's default, a smooth weighted round robin. Weights 5, 1 and 1 give the servers 0 0 1 0 2 0 0."""
    return _smooth_round_robin(scenario, server_weights(scenario, weights), least_connections=False)


def nginx_least_conn(scenario: Scenario, *, weights: str = "speed") -> Policy:
    """nginx's `least_conn`: the least n / w, and among equals its round robin."""
    return _smooth_round_robin(scenario, server_weights(scenario, weights), least_connections=True)


@methods
class RandomTwo(NamedTuple):
    """Of two different servers drawn in proportion to w, the one with the lower n / w; the second if they are equal."""

    weights: np.ndarray
    cumulative_weights: np.ndarray  # [server]: its weight plus those of the earlier ones

    def choose(self, view: View, memory: np.ndarray) -> int:
        last = len(self.weights) - 1
        if last == 0:
            return 0
        first = draw_by_weight(self.cumulative_weights, memory)
        draw = uniform(memory) * (self.cumulative_weights[last] - self.weights[first])  # among the others' weights
        if first == last or (first > 0 and draw <= self.cumulative_weights[first - 1]):
            second = count_below(self.cumulative_weights[: first - 1], draw)
        else:  # the slices keep any rounding from drawing the first again
            second = first + 1 + count_below(self.cumulative_weights[first + 1 : last], draw + self.weights[first])
        first_is_lower = beats(view.number(first) / self.weights[first], view.number(second) / self.weights[second])
        return first if first_is_lower else second


def nginx_random_two(scenario: Scenario, *, weights: str = "speed") -> Policy:
    """nginx's `random two`."""
    chances = server_weights(scenario, weights)
    return Policy(RandomTwo(chances, np.cumsum(chances)))


def haproxy_leastconn(scenario: Scenario, *, weights: str = "speed") -> Policy:
    """HAProxy's `balance leastconn`: an idle server if there is one, else the least (n + 1) / w; any of equals."""
    one_more = np.array([0, 2, 3])  # for n = 0, 1 and 2, from where the scores go on in a straight line
    scores = one_more / server_weights(scenario, weights, HAPROXY_MOST_WEIGHT)[:, None]
    return Policy(ByNumber(tie_break(scenario, "random"), scores))


@methods
class BestOfDraws(NamedTuple):
    """Of `d` servers drawn in proportion to w, which may repeat, the first with the least n / w."""

    d: int
    weights: np.ndarray
    cumulative_weights: np.ndarray  # as for `RandomTwo`

    def choose(self, view: View, memory: np.ndarray) -> int:
        best = 0
        lowest = np.inf
        for _ in range(self.d):
            server = draw_by_weight(self.cumulative_weights, memory)
            score = view.number(server) / self.weights[server]
            best = server if beats(score, lowest) else best
            lowest = min(score, lowest)
        return best


def haproxy_random(scenario: Scenario, *, d: int = 2, weights: str = "speed") -> Policy:
    """HAProxy's `balance random(d)`."""
    check_range("d", d, 1, _MOST_DRAWS)
    chances = server_weights(scenario, weights, HAPROXY_MOST_WEIGHT)
    overloaded = d == 1 and overloads(scenario, (chances / chances.sum()).item)
    return Policy(BestOfDraws(d, chances, np.cumsum(chances)), overloaded=overloaded)


@methods
class EarliestDeadline(NamedTuple):
    """Take the server with the earliest deadline, and put that later by (n + 1) ** bias / w.

    The first deadlines are 1 / w, or a random part of that. Of equal ones, that which was set first is taken.
    """

    weights: np.ndarray
    bias: float
    deadlines: Area  # [server], counted from the one that was last taken, so that they keep their digits
    ages: Area  # [server]: the decisions since its deadline was set
    start: Start

    def choose(self, view: View, memory: np.ndarray) -> int:
        deadlines = self.deadlines.of(memory)
        ages = self.ages.of(memory)
        if _is_time_to_draw(self.start, memory):
            for server in range(view.width()):
                deadlines[server] *= uniform(memory)

        best = 0
        for server in range(1, view.width()):
            lead = (deadlines[best] - deadlines[server]) * max(self.weights[best], self.weights[server])
            if lead > _DEADLINE_TOLERANCE or (lead >= -_DEADLINE_TOLERANCE and ages[server] > ages[best]):
                best = server
        earliest = deadlines[best]
        for server in range(view.width()):
            deadlines[server] -= earliest
            ages[server] += 1
        deadlines[best] = (view.number(best) + 1) ** self.bias / self.weights[best]
        ages[best] = 0.0
        return best


def envoy_least_request(scenario: Scenario, *, d: int = 2, bias: float = 1.0, weights: str = "speed") -> Policy:
    """Envoy's `LEAST_REQUEST`, which is two different rules.

    Args:
        scenario: The system to dispatch in.
        d: With equal weights, the number of draws of `BestOfDraws`: Envoy's `choice_count`, which is 2 or more.
        bias: With unequal weights, the exponent of `EarliestDeadline`: Envoy's `active_request_bias`.
        weights: `speed` or `equal`.
    """
    check_range("d", d, 2, _MOST_DRAWS)
    check_range("bias", bias, 0, _MOST_BIAS)
    shares = server_weights(scenario, weights)
    if np.ptp(shares) == 0:
        return haproxy_random(scenario, d=d, weights=weights)
    layout = MemoryLayout()
    rule = EarliestDeadline(
        weights=shares,
        bias=bias,
        deadlines=layout.reserve(1 / shares),
        ages=layout.zeros(len(shares)),
        start=_reserve_start(layout, scenario, turns=1),
    )
    return Policy(rule, layout.initial(), remembers=True)


@methods
class PeakEwma(NamedTuple):
    """Of two different servers drawn evenly, the first with the least c (n + 1).

    A server's c follows its response times r. With e = exp(-(the time since c's last update) / decay):

        c = r                   if r > c
        c = c e + r (1 - e)     otherwise

    To read c is to update it with r = 0.
    """

    decay: float
    estimates: Area  # [server]: c
    updated_at: Area  # [server], on the dispatcher's clock
    clock: Area  # one number: the time since the start

    def choose(self, view: PartialView, memory: np.ndarray) -> int:
        clock = self.clock.of(memory)
        clock[0] += view.gap(0)
        now = clock[0]
        for k in range(view.completion_count()):
            server, response, age = view.completion_at(k)
            _update_estimate(self, memory, server, response, now - age)

        servers = view.width()
        first = int(uniform(memory) * servers)
        second = (first + 1 + int(uniform(memory) * (servers - 1))) % servers
        first_cost = _update_estimate(self, memory, first, 0.0, now) * (view.number(first) + 1)
        second_cost = _update_estimate(self, memory, second, 0.0, now) * (view.number(second) + 1)
        return second if beats(second_cost, first_cost) else first


@inline
def _update_estimate(rule: PeakEwma, memory: np.ndarray, server: int, response: float, moment: float) -> float:
    """Update a server's c with a response time that was known at `moment`, and return it."""
    estimates = rule.estimates.of(memory)
    updated_at = rule.updated_at.of(memory)
    kept = math.exp(-max(moment - updated_at[server], 0.0) / rule.decay)
    updated_at[server] = moment
    estimates[server] = max(response, estimates[server] * kept + response * (1 - kept))
    return estimates[server]


def peak_ewma(scenario: Scenario, *, decay: float = math.nan) -> Policy:
    """Peak EWMA, which starts each c at the mean size over the mean speed, with a pool counted as one server.

    Args:
        scenario: The system to dispatch in.
        decay: In the scenario's unit of time. By default 10 seconds for a trace whose times are known to be seconds,
            and else 1,000 mean service times.
    """
    service = scenario.mean_size / float(scenario.speeds.mean())
    if math.isnan(decay):
        decay = _DECAY_SECONDS if scenario.counts_seconds else _DECAY_SERVICES * service
    if decay <= 0:
        raise InputError(f"decay must be above 0, not {decay}")
    servers = len(scenario.speeds)
    layout = MemoryLayout()
    rule = PeakEwma(
        decay=decay,
        estimates=layout.reserve(np.full(servers, service)),
        updated_at=layout.zeros(servers),
        clock=layout.zeros(1),
    )
    return Policy(rule, layout.initial(), remembers=True, listed_completions=True)
