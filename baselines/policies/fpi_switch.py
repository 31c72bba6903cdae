"""Dispatching to size-aware FCFS servers by prices, and FPI-switch, which does so with an analytical price.

Let w be the cost of all future jobs, as a function of the backlogs just after a decision. A server's *price* is the
slope of w in its backlog. A little more work there delays just the jobs that join before the server next idles, so the
price is their expected total holding rate. In an M/G/1 queue that is

    price = holding rate that arrives per unit of time * backlog / (1 - load).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...envs.algorithms.indices import unsigned
from ...envs.algorithms.search import count_below
from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.state import POOL
from ...envs.simulator.views import View
from ..assumptions import BEYOND_THEORY, MEAN_COSTS, MIXED_JOBS, MIXED_SERVERS, Assumptions, Feature
from ..memory import Area, MemoryLayout
from ..policy import Policy, Ties, beats, draw_among_ties, tie_break
from ..splits import balanced_split, loads, traffic
from .backlog_order import BacklogOrder, reserve_backlog_order, sort_by_backlog

# The backlogs of FCFS servers must be the state, and the dispatcher must see them.
PRICES = Assumptions("size", MIXED_SERVERS | MEAN_COSTS | MIXED_JOBS, heuristic_for=BEYOND_THEORY)
PRICES_BY_SIZE = PRICES.without(Feature.SERVER_SIZES)

# The integral of a price is cut into pieces of at most this width in log(1 + backlog), unless it would take more.
_PIECE_WIDTH = 0.25
_PIECE_RATIO = math.exp(_PIECE_WIDTH)
_MOST_PIECES = 12

_TABLE_CELLS = 1024
_HIGHEST_LOAD = 0.98  # beside a pool, the finite servers may be offered more than they can take

PRICED_SERVER = np.dtype(
    [
        ("share", "f8"),  # of the flexible work, when the loads are balanced
        ("dedicated_holding", "f8"),  # the holding rate that its dedicated jobs bring per unit of time
        ("slack", "f8"),  # one minus its load
    ]
)


@methods
class ByPrices(NamedTuple):
    """Chooses the server where the job costs least, with the delay that it brings on later jobs:

        fee + holding * (backlog + service) + the integral of the price from backlog to backlog + service

    The integral is taken by the midpoint rule.

    Attributes:
        ties: Which server wins among equal costs.
        prices: Its `survey_backlogs(view, memory)` takes in the state. Then `price_of_work(memory, server, level)` is
            a server's price, 0 or more, if its backlog were `level` and the others as they are.
        time: The unit of backlogs in which the integral is cut.
        waiting_cost: Whether only waiting costs, so that the job's own service time is free.
    """

    ties: Ties
    prices: Any
    time: float
    waiting_cost: bool

    def choose(self, view: View, memory: np.ndarray) -> int:
        """The myopic choice is priced first, since it is often the best, and lets most others be dropped early."""
        self.prices.survey_backlogs(view, memory)
        myopic = _myopic_choice(self, view)
        myopic_cost = _admission_cost(self, view, memory, myopic, np.inf)
        best = myopic
        lowest = np.inf
        tied = 1  # as in `least`
        for k in range(view.width()):
            server = unsigned(self.ties.order[k])
            cost = myopic_cost
            if server != myopic:
                cost = _admission_cost(self, view, memory, server, min(lowest, myopic_cost))
            if beats(cost, lowest):
                best = server
                lowest = cost
                tied = 1
            elif self.ties.random and _is_tie(self.ties, server, cost, best, lowest):
                tied += 1
                best = draw_among_ties(best, server, tied, memory)
        return best

    def appraise(self, view: View, memory: np.ndarray, costs: np.ndarray) -> None:
        """Write each action's cost into `costs`."""
        self.prices.survey_backlogs(view, memory)
        for server in range(view.width()):
            costs[server] = _admission_cost(self, view, memory, server, np.inf)


@inline
def _is_tie(ties: Ties, server: int, cost: float, best: int, lowest: float) -> bool:
    return cost < np.inf and not beats(lowest, cost) and ties.priority[server] == ties.priority[best]


@inline
def _own_cost(rule: ByPrices, view: View, server: int) -> float:
    """What the job itself would cost at a server."""
    service = 0.0 if rule.waiting_cost else view.service(server)
    return view.servers[server].fee + view.holding() * (view.backlog(server) + service)


@inline
def _myopic_choice(rule: ByPrices, view: View) -> int:
    best = 0
    lowest = np.inf
    for server in range(view.width()):
        cost = _own_cost(rule, view, server)
        best = server if cost < lowest else best
        lowest = min(cost, lowest)
    return best


@inline
def _admission_cost(rule: ByPrices, view: View, memory: np.ndarray, server: int, bound: float) -> float:
    """The whole cost of an action, or infinity as soon as that is known to be above `bound`."""
    cost = _own_cost(rule, view, server)
    if view.servers[server].discipline == POOL:
        return cost
    if beats(bound, cost):
        return np.inf

    left = view.backlog(server)
    end = left + view.service(server)
    ratio = (rule.time + end) / (rule.time + left)
    pieces = 1
    if ratio > _PIECE_RATIO:
        log_ratio = math.log(ratio)
        pieces = min(1 + int(log_ratio / _PIECE_WIDTH), _MOST_PIECES)
        ratio = math.exp(log_ratio / pieces)
    for piece in range(1, pieces + 1):
        right = end if piece == pieces else (rule.time + left) * ratio - rule.time
        cost += (right - left) * rule.prices.price_of_work(memory, server, (left + right) / 2)
        if beats(bound, cost):
            return np.inf
        left = right
    return cost


