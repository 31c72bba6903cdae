"""Static policies as shares of the jobs: which server gets what, and the stream of jobs that it then sees.

A job is flexible if the dispatcher places it, and dedicated if its class always goes to one server. A split is each
server's probability of getting a flexible job.
"""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..envs.scenario import Scenario
from ..envs.support.errors import InputError
from .assumptions import ALL_WORK_IS_DONE, Assumptions, require
from .values.binned_arrivals import BY_PRIORITY, WITH_FORMULAS, BinnedArrivals, arrivals_on_common_bins

# A trace may be busier than any queue could stand for long. Formulas then see it at this load, just short of unstable.
_HIGHEST_TRACE_LOAD = 0.98
# A load of exactly 1 may be computed as a little less.
FULL_LOAD = 1 - 1e-9
# Sizes that differ by less than this share give equal service times, but for rounding.
_SAME_SIZE = 1e-12

# At how many shares the optimal split tabulates a server's cost. Under SPT and SRPT each takes a sum over all bins.
_SHARES = 2000
_SHARES_BY_PRIORITY = 100
# At how many marginal costs it adds up the servers' shares, at most. This bounds the time with many kinds of server.
_MOST_LEVELS = 20_000

# In the model of regular arrivals, these stand in for an infinite variability and for a denominator of 0.
_HIGHEST_SCV = 1e6
_TINY = 1e-100

# For a server and some shares of the flexible jobs, what its waiting costs under Poisson arrivals are multiplied by.
_WaitingFactor = Callable[[int, np.ndarray], float | np.ndarray]
# For a server, the share that it gets of each bin of the flexible jobs, or one share for all bins.
Routing = Callable[[int], float | np.ndarray]


class Traffic(NamedTuple):
    """A scenario's jobs as Poisson streams, all cut into the same bins by size."""

    flexible: BinnedArrivals
    dedicated: dict[int, BinnedArrivals]  # by server, for those that have dedicated classes

    def arrivals_at(self, server: int, share: float | np.ndarray) -> BinnedArrivals:
        """What reaches a `server` that gets this `share` of the flexible jobs, with its dedicated ones."""
        routed = self.flexible.thinned(share)
        return routed.plus(self.dedicated[server]) if server in self.dedicated else routed

    def merged(self) -> "Traffic":
        """The same streams with all sizes in a single bin."""
        dedicated = {server: jobs.merged() for server, jobs in self.dedicated.items()}
        return Traffic(self.flexible.merged(), dedicated)


@lru_cache(maxsize=16)
def traffic(scenario: Scenario) -> Traffic:
    """The scenario's jobs as the formulas see them, with the holding rates that the dispatcher knows of."""
    slowdown = scenario.objective == "slowdown"
    sees_sizes = scenario.information == "size"
    at_unit_rate = arrivals_on_common_bins([stream.sizes for stream in scenario.streams], slowdown and sees_sizes)
    rate_factor = 1.0
    if scenario.trace and not scenario.pools.any():
        rate_factor = min(1.0, _HIGHEST_TRACE_LOAD / scenario.load)

    totals: dict[int | None, BinnedArrivals] = {}  # by dedicated server, and under None the flexible jobs
    for stream, jobs in zip(scenario.streams, at_unit_rate, strict=True):
        holding = stream.holding.moment(1)
        if slowdown and not sees_sizes:  # as in the observation, one over the mean size stands in
            holding /= stream.sizes.moment(1)
        jobs = jobs._replace(weight=jobs.weight * holding, weighted_work=jobs.weighted_work * holding)
        jobs = jobs.thinned(stream.rate * rate_factor)
        totals[stream.server] = totals[stream.server].plus(jobs) if stream.server in totals else jobs
    dedicated = {server: jobs for server, jobs in totals.items() if server is not None}
    return Traffic(flexible=totals[None], dedicated=dedicated)


def loads(scenario: Scenario, routing: Routing) -> np.ndarray:
    """Each finite server's load under a static policy, dedicated jobs included; 0 for a pool."""
    work = traffic(scenario).flexible.work
    routed = np.array([np.sum(work * routing(server)) for server in range(len(scenario.speeds))])
    return np.where(scenario.pools, 0.0, routed / scenario.speeds + scenario.dedicated_loads)


