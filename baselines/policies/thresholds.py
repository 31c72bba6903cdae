"""Shenker and Weinrib's (1989) rules for when to use a slower server, with a central queue or parallel ones.

The open server is the fastest idle one. Its threshold is how many jobs must be waiting ahead before a job takes it, not
counting those in service. Numbers of equations and sections are the paper's. The parameter `ties` matters only for
parallel queues.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.central import HOLD, START
from ...envs.simulator.views import View
from ...envs.support.errors import InputError
from ..memory import Area, MemoryLayout
from ..policy import USUAL_TIES, Policy, beats, check_range, draw_among_ties, tie_break
from ..tuning.search import as_tuned
from ..tuning.trials import Trials
from ..values.two_speed import two_speed_threshold
from . import greedy

# Added before rounding down, so that a threshold that is a whole number doesn't come out as the one below.
_ROUNDING = 1e-9
# An infinite threshold is written as this, which `values` takes back and no queue reaches.
_NEVER = 1e15

# A threshold from the service rates of the servers faster than the open one, its own, and the arrival rate.
Formula = Callable[[np.ndarray, float, float], int]


@inline
def open_server(view: View) -> int:
    """The fastest idle server, or -1 if all are busy."""
    for k in range(view.width()):
        server = view.servers[k].ranked
        if view.number(server) == 0:
            return server
    return -1


@methods
class CentralThreshold(NamedTuple):
    """Start the first job of the central queue if the last one has at least the open server's threshold ahead of it."""

    thresholds: np.ndarray  # [server]

    def choose(self, view: View, memory: np.ndarray) -> int:
        idle = open_server(view)
        return START if idle >= 0 and view.waiting() > self.thresholds[idle] else HOLD


@methods
class ParallelThreshold(NamedTuple):
    """Take the open server if the jobs waiting at all faster servers together reach its threshold (section VII).

    If they don't, or no server is idle, join the faster queue with the least `(number + 1) / speed`, as SED does.
    """

    thresholds: np.ndarray  # [server]
    random_ties: bool  # whether equally fast servers with equally many jobs take equal chances, or go by index

    def choose(self, view: View, memory: np.ndarray) -> int:
        server = _first_to_qualify(self.thresholds, view)
        return _any_like(view, memory, server) if self.random_ties else server


@inline
def _first_to_qualify(thresholds: np.ndarray, view: View) -> int:
    idle = open_server(view)
    quickest = idle
    least_delay = np.inf
    waiting = 0
    for k in range(view.width()):
        server = view.servers[k].ranked
        speed = view.servers[server].speed
        if idle >= 0 and speed <= view.servers[idle].speed:  # all the faster ones have been counted
            return idle if waiting >= thresholds[idle] else quickest
        number = view.number(server)
        waiting += number - 1
        delay = (number + 1) / speed
        if beats(delay, least_delay):
            quickest = server
            least_delay = delay
    return quickest


@inline
def _any_like(view: View, memory: np.ndarray, example: int) -> int:
    """Draw one of the servers that have the `example`'s speed and number of jobs."""
    choice = example
    alike = 0
    for server in range(view.width()):
        if view.servers[server].speed == view.servers[example].speed and view.number(server) == view.number(example):
            alike += 1
            choice = draw_among_ties(choice, server, alike, memory)
    return choice


def _threshold_policy(scenario: Scenario, thresholds: np.ndarray) -> Policy:
    if scenario.queue == "central":
        return Policy(CentralThreshold(thresholds))
    return Policy(ParallelThreshold(thresholds, tie_break(scenario).random))


def _thresholds(scenario: Scenario, formula: Formula, arrival_rate: float) -> np.ndarray:
    """Each server's threshold by a `formula`."""
    rates = scenario.speeds / scenario.mean_size
    thresholds = np.zeros(len(rates))  # the fastest servers keep this: there is nothing better to wait for
    for rate in np.unique(rates)[:-1]:
        faster = rates > rate
        if scenario.pools[faster].any():  # a faster pool always has room
            thresholds[rates == rate] = np.inf
        else:
            thresholds[rates == rate] = formula(rates[faster], rate, arrival_rate)
    return thresholds


