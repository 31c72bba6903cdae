"""Static policies as shares of the jobs: who gets what under RND, SITA and ME, and the stream each server then sees."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..envs.scenario import Scenario
from ..envs.support.errors import InputError
from .policy import NotApplicable
from .values.feed import BY_PRIORITY, Feed, common_feeds

_BUSIEST = 0.98

# The share of each bin of the flexible jobs that a server gets, or one share for all bins.
Routing = Callable[[int], float | np.ndarray]


class Traffic(NamedTuple):
    """A scenario's jobs on common bins: those that the dispatcher places, and those dedicated to a server."""

    flexible: Feed
    dedicated: dict[int, Feed]

    def feed(self, server: int, share: float | np.ndarray) -> Feed:
        routed = self.flexible.thinned(share)
        return routed.plus(self.dedicated[server]) if server in self.dedicated else routed


@lru_cache(maxsize=16)
def traffic(scenario: Scenario) -> Traffic:
    slowdown = scenario.objective == "slowdown"
    units = common_feeds([stream.sizes for stream in scenario.streams], slowdown and scenario.information == "size")
    # A trace may be busier than any queue could stand for long. Formulas then see it at the edge of stability.
    calming = min(1.0, _BUSIEST / scenario.load) if scenario.trace and not scenario.pools.any() else 1.0
    totals: dict[int | None, Feed] = {}
    for stream, feed in zip(scenario.streams, units, strict=True):
        holding = stream.holding.moment(1)
        if slowdown and scenario.information != "size":  # as in the observation, one over the mean size stands in
            holding /= stream.sizes.moment(1)
        feed = feed._replace(weight=feed.weight * holding, weighted_work=feed.weighted_work * holding)
        feed = feed.thinned(stream.rate * calming)
        totals[stream.server] = totals[stream.server].plus(feed) if stream.server in totals else feed
    return Traffic(totals[None], {server: feed for server, feed in totals.items() if server is not None})


def loads(scenario: Scenario, routing: Routing) -> np.ndarray:
    """Each finite server's load; 0 for a pool."""
    work = traffic(scenario).flexible.work
    routed = np.array([np.sum(work * routing(i)) for i in range(len(scenario.speeds))])
    return np.where(scenario.pools, 0.0, routed / scenario.speeds + scenario.dedicated_loads)


def _finite_speeds(scenario: Scenario) -> np.ndarray:
    if scenario.capacity == 0:
        raise NotApplicable("it shares the jobs among finite servers, and there are only pools")
    return np.where(scenario.pools, 0.0, scenario.speeds)


def balanced_split(scenario: Scenario) -> np.ndarray:
    """The probabilities that make the finite servers' loads as equal as their dedicated jobs allow."""
    speeds, work = _finite_speeds(scenario), traffic(scenario).flexible.work.sum()
    taking = speeds > 0
    while True:
        level = (work + speeds[taking] @ scenario.dedicated_loads[taking]) / speeds[taking].sum()
        shares = taking * speeds * (level - scenario.dedicated_loads) / work
        if shares.min() >= 0:
            return shares
        taking &= shares > 0


def uniform_split(scenario: Scenario) -> np.ndarray:
    return np.full(len(scenario.speeds), 1 / len(scenario.speeds))


def linear_split(scenario: Scenario) -> np.ndarray:
    """In proportion to the capacity that dedicated jobs leave (Hyytiä, Aalto, Penttinen and Virtamo 2012, 6.3)."""
    spare = _finite_speeds(scenario) * (1 - scenario.dedicated_loads)
    return spare / spare.sum()


def square_root_split(rate: float, service_rates: ArrayLike) -> np.ndarray:
    """The split that minimises mean sojourn time over M/G/1-PS, M/G/1-LCFS or M/M/1 queues, in closed form.

    Konovalov and Razumchik, (2), with square roots in the denominator's sum.
    """
    mu = np.asarray(service_rates, dtype=float)
    if not (mu.min() > 0 and 0 < rate < mu.sum()):
        raise InputError("service rates must be above 0, and the arrival rate between 0 and their sum")
    used = np.ones(len(mu), bool)
    while True:
        shares = used * (mu - np.sqrt(mu) * (mu[used].sum() - rate) / np.sqrt(mu[used]).sum()) / rate
        if shares.min() >= 0:
            return shares
        used &= shares > 0