def overloads(scenario: Scenario, routing: Routing) -> bool:
    """Whether a static policy is known to give some server a load of 1 or more."""
    loads_are_known = Assumptions("none", ALL_WORK_IS_DONE).refusal(scenario) is None
    return loads_are_known and bool(loads(scenario, routing).max() >= FULL_LOAD)


def require_formulas(scenario: Scenario) -> None:
    without = scenario.disciplines.difference(WITH_FORMULAS)
    require(not without, f"it has no formulas for the discipline {', '.join(sorted(without))}")


def require_finite_server(scenario: Scenario) -> None:
    require(scenario.capacity > 0, "it shares the jobs among finite servers, and there are only pools")


def _finite_speeds(scenario: Scenario) -> np.ndarray:
    """The servers' speeds, with 0 for a pool."""
    require_finite_server(scenario)
    return np.where(scenario.pools, 0.0, scenario.speeds)


def uniform_split(scenario: Scenario) -> np.ndarray:
    """The same probability for every server, pools included."""
    return np.full(len(scenario.speeds), 1 / len(scenario.speeds))


def balanced_split(scenario: Scenario) -> np.ndarray:
    """The split that makes the finite servers' loads as equal as their dedicated jobs allow.

    With `work` the flexible work per unit of time, `share = speed * (common_load - dedicated_load) / work`, where
    `common_load` makes the shares sum to 1. A server whose dedicated load is above that gets none.
    """
    speeds = _finite_speeds(scenario)
    work = traffic(scenario).flexible.work.sum()
    dedicated_loads = scenario.dedicated_loads
    used = speeds > 0
    while True:
        common_load = (work + speeds[used] @ dedicated_loads[used]) / speeds[used].sum()
        shares = np.where(used, speeds, 0.0) * (common_load - dedicated_loads) / work
        if shares.min() >= 0:
            return shares
        used &= shares > 0


def linear_split(scenario: Scenario) -> np.ndarray:
    """The split in proportion to `speed * (1 - dedicated_load)` (Hyytiä, Aalto, Penttinen and Virtamo 2012, 6.3)."""
    spare = _finite_speeds(scenario) * (1 - scenario.dedicated_loads)
    return spare / spare.sum()


def square_root_split(rate: float, service_rates: ArrayLike) -> np.ndarray:
    """Find the random split with the least mean sojourn time over M/G/1-PS, M/G/1-LCFS or M/M/1 queues.

    With `mu` the service rates, and sums over the servers that are used,

        share = (mu - sqrt(mu) * (sum(mu) - rate) / sum(sqrt(mu))) / rate.

    A server whose share would be negative isn't used. This is equation (2) of Konovalov and Razumchik, with the square
    roots that its denominator lacks in print.

    Args:
        rate: The arrival rate of all jobs.
        service_rates: Each server's speed over the mean size.

    Returns:
        Each server's probability of getting a job.

    Raises:
        InputError: Unless every service rate is above 0, and `rate` is between 0 and their sum.

    Example:
        >>> square_root_split(2, [4, 1]).tolist()
        [1.0, 0.0]
        >>> square_root_split(4, [4, 1]).round(3).tolist()
        [0.833, 0.167]
    """
    mu = np.asarray(service_rates, dtype=float)
    if not (mu.min() > 0 and 0 < rate < mu.sum()):
        raise InputError("service rates must be above 0, and the arrival rate between 0 and their sum")
    used = np.ones(len(mu), bool)
    while True:
        spare_rates = np.sqrt(mu) * (mu[used].sum() - rate) / np.sqrt(mu[used]).sum()
        shares = used * (mu - spare_rates) / rate
        if shares.min() >= 0:
            return shares
        used &= shares > 0


