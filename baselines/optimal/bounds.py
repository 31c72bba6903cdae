"""Lower bounds on the mean cost per job that hold for every dispatching policy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...envs.arrivals import Poisson
from ...envs.distributions import Distribution, Exponential
from ...envs.scenario import Scenario
from .counts import SIZE_BLIND


class Bound(NamedTuple):
    """A mean cost per job that no policy is below, and the relaxation that gives it."""

    mean_cost: float
    name: str


def lower_bound(scenario: Scenario) -> Bound | None:
    """The highest of the bounds that are valid for the scenario, with the least fee added.

    None for a trace, whose jobs follow no law, and where nothing is known but that waiting can't be negative.
    """
    if scenario.trace is not None:
        return None
    fees = scenario.fees
    fee = sum(s.rate * (fees.min() if s.server is None else fees[s.server]) for s in scenario.streams)
    cost, name = max([Bound(0.0, "least fee"), *_holding_bounds(scenario)], key=lambda bound: bound.mean_cost)
    return Bound(float(cost + fee / scenario.arrival_rate), name) if cost or fee else None


def _holding_bounds(scenario: Scenario) -> Iterator[Bound]:
    streams, rate, fastest = scenario.streams, scenario.arrival_rate, scenario.speeds.max()
    if scenario.objective == "slowdown":
        if not scenario.per_server:
            yield Bound(sum(s.rate * s.holding.moment(1) for s in streams) / rate / fastest, "least service time")
        return
    if scenario.objective == "sojourn":
        service = sum(s.rate * s.holding.moment(1) * _least_service(scenario, s.sizes) for s in streams)
        yield Bound(service / rate, "least service time")
    # A policy may favour the dear jobs, so a bound on the mean time can only be priced at the least holding rate.
    price = min(0.0 if s.holding.atoms is None else float(s.holding.atoms[0][0]) for s in streams)
    longest_service = scenario.mean_size / scenario.speeds.min() if scenario.objective == "waiting" else 0.0
    if price:
        for sojourn, name in _sojourn_bounds(scenario):
            if sojourn > longest_service * (1 + 1e-9):
                yield Bound(price * (sojourn - longest_service), name)


def _sojourn_bounds(scenario: Scenario) -> Iterator[Bound]:
    if scenario.per_server and scenario.information == "size":
        return  # choosing among a job's sizes changes the work that arrives
    yield Bound(_fastest_first(scenario), "least service time within capacity")
    if not isinstance(scenario.arrivals, Poisson):
        return
    if not scenario.pools.any() and scenario.arrival_rate * scenario.mean_size >= scenario.capacity:
        return
    sizes = {stream.sizes for stream in scenario.streams}
    hidden = scenario.information != "size" and scenario.disciplines <= SIZE_BLIND
    if hidden and len(sizes) == 1 and isinstance(sizes.pop(), Exponential):
        yield Bound(_migrating(scenario), "jobs moving to the fastest servers")
    if not scenario.pools.any():
        yield Bound(_pooled_srpt(scenario), "pooled SRPT server")


def _least_service(scenario: Scenario, sizes: Distribution) -> float:
    """The mean of a job's shortest service time over the servers."""
    if not scenario.per_server:
        return sizes.moment(1) / scenario.speeds.max()
    # The integral of P(all service times > t), from below: each cell counts with the value at its right end.
    speeds, counts = np.unique(scenario.speeds, return_counts=True)
    times = np.append(0.0, sizes.moment(1) / speeds[-1] * np.geomspace(1e-7, 1e4, 20_000 // len(speeds) + 200))
    alive = np.prod(sizes.tail(np.outer(times[1:], speeds)) ** counts, axis=1)
    return float(alive @ np.diff(times))


def _usable_speeds(scenario: Scenario) -> tuple[np.ndarray, float]:
    """The descending speeds of the finite servers that beat every pool, and the fastest pool's speed or 0."""
    pool = float(scenario.speeds[scenario.pools].max(initial=0.0))
    return np.sort(scenario.speeds[scenario.speeds > pool])[::-1], pool


def _fastest_first(scenario: Scenario) -> float:
    """By Little's law the mean service time is the busy servers over the rate; fewest are busy if the fastest are."""
    (speeds, pool), work = _usable_speeds(scenario), scenario.arrival_rate * scenario.mean_size
    busy = np.clip((work - (np.cumsum(speeds) - speeds)) / speeds, 0, 1).sum()
    return float(busy + (max(work - speeds.sum(), 0.0) / pool if pool else 0.0)) / scenario.arrival_rate


def _migrating(scenario: Scenario) -> float:
    """With hidden exponential sizes, n jobs leave no faster than on the n fastest servers: a birth-death chain.

    It is M/M/c for equal servers, and never below the pooled M/M/1 queue.
    """
    (speeds, pool), work = _usable_speeds(scenario), scenario.arrival_rate * scenario.mean_size
    if pool:
        offered = work / pool
        if offered > 1e5:
            return 0.0  # too long a chain to be cheap, and at this scale the bound within capacity is as good
        speeds = np.append(speeds, np.full(int(offered + 10 * offered**0.5) + 30, pool))
    logs = np.append(0.0, np.cumsum(np.log(work / np.cumsum(speeds))))
    probs, jobs, ratio = np.exp(logs - logs.max()), np.arange(len(logs), dtype=float), work / speeds.sum()
    probs[-1] /= 1 - ratio  # the last state stands for the geometric tail
    jobs[-1] += ratio / (1 - ratio)
    return float(probs @ jobs / probs.sum()) / scenario.arrival_rate


def _pooled_srpt(scenario: Scenario) -> float:
    """One server with the total speed can copy any schedule, and SRPT is its best: Schrage and Miller's formula."""
    classes = [(stream.rate, stream.sizes.bins()) for stream in scenario.streams]
    times, place = np.unique(np.concatenate([bins.mean for _, bins in classes]), return_inverse=True)
    times = times / scenario.capacity
    rates = np.bincount(place, np.concatenate([rate * bins.prob for rate, bins in classes]))
    idle = 1 - np.cumsum(rates * times)
    idle_before = np.append(1.0, idle[:-1])
    larger = np.append(np.cumsum(rates[::-1])[-2::-1], 0.0)
    waiting = (np.cumsum(rates * times**2) + larger * times**2) / (2 * idle * idle_before)
    residence = np.cumsum(np.diff(times, prepend=0.0) / idle_before)
    return float(rates @ (waiting + residence)) / scenario.arrival_rate