def _sed_threshold(faster_rates: np.ndarray, open_rate: float, arrival_rate: float) -> int:
    """The last place in the queue from which waiting is no slower than the open server, by (2.1).

    It is `floor(sum(faster_rates - open_rate) / open_rate)`.
    """
    return math.floor((faster_rates - open_rate).sum() / open_rate + _ROUNDING)


def _gt_threshold(faster_rates: np.ndarray, open_rate: float, arrival_rate: float) -> int:
    """The last place in the queue from which a job is as likely to end before the next arrival as at the open server.

    A service at `rate` ends first with the chance `rate / (rate + arrival_rate)`. A job that waits has to move up
    `place` times, each at the rate `sum(faster_rates)`, and then be served by the server that fell idle. So

        place = floor(log(chance_at_faster / chance_at_open) / log(1 + arrival_rate / sum(faster_rates))).

    For two speeds this is (3.4).
    """
    chance_at_faster = np.average(faster_rates / (faster_rates + arrival_rate), weights=faster_rates)
    advantage = math.log(chance_at_faster * (open_rate + arrival_rate) / open_rate)
    loss_per_place = math.log1p(arrival_rate / faster_rates.sum())
    return math.floor(advantage / loss_per_place + _ROUNDING)


def _d_threshold(faster_rates: np.ndarray, open_rate: float, arrival_rate: float) -> int:
    """The optimum of the two-speed model in which the faster servers all have their mean speed (section V)."""
    return two_speed_threshold(
        fast=len(faster_rates), load=arrival_rate / faster_rates.sum(), ratio=faster_rates.mean() / open_rate
    )