@lru_cache(maxsize=16)
def optimal_split(scenario: Scenario) -> np.ndarray:
    """The split with the least mean cost for Poisson arrivals: in closed form if there is one, else numerically."""
    _require_stable_split(scenario)
    if _has_square_root_split(scenario):
        flexible = traffic(scenario).flexible
        rate = flexible.rate.sum()
        return square_root_split(rate, scenario.speeds * rate / flexible.work.sum())
    return _equalise_marginal_costs(scenario, lambda server, shares: 1.0)


def regular_split(scenario: Scenario, waiting_weight: float = 1.0) -> np.ndarray:
    """About the best shares for a regular sequence, which gives each server smoother arrivals than chance does.

    A server with a `share` of the turns gets gaps whose squared coefficient of variation is about
    `gap_scv = share * burstiness`; its dedicated jobs count with 1. Its waiting costs are taken to be those under
    Poisson arrivals times `waiting_weight`, and times Kingman's factor with Krämer and Langenbach-Belz's correction:

        (gap_scv + size_scv) / (1 + size_scv) * exp(-2 (1 - load) (1 - gap_scv)**2 / (3 load (gap_scv + size_scv))).

    For a `gap_scv` above 1 the correction is left out.
    """
    _require_stable_split(scenario)
    streams = traffic(scenario).merged()
    flexible_rate = streams.flexible.rate.sum()
    size_scv = min(scenario.size_scv, _HIGHEST_SCV)
    burstiness = min(scenario.burstiness, _HIGHEST_SCV)

    def waiting_factor(server: int, shares: np.ndarray) -> np.ndarray:
        jobs = streams.arrivals_at(server, shares[:, None])
        load = np.maximum(jobs.work.sum(axis=-1) / scenario.speeds[server], _TINY)
        flexible_part = shares * flexible_rate / np.maximum(jobs.rate.sum(axis=-1), _TINY)
        gap_scv = flexible_part * shares * burstiness + 1 - flexible_part
        variability = np.maximum(gap_scv + size_scv, _TINY)
        correction = np.exp(-2 * (1 - load) * np.maximum(1 - gap_scv, 0) ** 2 / (3 * load * variability))
        return waiting_weight * variability / (1 + size_scv) * correction

    return _equalise_marginal_costs(scenario, waiting_factor)


def _require_stable_split(scenario: Scenario) -> None:
    require_formulas(scenario)
    spare_capacity = scenario.speeds @ (1 - scenario.dedicated_loads)
    is_stable = scenario.pools.any() or traffic(scenario).flexible.work.sum() < spare_capacity
    require(is_stable, "no random split keeps every server's load below 1")


def _has_square_root_split(scenario: Scenario) -> bool:
    return (
        scenario.disciplines <= {"ps", "lcfs"}
        and scenario.objective != "waiting"
        and np.ptp(scenario.fees) == 0
        and not scenario.pools.any()
        and not traffic(scenario).dedicated
    )


class _MarginalCosts(NamedTuple):
    """The slope of a server's cost per unit of time, against its share of the flexible jobs."""

    costs: np.ndarray  # never falling
    shares: np.ndarray  # the share at which each of them is reached

    def share_at(self, level: float | np.ndarray) -> float | np.ndarray:
        """The share at which the marginal cost reaches `level`; 0 if the first job already costs more."""
        return np.interp(level, self.costs, self.shares, left=0.0)


def _equalise_marginal_costs(scenario: Scenario, waiting_factor: _WaitingFactor) -> np.ndarray:
    """The split at which a further share would cost the same at every server that is used."""
    streams = traffic(scenario)
    # Servers of one kind get equal shares. One that has dedicated jobs is one of a kind, so its index is part of that.
    kinds = [(server, i if i in streams.dedicated else None) for i, server in enumerate(scenario.each_server)]
    one_of_each = {kind: i for i, kind in enumerate(kinds)}
    curves = {kind: _marginal_costs(scenario, streams, i, waiting_factor) for kind, i in one_of_each.items()}

    levels = _levels_to_try(list(curves.values()), has_pool=bool(scenario.pools.any()))
    total_shares = sum(count * curves[kind].share_at(levels) for kind, count in Counter(kinds).items())
    level = np.interp(1.0, total_shares, levels)
    share_of = {kind: curve.share_at(level) for kind, curve in curves.items()}
    shares = np.array([share_of[kind] for kind in kinds])

    if scenario.pools.any():
        cheapest_pool = min(np.flatnonzero(scenario.pools), key=lambda i: curves[kinds[i]].costs[0])
        shares[cheapest_pool] = max(1 - shares.sum(), 0.0)
    return shares / shares.sum()