@lru_cache(maxsize=16)
def optimal_split(scenario: Scenario) -> np.ndarray:
    """The probabilities with the least mean cost: those at which one more job costs the same at every used server."""
    flows = traffic(scenario)
    rate, work = flows.flexible.rate.sum(), flows.flexible.work.sum()
    if not scenario.pools.any() and work >= scenario.speeds @ (1 - scenario.dedicated_loads):
        raise NotApplicable("no random split keeps every server's load below 1")
    plain = not (flows.dedicated or scenario.pools.any() or np.ptp(scenario.fees) or scenario.objective == "waiting")
    if plain and scenario.disciplines <= {"ps", "lcfs"}:
        return square_root_split(rate, scenario.speeds * rate / work)
    keys = [(server, i if i in flows.dedicated else -1) for i, server in enumerate(scenario.each_server)]
    kinds = {key: i for i, key in enumerate(keys)}
    curves = {key: _marginal_costs(scenario, i) for key, i in kinds.items()}
    low = min(costs[0] for costs, _ in curves.values())
    high = min(costs[-1] for costs, _ in curves.values()) if scenario.pools.any() else np.inf
    levels = np.unique(np.concatenate([costs for costs, _ in curves.values()]).clip(low, high))
    levels = levels[np.linspace(0, len(levels) - 1, min(len(levels), 20_000)).astype(int)]
    total = sum(keys.count(key) * np.interp(levels, *curve, left=0.0) for key, curve in curves.items())
    level = np.interp(1.0, total, levels)
    taken = {key: np.interp(level, *curve, left=0.0) for key, curve in curves.items()}
    shares = np.array([taken[key] for key in keys])
    if scenario.pools.any():
        cheapest = min(np.flatnonzero(scenario.pools), key=lambda i: curves[keys[i]][0][0])
        shares[cheapest] = max(1 - shares.sum(), 0.0)
    return shares / shares.sum()


def _marginal_costs(scenario: Scenario, i: int) -> tuple[np.ndarray, np.ndarray]:
    """The rising cost of a further share at server `i`, and the shares at which it is reached."""
    server, flows = scenario.each_server[i], traffic(scenario)
    flexible, waiting = flows.flexible, scenario.objective == "waiting"
    fees = server.fee * flexible.rate.sum()
    if server.pool:
        return np.array([fees + (0.0 if waiting else flexible.weighted_work.sum() / server.speed)]), np.zeros(1)
    by_priority = server.discipline in BY_PRIORITY
    if not by_priority:
        flows = Traffic(flexible.merged(), {k: feed.merged() for k, feed in flows.dedicated.items()})
    full = server.speed * (1 - scenario.dedicated_loads[i]) / flexible.work.sum()
    shares = full * (1 - np.linspace(1, 0, 100 if by_priority else 2000, endpoint=False) ** 2)
    feed = flows.feed(i, shares[:, None]).at_speed(server.speed)
    cost = feed.cost_rate(server.discipline) + fees * shares - waiting * feed.weighted_work.sum(axis=-1)
    return np.maximum.accumulate(np.gradient(cost, shares, edge_order=2)), shares


class Intervals(NamedTuple):
    """Size intervals. A job goes to the first band k with size < cutoffs[k], or equal to it and a draw < keep[k]."""

    cutoffs: np.ndarray
    keep: np.ndarray
    below: Callable[[int], np.ndarray]  # the share of each bin that goes to the bands before the k-th

    def band(self, k: int) -> np.ndarray:
        return self.below(k + 1) - self.below(k)


def size_intervals(scenario: Scenario, shares: ArrayLike) -> Intervals:
    """The intervals that carry the given shares of the work, small jobs first. Noisy estimates are allowed for."""
    feed = traffic(scenario).flexible
    work = feed.work / feed.work.sum()
    upto, targets = np.cumsum(work), np.cumsum(shares)[:-1]
    sigma, last = scenario.size_noise, len(targets) + 1
    if sigma:
        logs = np.log(np.maximum(feed.work, 1e-300) / np.maximum(feed.rate, 1e-200)) - sigma**2 / 2
        grid = np.linspace(logs[work > 0].min() - 6 * sigma, logs[work > 0].max() + 6 * sigma, 1000)
        cutoffs = np.exp(np.interp(targets, [work @ special.ndtr((at - logs) / sigma) for at in grid], grid))
        keep = np.ones(len(targets))
    else:
        bins = np.minimum(np.searchsorted(upto, targets), len(work) - 1)
        keep = np.clip(1 - (upto[bins] - targets) / np.maximum(work[bins], 1e-300), 0, 1)
        cutoffs = feed.low[bins] + keep * (feed.high - feed.low)[bins]

    def below(k: int) -> np.ndarray:
        if k in (0, last):
            return np.full(len(work), float(k > 0))
        if sigma:
            return special.ndtr((np.log(cutoffs[k - 1]) - logs) / sigma)
        return np.clip(bins[k - 1] + keep[k - 1] - np.arange(len(work)), 0, 1)

    return Intervals(cutoffs, keep, below)


def least_effort_routing(scenario: Scenario) -> Routing:
    """ME's shares: the chance that no other server would be quicker, ties going to the faster and then the first."""
    feed, law, speeds = traffic(scenario).flexible, scenario.streams[0].sizes, scenario.speeds
    size = feed.low if law.atoms is not None else feed.work / feed.rate

    def routing(i: int) -> np.ndarray:
        chance = np.ones(len(size))
        for speed in np.unique(speeds):
            same = np.flatnonzero(speeds == speed)
            wins = int(np.sum(same > i)) if speed == speeds[i] else len(same) * (speed < speeds[i])
            loses, matching = len(same) - wins - (speed == speeds[i]), size * speed / speeds[i]
            at_least = np.where(matching > 0, law.tail(matching * (1 - 1e-12)), 1.0)
            chance *= at_least**wins * law.tail(matching * (1 + 1e-12)) ** loses
        return chance

    return routing
