"""Lower bounds on the mean cost per job that hold for every dispatching policy.

A job costs a fee, and its holding rate for some time. The two parts are bounded apart, and the second in several ways,
each by a system that is easier than the real one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...envs.arrivals import Poisson
from ...envs.catalog import ScenarioLike, load_scenario
from ...envs.distributions import Distribution
from ...envs.scenario import Scenario
from ..assumptions import (
    DISCIPLINES,
    MEAN_COSTS,
    MIXED_JOBS,
    MIXED_SERVERS,
    NOT_ONE_LIVE,
    SIZE_BLIND_DISCIPLINES,
    Assumptions,
    Feature,
)

_BOUNDED = Assumptions("none", MIXED_SERVERS | DISCIPLINES | MEAN_COSTS | MIXED_JOBS | NOT_ONE_LIVE).allowing(
    Feature.CENTRAL_QUEUE, Feature.OTHER_ARRIVALS, Feature.SIZE_NOISE
)
_SIZE_BLIND = _BOUNDED.without(Feature.GENERAL_SIZES, *DISCIPLINES).allowing(*SIZE_BLIND_DISCIPLINES)

_ROUNDING = 1e-9  # a sojourn time within this share of the service time shows no waiting

# The least of several service times is integrated over this range, in mean service times on the fastest server.
_INTEGRAL_START = 1e-7
_INTEGRAL_END = 1e4
# Each point of the integral evaluates a tail for each distinct speed. This many are shared out, beyond a least number.
_TAIL_EVALUATIONS = 20_000
_LEAST_POINTS = 200

# Above this many busy servers in a pool the chain is too long to be cheap, and the bound within capacity is as good.
_MOST_BUSY_IN_POOL = 1e5


class Bound(NamedTuple):
    """A lower bound.

    Attributes:
        mean_cost: A mean cost per job that no policy is below.
        name: The easier system that gives it, in a few words.
    """

    mean_cost: float
    name: str


def lower_bound(scenario: ScenarioLike) -> Bound | None:
    """Find a mean cost per job that no dispatching policy can beat.

    It is the least mean fee, plus the highest of those bounds on the holding cost that are valid for the scenario:

    - "least service time": no job waits, and each is served where that is quickest.
    - "least service time within capacity": no job waits, but a server takes no more work than its speed.
    - "jobs moving to the fastest servers": with hidden exponential sizes, n jobs always hold the n fastest servers.
    - "pooled SRPT server": one server has the whole capacity, and serves the job with the least left.

    Dispatchers that know less can do no better, so it holds for them too, but takes no account of what they lack.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.

    Returns:
        The bound, named "least fee" if the fees alone give it. None for a trace, whose jobs follow no law, and where
        nothing is known but that waiting can't be negative.

    Example:
        >>> bound = lower_bound("fcfs-2")
        >>> round(bound.mean_cost, 2), bound.name
        (1.18, 'pooled SRPT server')
    """
    scenario = load_scenario(scenario)
    if _BOUNDED.refusal(scenario):
        return None
    candidates = [Bound(0.0, "least fee"), *_holding_cost_bounds(scenario)]
    holding = max(candidates, key=lambda bound: bound.mean_cost)
    fee_rate = _least_fee_rate(scenario)
    if holding.mean_cost == 0 and fee_rate == 0:
        return None
    name = holding.name if scenario.dispatchers.one_live else f"{holding.name}, as for one live dispatcher"
    return Bound(float(holding.mean_cost + fee_rate / scenario.arrival_rate), name)


def _least_fee_rate(scenario: Scenario) -> float:
    """The fees paid in a unit of time if every job that is not dedicated takes the cheapest server."""
    total = 0.0
    for stream in scenario.streams:
        fee = scenario.fees.min() if stream.server is None else scenario.fees[stream.server]
        total += stream.rate * fee
    return total


def _holding_cost_bounds(scenario: Scenario) -> Iterator[Bound]:
    """The valid bounds on the mean cost per job without its fee."""
    if scenario.objective == "slowdown":
        if not scenario.per_server:
            yield Bound(_least_slowdown_cost(scenario), "least service time")
        return
    if scenario.objective == "sojourn":
        yield Bound(_least_service_cost(scenario), "least service time")

    # A policy may favour the dear jobs, so a bound on the mean time can only be priced at the least holding rate.
    holding_rate = min(_least_value(stream.holding) for stream in scenario.streams)
    if holding_rate == 0:
        return
    # The waiting objective doesn't charge for service, whose mean is at most that on the slowest server.
    free_time = scenario.mean_size / scenario.speeds.min() if scenario.objective == "waiting" else 0.0
    for sojourn, name in _sojourn_bounds(scenario):
        if sojourn > free_time * (1 + _ROUNDING):
            yield Bound(holding_rate * (sojourn - free_time), name)


def _sojourn_bounds(scenario: Scenario) -> Iterator[Bound]:
    """The valid bounds on the mean sojourn time."""
    if scenario.per_server and scenario.information == "size":
        return  # choosing among a job's sizes changes the work that arrives
    yield Bound(_service_time_within_capacity(scenario), "least service time within capacity")

    has_pool = scenario.pools.any()
    is_stable = has_pool or _work_rate(scenario) < scenario.capacity
    if not (isinstance(scenario.arrivals, Poisson) and is_stable):
        return
    if _has_hidden_exponential_sizes(scenario):
        yield Bound(_sojourn_with_migration(scenario), "jobs moving to the fastest servers")
    if not has_pool:
        yield Bound(_pooled_srpt_sojourn(scenario), "pooled SRPT server")


def _least_value(law: Distribution) -> float:
    """The least atom of a discrete distribution. For a continuous one, 0 stands in."""
    if law.atoms is None:
        return 0.0
    values, _ = law.atoms
    return float(values[0])


def _work_rate(scenario: Scenario) -> float:
    return scenario.arrival_rate * scenario.mean_size


def _has_hidden_exponential_sizes(scenario: Scenario) -> bool:
    """Whether all jobs share one exponential distribution, and neither dispatcher nor servers look at sizes."""
    laws = {stream.sizes for stream in scenario.streams}
    return scenario.information != "size" and len(laws) == 1 and _SIZE_BLIND.refusal(scenario) is None


def _least_slowdown_cost(scenario: Scenario) -> float:
    """E[holding rate] / fastest speed, since a job's sojourn time over its size is at least 1 / speed."""
    holding_inflow = sum(stream.rate * stream.holding.moment(1) for stream in scenario.streams)
    return holding_inflow / scenario.arrival_rate / scenario.speeds.max()