def _levels_to_try(curves: list[_MarginalCosts], has_pool: bool) -> np.ndarray:
    """Ascending marginal costs, among which the common one lies. It can't exceed a pool's, which never rises."""
    levels = np.concatenate([curve.costs for curve in curves])
    if has_pool:
        levels = np.minimum(levels, min(curve.costs[-1] for curve in curves))
    levels = np.unique(levels)
    evenly_spaced = np.linspace(0, len(levels) - 1, min(len(levels), _MOST_LEVELS))
    return levels[evenly_spaced.astype(int)]


def _marginal_costs(scenario: Scenario, streams: Traffic, i: int, waiting_factor: _WaitingFactor) -> _MarginalCosts:
    """The marginal costs of server `i`, up to a load of nearly 1. A pool has only one, given at a share of 0."""
    server = scenario.each_server[i]
    flexible = streams.flexible
    waiting_only = scenario.objective == "waiting"
    all_fees = server.fee * flexible.rate.sum()
    if server.pool:
        all_service = 0.0 if waiting_only else flexible.weighted_work.sum() / server.speed
        return _MarginalCosts(costs=np.array([all_fees + all_service]), shares=np.zeros(1))

    if server.discipline in BY_PRIORITY:
        points = _SHARES_BY_PRIORITY
    else:
        points = _SHARES
        streams = streams.merged()
    saturating_share = server.speed * (1 - scenario.dedicated_loads[i]) / flexible.work.sum()
    # The shares lie closer together near saturation, where the cost rises fastest.
    shares = saturating_share * (1 - np.linspace(1, 0, points, endpoint=False) ** 2)
    jobs = streams.arrivals_at(i, shares[:, None]).at_speed(server.speed)
    service_costs = jobs.weighted_work.sum(axis=-1)
    waiting_costs = (jobs.cost_rate(server.discipline) - service_costs) * waiting_factor(i, shares)
    cost_rates = waiting_costs + all_fees * shares
    if not waiting_only:
        cost_rates += service_costs
    slopes = np.gradient(cost_rates, shares, edge_order=2)
    return _MarginalCosts(costs=np.maximum.accumulate(slopes), shares=shares)


def least_effort_routing(scenario: Scenario) -> Routing:
    """The shares under ME, where a job has an independent size at each server and goes where it takes least time.

    A job of a given size at server i goes there if every other server would take longer, or as long and loses the tie.
    So its chance is the product over the others of `P(X > size * speed / speeds[i])`, with >= for those that lose ties.
    """
    jobs = traffic(scenario).flexible
    distribution = scenario.streams[0].sizes
    speeds = scenario.speeds
    sizes = jobs.low if distribution.atoms is not None else jobs.work / jobs.rate

    def routing(i: int) -> np.ndarray:
        chance = np.ones(len(sizes))
        for speed in np.unique(speeds):
            losers, winners = _tie_outcomes(speeds, i, speed)
            equally_long = sizes * speed / speeds[i]
            no_quicker = np.where(equally_long > 0, distribution.tail(equally_long * (1 - _SAME_SIZE)), 1.0)
            slower = distribution.tail(equally_long * (1 + _SAME_SIZE))
            chance *= no_quicker**losers * slower**winners
        return chance

    return routing


def _tie_outcomes(speeds: np.ndarray, i: int, speed: float) -> tuple[int, int]:
    """How many servers of this `speed` lose a tie with server `i`, and how many win: the faster, then the first."""
    rivals = np.flatnonzero(speeds == speed)
    if speed < speeds[i]:
        return len(rivals), 0
    if speed > speeds[i]:
        return 0, len(rivals)
    return int(np.sum(rivals > i)), int(np.sum(rivals < i))