@methods
class RankPrices(NamedTuple):
    """The prices of M/G/1 queues whose arrivals depend on their rank by backlog.

    The flexible work is laid out on a line from 0 to 1. A server whose less loaded peers have the share q of it, and
    which has the share c itself, is fed the stretch from q to q + c. With H(q) as the holding rate that arrives in the
    stretch from 0 to q:

        price = floor + (H(q + c) - H(q) + dedicated holding rate) * backlog / slack
    """

    servers: np.ndarray  # a `PRICED_SERVER` for each
    holding_below: np.ndarray  # H(q), at evenly spaced shares q
    floor: float  # the price at a backlog of 0
    order: BacklogOrder  # scratch: the servers by backlog
    places: Area  # scratch, [server]: its place in that order
    shares_before: Area  # scratch, [place]: the sum of the shares before it, and last that of all

    def survey_backlogs(self, view: View, memory: np.ndarray) -> None:
        sort_by_backlog(self.order, view, memory)
        ordered = self.order.servers.of(memory)
        places = self.places.of(memory)
        shares_before = self.shares_before.of(memory)
        for place in range(view.width()):
            server = unsigned(int(ordered[place]))
            places[server] = place
            shares_before[place + 1] = shares_before[place] + self.servers[server].share

    def price_of_work(self, memory: np.ndarray, server: int, level: float) -> float:
        place = place_of_level(self, memory, level)
        return price_in_rank(self, server, level, share_of_peers_before(self, memory, server, place))


@inline
def place_of_level(prices: RankPrices, memory: np.ndarray, level: float) -> int:
    """How many servers have a backlog below `level`."""
    return unsigned(count_below(prices.order.backlogs.of(memory), level))


@inline
def share_of_peers_before(prices: RankPrices, memory: np.ndarray, server: int, place: int) -> float:
    """The sum of the shares before a `place`, without the `server`'s own."""
    is_among_them = prices.places.of(memory)[server] < place
    own_share = prices.servers[server].share if is_among_them else 0.0
    return max(prices.shares_before.of(memory)[place] - own_share, 0.0)


@inline
def price_in_rank(prices: RankPrices, server: int, level: float, share_below: float) -> float:
    """The price of a server whose backlog is `level`, and whose less loaded peers have `share_below`."""
    record = prices.servers[server]
    flexible_holding = _holding_below(prices, share_below + record.share) - _holding_below(prices, share_below)
    return prices.floor + (flexible_holding + record.dedicated_holding) * level / record.slack


@inline
def _holding_below(prices: RankPrices, share: float) -> float:
    position = share * _TABLE_CELLS
    cell = unsigned(min(int(position), _TABLE_CELLS - 1))
    low = prices.holding_below[cell]
    return low + (position - cell) * (prices.holding_below[cell + 1] - low)


def rank_prices(scenario: Scenario, layout: MemoryLayout, by_size: bool) -> RankPrices:
    """The prices under a split that balances the load, with their scratch space in `layout`.

    With `by_size` the split is SITA-E by rank: the smallest jobs go to the least backlog. Otherwise it is random, and
    the prices are FPI-RND's. Where each server has its own sizes, the loads are those of the least sizes.
    """
    (PRICES_BY_SIZE if by_size else PRICES).check(scenario)
    jobs = traffic(scenario)
    count = len(scenario.speeds)
    shares = balanced_split(scenario)
    server_loads = np.full(count, scenario.load) if scenario.per_server else loads(scenario, shares.item)
    servers = np.zeros(count, PRICED_SERVER)
    servers["share"] = shares
    servers["slack"] = 1 - (np.minimum(server_loads, _HIGHEST_LOAD) if scenario.pools.any() else server_loads)
    for server, dedicated in jobs.dedicated.items():
        servers["dedicated_holding"][server] = dedicated.weight.sum()

    flexible = jobs.flexible if by_size else jobs.flexible.merged()
    work_up_to = np.append(0.0, np.cumsum(flexible.work))
    holding_up_to = np.append(0.0, np.cumsum(flexible.weight))
    holding_below = np.interp(np.linspace(0, 1, _TABLE_CELLS + 1), work_up_to / work_up_to[-1], holding_up_to)
    holding_below[0] = 0.0  # so that jobs of size 0 belong to the first stretch
    return RankPrices(
        servers=servers,
        holding_below=holding_below,
        floor=0.0,
        order=reserve_backlog_order(layout, scenario),
        places=layout.zeros(count),
        shares_before=layout.zeros(count + 1),
    )


def by_prices(scenario: Scenario, prices: Any) -> ByPrices:
    """The rule that is greedy in some `prices`."""
    return ByPrices(tie_break(scenario), prices, scenario.mean_service_time, scenario.objective == "waiting")


def fpi_switch(scenario: Scenario) -> Policy:
    """FPI from SITA-E, where each server's role goes by the rank of its backlog and so switches as that changes.

    Plain FPI-SITA ties each server to one band of sizes. This is no exact step of policy iteration, since the prices
    take no account of later switches.
    """
    layout = MemoryLayout()
    rule = by_prices(scenario, rank_prices(scenario, layout, by_size=True))
    return Policy(rule, layout.initial())