def _least_service_cost(scenario: Scenario) -> float:
    """E[holding rate * the job's least service time over the servers]."""
    cost_rate = sum(
        stream.rate * stream.holding.moment(1) * _least_service_time(scenario, stream.sizes)
        for stream in scenario.streams
    )
    return cost_rate / scenario.arrival_rate


def _least_service_time(scenario: Scenario, sizes: Distribution) -> float:
    """The mean of a job's least service time over the servers.

    With a size drawn for each server, it is the integral over t of the product over servers of P(size > speed * t).
    That falls with t, so counting each cell with the value at its right end keeps the sum below the integral.
    """
    on_fastest = sizes.moment(1) / scenario.speeds.max()
    if not scenario.per_server:
        return on_fastest
    speeds, servers_by_speed = np.unique(scenario.speeds, return_counts=True)
    points = _TAIL_EVALUATIONS // len(speeds) + _LEAST_POINTS
    times = on_fastest * np.geomspace(_INTEGRAL_START, _INTEGRAL_END, points)
    all_longer = np.prod(sizes.tail(np.outer(times, speeds)) ** servers_by_speed, axis=1)
    return float(all_longer @ np.diff(times, prepend=0.0))


def _useful_speeds(scenario: Scenario) -> tuple[np.ndarray, float]:
    """The descending speeds of the finite servers that beat every pool, and the fastest pool's speed or 0."""
    pool_speed = float(scenario.speeds[scenario.pools].max(initial=0.0))
    faster = scenario.speeds[scenario.speeds > pool_speed]
    return np.sort(faster)[::-1], pool_speed


