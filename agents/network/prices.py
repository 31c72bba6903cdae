"""The critic of learned policy iteration as compiled code, and the policy that is greedy in it. It needs no torch.

A server's learned price is its analytical one times exp(network). The network's inputs compare that server's backlog
with the others', so one network serves any number of servers. Times in them are in mean service times.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...baselines.assumptions import NOT_ONE_LIVE
from ...baselines.memory import Area, MemoryLayout
from ...baselines.policies.fpi_switch import (
    PRICES,
    ByPrices,
    RankPrices,
    by_prices,
    place_of_level,
    price_in_rank,
    rank_prices,
    share_of_peers_before,
)
from ...baselines.policy import Policy
from ...baselines.splits import traffic
from ...envs.algorithms.indices import unsigned
from ...envs.arrivals import Phased
from ...envs.compiler.decorators import inline, macro, methods
from ...envs.compiler.layers import affine, dot, hardswish
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ...envs.support.errors import unknown
from .weights import HIDDEN, for_compiled_code, reserve_float32

# LPI learns how wrong the analytical prices are, but its paths are those of one dispatcher with a live view.
FOR_LPI = PRICES.without(*NOT_ONE_LIVE)

# The inputs, for one server at one level of its backlog. With soft(x) = log(1 + x), each is the following, shifted and
# scaled to lie round 0. The other servers are its peers, and their shares are those of the work under a balanced load.
INPUTS = 20
(
    LEVEL,  # soft(level)
    NEARLY_EMPTY,  # 1 / (1 + 3 level), which resolves the levels near 0
    LEAST,  # soft(the least backlog of a peer)
    MOST,  # soft(the greatest)
    OVER_LEAST,  # LEVEL - LEAST
    OVER_NEXT_BELOW,  # LEVEL - soft(the greatest backlog below the level, or 0)
    UNDER_NEXT_ABOVE,  # soft(the least backlog from the level up) - LEVEL, or 0
    IS_LEAST,  # whether no peer is below the level
    IS_MOST,  # whether all are
    SHARE_BELOW,  # of the peers' shares, the part that is below the level
    SERVERS_BELOW,  # soft(the capacity below the level, over the server's own speed)
    WORK_UNDER,  # soft(the peers' mean of min(backlog, level))
    WORK_OVER,  # soft(the peers' mean of max(backlog - level, 0))
    IDLE,  # of the peers' shares, the part that is idle
    NEARLY_IDLE,  # the peers' mean of 1 / (1 + backlog)
    SPEED,  # log(its speed over the mean)
    FEE,  # asinh(its fee above the mean, over the cost of a mean service time)
    DEDICATED_LOAD,
    RECENT_RATE,  # soft(the arrival rate of the last 4 mean service times, over its mean); 0 if it isn't watched
    LASTING_RATE,  # the same for the last 32
) = range(INPUTS)
_RATE_MEMORIES = (4.0, 32.0)

LARGEST_OUTPUT = 8.0  # keeps a price finite in a state far from all that were learned

# The critic's arrays, by their names in torch and, after "critic.", in a weights file. Matrices are [output, input].
WEIGHT_SHAPES = {
    "first.weight": (HIDDEN, INPUTS),
    "first.bias": (HIDDEN,),
    "second.weight": (HIDDEN, HIDDEN),
    "second.bias": (HIDDEN,),
    "last.weight": (1, HIDDEN),
    "last.bias": (1,),
    "watches_rate": (),  # 1 if it was trained with the arrival rate among its inputs, else 0
}

# The analytical prices that a critic can start from. The last is a constant: one job's mean holding rate.
STARTS = ("fpi-switch", "fpi-rnd", "none")

_TRAITS = np.dtype(
    [
        ("log_speed", "f8"),  # this and the next two are the inputs of their names
        ("fee", "f8"),
        ("dedicated_load", "f8"),
        ("capacity_in_own_speeds", "f8"),
    ]
)
_TINY_SHARE = 1e-9  # stands in for the peers' share where there are none


class _Survey(NamedTuple):
    """Scratch: what all the prices of one state have in common. Places are those of the order by backlog."""

    soft_backlogs: Area  # [place]
    work_before: Area  # [place]: the sum of share * backlog before it, and last that of all
    idle_share: Area  # one number
    nearly_idle_share: Area  # one number: the sum of share / (1 + backlog)


@methods
class LearnedPrices(NamedTuple):
    """The `analytical` prices times exp(output). `lpi.critic.PriceNetwork` is the same network in torch:

    output = hardswish(hardswish(inputs @ first + first_bias) @ second + second_bias) @ last + last_bias
    """

    analytical: RankPrices
    traits: np.ndarray  # [server] of `_TRAITS`
    per_time: float  # one over the mean service time
    # The weights, in single precision. Matrices are [input, output].
    first: np.ndarray
    first_bias: np.ndarray
    second: np.ndarray
    second_bias: np.ndarray
    last: np.ndarray
    last_bias: float
    survey: _Survey
    # Scratch space, in single precision.
    inputs: Area  # those of the last price
    first_hidden: Area
    second_hidden: Area

    def survey_backlogs(self, view: View, memory: np.ndarray) -> None:
        analytical = self.analytical
        analytical.survey_backlogs(view, memory)
        ordered = analytical.order.servers.of(memory)
        backlogs = analytical.order.backlogs.of(memory)
        soft_backlogs = self.survey.soft_backlogs.of(memory)
        work_before = self.survey.work_before.of(memory)
        idle_share = 0.0
        nearly_idle_share = 0.0
        for place in range(view.width()):
            share = analytical.servers[unsigned(int(ordered[place]))].share
            backlog = backlogs[place] * self.per_time
            soft_backlogs[place] = _soft(backlog)
            work_before[place + 1] = work_before[place] + share * backlog
            idle_share += share * (backlog == 0)
            nearly_idle_share += share / (1 + backlog)
        self.survey.idle_share.of(memory)[0] = idle_share
        self.survey.nearly_idle_share.of(memory)[0] = nearly_idle_share

    def price_of_work(self, memory: np.ndarray, server: int, level: float) -> float:
        place = place_of_level(self.analytical, memory, level)
        share_below = share_of_peers_before(self.analytical, memory, server, place)
        inputs = inputs_of(self, memory)
        _describe_neighbours(self, memory, server, level * self.per_time, place, inputs)
        _describe_crowd(self, memory, server, level * self.per_time, place, share_below, inputs)
        inputs[SPEED] = self.traits[server].log_speed
        inputs[FEE] = self.traits[server].fee
        inputs[DEDICATED_LOAD] = self.traits[server].dedicated_load

        first_hidden = self.first_hidden.of(memory).view(np.float32)
        second_hidden = self.second_hidden.of(memory).view(np.float32)
        affine(inputs, self.first, self.first_bias, first_hidden)
        hardswish(first_hidden)
        affine(first_hidden, self.second, self.second_bias, second_hidden)
        hardswish(second_hidden)
        output = min(float(dot(second_hidden, self.last)) + self.last_bias, LARGEST_OUTPUT)
        return price_in_rank(self.analytical, server, level, share_below) * math.exp(np.float32(output))


@macro
def inputs_of(prices: LearnedPrices, memory: np.ndarray) -> np.ndarray:
    return prices.inputs.of(memory).view(np.float32)


@inline
def _soft(x: float) -> float:
    return math.log(np.float32(1.0 + x))


@inline
def _describe_neighbours(
    prices: LearnedPrices, memory: np.ndarray, server: int, level: float, place: int, inputs: np.ndarray
) -> None:
    """Write the inputs that compare the `level`, which has this `place`, with single peers."""
    soft_backlogs = prices.survey.soft_backlogs.of(memory)
    last = len(soft_backlogs) - 1
    own_place = int(prices.analytical.places.of(memory)[server])
    next_below = place - 2 if own_place == place - 1 else place - 1
    next_above = place + 1 if own_place == place else place
    has_peers = last > 0
    least = soft_backlogs[unsigned(1 if own_place == 0 else 0)] if has_peers else 0.0
    most = soft_backlogs[unsigned(last - 1 if own_place == last else last)] if has_peers else 0.0

    soft_level = _soft(level)
    inputs[LEVEL] = soft_level - 1
    inputs[NEARLY_EMPTY] = 2 / (1 + 3 * level) - 1
    inputs[LEAST] = least - 0.5
    inputs[MOST] = most - 1
    inputs[OVER_LEAST] = soft_level - least
    inputs[OVER_NEXT_BELOW] = soft_level - soft_backlogs[unsigned(next_below)] if next_below >= 0 else soft_level
    inputs[UNDER_NEXT_ABOVE] = soft_backlogs[unsigned(next_above)] - soft_level if next_above <= last else 0.0
    inputs[IS_LEAST] = next_below < 0
    inputs[IS_MOST] = next_above > last


@inline
def _describe_crowd(
    prices: LearnedPrices,
    memory: np.ndarray,
    server: int,
    level: float,
    place: int,
    share_below: float,
    inputs: np.ndarray,
) -> None:
    """Write the inputs that sum over the peers. The survey's sums hold the server too, so that is taken out."""
    analytical = prices.analytical
    own_place = unsigned(int(analytical.places.of(memory)[server]))
    own_share = analytical.servers[server].share
    own_backlog = analytical.order.backlogs.of(memory)[own_place] * prices.per_time
    own_work = own_share * own_backlog
    per_peer_share = 1 / max(1 - own_share, _TINY_SHARE)

    work_before = prices.survey.work_before.of(memory)
    work_below = work_before[place] - (own_work if own_place < place else 0.0)
    work_above = work_before[len(work_before) - 1] - own_work - work_below
    work_up_to_level_above = (1 - own_share - share_below) * level
    idle_share = prices.survey.idle_share.of(memory)[0] - own_share * (own_backlog == 0)
    nearly_idle_share = prices.survey.nearly_idle_share.of(memory)[0] - own_share / (1 + own_backlog)

    inputs[SHARE_BELOW] = 2 * share_below * per_peer_share - 1
    inputs[SERVERS_BELOW] = _soft(share_below * prices.traits[server].capacity_in_own_speeds)
    inputs[WORK_UNDER] = _soft(max(work_below + work_up_to_level_above, 0.0) * per_peer_share) - 1
    inputs[WORK_OVER] = _soft(max(work_above - work_up_to_level_above, 0.0) * per_peer_share)
    inputs[IDLE] = 2 * idle_share * per_peer_share
    inputs[NEARLY_IDLE] = 2 * nearly_idle_share * per_peer_share - 1