def sed(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """Shortest expected delay: each job does what is quickest for itself."""
    if scenario.queue == "parallel":
        return Policy(greedy.shortest_delay(scenario, ties))
    return _threshold_policy(scenario, _thresholds(scenario, _sed_threshold, scenario.arrival_rate))


def nq(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """Never queue: no job waits while a server is idle."""
    if scenario.queue == "parallel":
        return Policy(greedy.never_queue(scenario, ties))
    return _threshold_policy(scenario, np.zeros(len(scenario.speeds)))


def gt(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """Greedy throughput: the most expected completions before the next arrival."""
    if scenario.queue == "parallel":
        return Policy(greedy.greedy_throughput(scenario, ties))
    return _threshold_policy(scenario, _thresholds(scenario, _gt_threshold, scenario.arrival_rate))


def d(scenario: Scenario, *, rate_factor: float = 1.0) -> Policy:
    """The deterministic policy D, which misjudges the arrival rate by `rate_factor`, as in section VI."""
    check_range("rate_factor", rate_factor, 1e-6, 1e6)
    return _threshold_policy(scenario, _thresholds(scenario, _d_threshold, scenario.arrival_rate * rate_factor))


def threshold(scenario: Scenario, *, values: str = "", jobs: int = 200_000) -> Policy:
    """Thresholds that are given, or else the best that a search by simulation finds.

    Args:
        scenario: The system to dispatch in.
        values: Thresholds such as 3-12: one for each speed below the highest, from the fastest to the slowest.
        jobs: The number of jobs in each trial of the search.
    """
    speeds, speed_ranks = np.unique(-scenario.speeds, return_inverse=True)  # rank 0 is the highest speed

    def build(by_speed: np.ndarray) -> Policy:
        return _threshold_policy(scenario, by_speed[speed_ranks])

    if values:
        return build(_parse_thresholds(values, len(speeds)))
    check_range("jobs", jobs, 1000)
    start = np.zeros(len(speeds))
    if len(speeds) == 1:  # there is no threshold to choose
        return build(start)
    start[speed_ranks] = _thresholds(scenario, _d_threshold, scenario.arrival_rate)
    trials = Trials(scenario, jobs=jobs)
    best = _search_thresholds(start, lambda by_speed: trials.cost(build(by_speed)))
    return as_tuned(trials, build(best), {"values": _format_thresholds(best)})


def _parse_thresholds(values: str, speeds: int) -> np.ndarray:
    """A threshold for each of so many `speeds`, from text that leaves out the 0 of the highest."""
    words = values.split("-")
    if len(words) != speeds - 1 or not all(word.isdecimal() for word in words):
        raise InputError(f"values must be {speeds - 1} whole numbers joined by '-', not {values!r}")
    return np.array([0.0, *map(float, words)])


def _format_thresholds(by_speed: np.ndarray) -> str:
    return "-".join(f"{min(value, _NEVER):.0f}" for value in by_speed[1:])


def _search_thresholds(start: np.ndarray, cost_of: Callable[[np.ndarray], float]) -> np.ndarray:
    """Move one threshold at a time, by 1 or by a quarter of itself, until no such move lowers the cost.

    That of the highest speed stays at 0, and infinite ones stay so.
    """
    movable = np.flatnonzero(np.isfinite(start))[1:]
    best = start
    least_cost = cost_of(best)
    improved = True
    while improved:
        improved = False
        for k in movable:
            quarter = math.ceil(best[k] / 4)
            for step in (-1, 1, -quarter, quarter):
                trial = best.copy()
                trial[k] = max(best[k] + step, 0)
                cost = cost_of(trial)
                if cost < least_cost:
                    best = trial
                    least_cost = cost
                    improved = True
    return best


@methods
class Adaptive(NamedTuple):
    """The adaptive policy A: start a job on the open server if waiting for a faster one would cost the system more.

    The open server costs `1 / open_rate`. By (5.1), with sums over the faster servers, waiting costs

        (waiting - usual_queue + sum(rate / open_rate * (1 - idle_share) + idle_share)) / sum(rate).

    A server's `idle_share` is the share of the arrivals that found it idle, and `usual_queue` is the mean length of the
    queue at those that found the open server idle. Both come from running sums, in which an arrival starts with a
    weight of `1 - decay`.
    """

    rates: np.ndarray  # [server]: its service rate
    decay: float  # what each arrival multiplies the weights of the earlier ones by
    idle_weights: Area  # [server]: the weight of the arrivals that found it idle
    queue_sums: Area  # [server]: the weighted sum of the queue lengths that those arrivals found
    total_weight: Area  # one number: the weight of all arrivals

    def choose(self, view: View, memory: np.ndarray) -> int:
        _record_arrivals(self, view, memory)
        idle = open_server(view)
        if idle < 0:
            return HOLD
        idle_weights = self.idle_weights.of(memory)
        queue_sums = self.queue_sums.of(memory)
        total_weight = self.total_weight.of(memory)[0]
        open_rate = self.rates[idle]

        usual_queue = queue_sums[idle] / idle_weights[idle] if idle_weights[idle] > 0 else 0.0
        numerator = view.waiting() - usual_queue
        faster_rate = 0.0
        for server in range(view.width()):
            rate = self.rates[server]
            if rate > open_rate:
                idle_share = idle_weights[server] / total_weight if total_weight > 0 else 1.0
                numerator += rate / open_rate * (1 - idle_share) + idle_share
                faster_rate += rate
        return START if faster_rate == 0 or numerator > faster_rate / open_rate else HOLD


@inline
def _record_arrivals(rule: Adaptive, view: View, memory: np.ndarray) -> None:
    """Add the arrivals since the last decision to the running sums. One that brought no decision found none idle."""
    arrivals, just_now = view.arrivals()
    if arrivals == 0:
        return
    idle_weights = rule.idle_weights.of(memory)
    queue_sums = rule.queue_sums.of(memory)
    total_weight = rule.total_weight.of(memory)
    kept = rule.decay**arrivals
    total_weight[0] = kept * total_weight[0] + 1 - kept
    queue_found = view.waiting() - 1
    for server in range(view.width()):
        found_idle = just_now and view.number(server) == 0
        weight = 1 - rule.decay if found_idle else 0.0
        idle_weights[server] = kept * idle_weights[server] + weight
        queue_sums[server] = kept * queue_sums[server] + weight * queue_found


def a(scenario: Scenario, *, window: float = 500.0) -> Policy:
    """The adaptive policy A, in whose running means a weight falls by a factor of e over `window` arrivals."""
    check_range("window", window, 1)
    servers = len(scenario.speeds)
    layout = MemoryLayout()
    rule = Adaptive(
        rates=scenario.speeds / scenario.mean_size,
        decay=math.exp(-1 / window),
        idle_weights=layout.zeros(servers),
        queue_sums=layout.zeros(servers),
        total_weight=layout.zeros(1),
    )
    return Policy(rule, layout.initial(), remembers=True)