def _service_time_within_capacity(scenario: Scenario) -> float:
    """The least mean service time: by Little's law, the mean number of busy servers over the arrival rate.

    The fewest are busy if the work fills the fastest first. Server i is then busy for a share
    clip((work_rate - faster_capacity[i]) / speeds[i], 0, 1) of the time, and the pool takes the rest of the work.
    """
    speeds, pool_speed = _useful_speeds(scenario)
    work_rate = _work_rate(scenario)
    faster_capacity = np.cumsum(speeds) - speeds
    busy_servers = np.clip((work_rate - faster_capacity) / speeds, 0, 1).sum()
    if pool_speed > 0:
        busy_servers += max(work_rate - speeds.sum(), 0.0) / pool_speed
    return float(busy_servers) / scenario.arrival_rate


def _sojourn_with_migration(scenario: Scenario) -> float:
    """The mean sojourn time if n jobs always hold the n fastest servers, or 0 if that would take too long to find.

    With hidden exponential sizes no policy makes jobs leave faster. Their number is a birth-death chain with

        P(n) / P(n - 1) = work_rate / (the sum of the n fastest speeds),

    and Little's law turns its mean into a time. It is M/M/c for equal servers, and never below the pooled M/M/1 queue.
    """
    speeds, pool_speed = _useful_speeds(scenario)
    work_rate = _work_rate(scenario)
    if pool_speed > 0:
        busy_in_pool = work_rate / pool_speed
        if busy_in_pool > _MOST_BUSY_IN_POOL:
            return 0.0
        pool_servers = int(busy_in_pool + 10 * busy_in_pool**0.5) + 30  # ten standard deviations to spare, and more
        speeds = np.append(speeds, np.full(pool_servers, pool_speed))
    log_weights = np.append(0.0, np.cumsum(np.log(work_rate / np.cumsum(speeds))))
    weights = np.exp(log_weights - log_weights.max())
    jobs = np.arange(len(weights), dtype=float)

    # Once every server is busy the weights fall geometrically. The last state stands for all of that tail.
    load = work_rate / speeds.sum()
    weights[-1] /= 1 - load
    jobs[-1] += load / (1 - load)
    return float(weights @ jobs / weights.sum()) / scenario.arrival_rate


def _pooled_srpt_sojourn(scenario: Scenario) -> float:
    """The mean sojourn time under SRPT in one server of the whole capacity.

    That server can copy any schedule of the real ones, and SRPT is its best. For jobs with the ascending service
    `times` and the arrival `rates`, Schrage and Miller's formula (1966) gives those of the k-th time

        waiting[k] = (sum over j of rates[j] * min(times[j], times[k])^2) / (2 * spare[k] * spare[k - 1])
        residence[k] = sum over j <= k of (times[j] - times[j - 1]) / spare[j - 1]

    where spare[k] = 1 - sum over j <= k of rates[j] * times[j]. Before the first time, spare is 1 and the time 0.
    """
    sizes, rates = _arrival_rates_by_size(scenario)
    times = sizes / scenario.capacity
    spare = 1 - np.cumsum(rates * times)
    spare_before = np.append(1.0, spare[:-1])
    rate_of_this_or_larger = np.cumsum(rates[::-1])[::-1]
    rate_of_larger = np.append(rate_of_this_or_larger[1:], 0.0)
    waiting = (np.cumsum(rates * times**2) + rate_of_larger * times**2) / (2 * spare * spare_before)
    residence = np.cumsum(np.diff(times, prepend=0.0) / spare_before)
    return float(rates @ (waiting + residence)) / scenario.arrival_rate


def _arrival_rates_by_size(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The ascending mean sizes of all classes' bins, and the arrival rate of each."""
    by_class = [stream.sizes.bins() for stream in scenario.streams]
    bin_rates = [stream.rate * bins.prob for stream, bins in zip(scenario.streams, by_class, strict=True)]
    sizes, size_of_bin = np.unique(np.concatenate([bins.mean for bins in by_class]), return_inverse=True)
    return sizes, np.bincount(size_of_bin, weights=np.concatenate(bin_rates))