@methods
class PriceAgent(NamedTuple):
    """Is greedy in its learned prices, whose inputs on the arrival rate it keeps up to date.

    Each rate is a count of the decisions in which one that is t old has the weight exp(-t / its memory).

    Attributes:
        greedy: The rule that chooses, whose `prices` are `LearnedPrices`.
        rate_memories: Those of RECENT_RATE and LASTING_RATE, in the scenario's time; empty if no rate is watched.
        mean_rate: Of the decisions.
        relative_rates: [memory]: each rate over `mean_rate`.
    """

    greedy: ByPrices
    rate_memories: np.ndarray
    mean_rate: float
    relative_rates: Area

    def choose(self, view: View, memory: np.ndarray) -> int:
        inputs = inputs_of(self.greedy.prices, memory)
        rates = self.relative_rates.of(memory)
        for k in range(len(self.rate_memories)):
            rate_memory = self.rate_memories[k]
            rates[k] = rates[k] * math.exp(-view.gap(0) / rate_memory) + 1 / (self.mean_rate * rate_memory)
            inputs[RECENT_RATE + k] = 2 * (_soft(rates[k]) - _soft(1.0))
        return self.greedy.choose(view, memory)


def rate_can_swing(scenario: Scenario) -> bool:
    """Whether the recent arrivals say anything about the coming ones."""
    return scenario.trace is not None or isinstance(scenario.arrivals, Phased)


def mean_holding(scenario: Scenario) -> float:
    """The mean holding rate of the jobs that the dispatcher places, which is the unit of prices; 1 if that is 0."""
    placed = traffic(scenario).flexible
    return float(placed.weight.sum() / placed.rate.sum()) or 1.0


def analytical_prices(scenario: Scenario, start: str, layout: MemoryLayout) -> RankPrices:
    """The prices that one of `STARTS` names, or `NotApplicable` if the scenario has none such."""
    if start not in STARTS:
        raise unknown("critic_init for LPI", start, STARTS)
    prices = rank_prices(scenario, layout, by_size=start == "fpi-switch")
    if start != "none":
        return prices
    prices.servers["dedicated_holding"] = 0.0
    return prices._replace(holding_below=np.zeros_like(prices.holding_below), floor=mean_holding(scenario))


def price_policy(scenario: Scenario, start: str, weights: Mapping[str, np.ndarray]) -> Policy:
    """Return the policy that is greedy in a critic's prices.

    Args:
        scenario: The system that gives the analytical prices and the units, with any number of servers.
        start: The one of `STARTS` that the critic builds on.
        weights: The arrays of `WEIGHT_SHAPES`.

    Raises:
        NotApplicable: If the scenario has no such prices, or not one dispatcher with a live view.
    """
    FOR_LPI.check(scenario)
    layout = MemoryLayout()
    analytical = analytical_prices(scenario, start, layout)
    servers = len(scenario.speeds)
    time = scenario.mean_service_time
    prices = LearnedPrices(
        analytical=analytical,
        traits=_traits(scenario),
        per_time=1 / time,
        first=for_compiled_code(weights["first.weight"]),
        first_bias=for_compiled_code(weights["first.bias"]),
        second=for_compiled_code(weights["second.weight"]),
        second_bias=for_compiled_code(weights["second.bias"]),
        last=for_compiled_code(weights["last.weight"]).ravel(),
        last_bias=float(weights["last.bias"].item()),
        survey=_Survey(
            soft_backlogs=layout.zeros(servers),
            work_before=layout.zeros(servers + 1),
            idle_share=layout.zeros(1),
            nearly_idle_share=layout.zeros(1),
        ),
        inputs=reserve_float32(layout, INPUTS),
        first_hidden=reserve_float32(layout, HIDDEN),
        second_hidden=reserve_float32(layout, HIDDEN),
    )
    watches_rate = bool(weights["watches_rate"])
    rate_memories = time * np.array(_RATE_MEMORIES if watches_rate else ())
    rule = PriceAgent(
        greedy=by_prices(scenario, prices),
        rate_memories=rate_memories,
        mean_rate=scenario.decided_rate,
        relative_rates=layout.reserve(np.ones(len(rate_memories))),
    )
    return Policy(rule, layout.initial(), scenario=scenario, remembers=watches_rate)


def _traits(scenario: Scenario) -> np.ndarray:
    time = scenario.mean_service_time
    traits = np.zeros(len(scenario.speeds), _TRAITS)
    traits["log_speed"] = np.log(scenario.speeds * time / scenario.mean_size)
    traits["fee"] = np.arcsinh((scenario.fees - scenario.fees.mean()) / (time * mean_holding(scenario)))
    traits["dedicated_load"] = scenario.dedicated_loads
    traits["capacity_in_own_speeds"] = scenario.capacity / scenario.speeds
    return traits
