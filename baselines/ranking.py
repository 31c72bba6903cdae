"""The server with the least score among very many, without a look at each.

A rule can have this if it has `score`, `ties` and `choose_given_least`, and its `ranked_by` says on what a server's
score depends: its number of jobs, or its backlog. The loop then keeps the servers in a tree, in the order of `ties`.

The decisions are those of `least`. Where ties are drawn at random they have the same chances but other draws, so one
dispatcher with such ties goes without a tree, and keeps its decisions.
"""

from typing import Any, NamedTuple

import numpy as np

from ..envs.algorithms.indices import unsigned
from ..envs.algorithms.min_tree import NO_LEAF, empty_tree, first_at_most, key_at, least_key, next_at_most, set_key
from ..envs.compiler.decorators import inline, routine
from ..envs.scenario import Scenario
from ..envs.simulator.state import POOL
from ..envs.simulator.views import Live
from .policy import beats, highest_tie, uniform

BY_NUMBER = "number"
BY_BACKLOG = "backlog"

_FEWEST_SERVERS = 40  # with fewer, a look at each is as quick
_BLIND_DRAWS = 32  # if so many leaves drawn at random aren't tied, the tied ones are few enough to list


class Ranking(NamedTuple):
    """The trees of one run. A server's leaf is its place in the rule's `ties.order`."""

    by_backlog: bool
    keys: np.ndarray  # a tree of the scores or, by backlog, of the moments at which the servers idle
    departures: np.ndarray  # a tree of the next departures, at which the scores change; unused by backlog
    leaves: np.ndarray  # [server]
    priority_ends: np.ndarray  # [leaf]: the first later leaf with another priority among ties


def ranking_for(rule: Any, scenario: Scenario) -> Ranking | None:
    """Allocate the trees, if the rule can use them in the scenario and would gain by it."""
    ranked_by = getattr(rule, "ranked_by", None)
    servers = len(scenario.speeds)
    if ranked_by not in (BY_NUMBER, BY_BACKLOG) or servers < _FEWEST_SERVERS or scenario.dispatchers.partial:
        return None
    if ranked_by == BY_BACKLOG and not scenario.sizes_known:  # a believed backlog doesn't just fall with the clock
        return None
    if rule.ties.random and scenario.dispatchers.one_live:
        return None
    priorities = rule.ties.priority[rule.ties.order]
    return Ranking(
        by_backlog=ranked_by == BY_BACKLOG,
        keys=empty_tree(servers),
        departures=empty_tree(servers),
        leaves=np.argsort(rule.ties.order),
        priority_ends=np.searchsorted(priorities, priorities, side="right"),
    )


@inline
def rank_server(ranking: Ranking, rule: Any, live: Live, memory: np.ndarray, i: int) -> None:
    """Put server `i` in its place, after anything has changed there."""
    server = live.servers[unsigned(i)]
    leaf = ranking.leaves[unsigned(i)]
    if ranking.by_backlog:
        set_key(ranking.keys, leaf, 0.0 if server.discipline == POOL else server.idle_at)
        return
    set_key(ranking.keys, leaf, rule.score(live, memory, i))  # which brings all but a pool up to date
    next_change = np.inf if server.discipline == POOL else server.next_departure
    if next_change != key_at(ranking.departures, leaf):
        set_key(ranking.departures, leaf, next_change)


@routine
def rank_all(ranking: Ranking, rule: Any, live: Live, memory: np.ndarray) -> None:
    for i in range(live.width()):
        rank_server(ranking, rule, live, memory, i)


@inline
def choose_by_rank(ranking: Ranking, rule: Any, live: Live, memory: np.ndarray) -> int:
    """What `rule.choose` would return."""
    clock = live.system.clock
    while least_key(ranking.departures) <= clock:
        leaf, _ = first_at_most(ranking.departures, clock)
        rank_server(ranking, rule, live, memory, rule.ties.order[leaf])

    now = clock if ranking.by_backlog else -np.inf  # all servers that idle by now have the same backlog
    lowest = max(least_key(ranking.keys), now)
    leaf, least_before = first_at_most(ranking.keys, lowest)
    zero = clock if ranking.by_backlog else 0.0  # the key of a score of 0
    tick = live.system.tick if ranking.by_backlog else 1.0
    if not beats((lowest - zero) * tick, (least_before - zero) * tick):  # an earlier one ties, but for rounding
        return rule.choose(live, memory)
    if rule.ties.random:
        leaf = _any_tied_leaf(ranking, leaf, max(zero + highest_tie(lowest - zero), lowest), memory)
    return rule.choose_given_least(live, memory, rule.ties.order[leaf])


@routine
def _any_tied_leaf(ranking: Ranking, first: int, bound: float, memory: np.ndarray) -> int:
    """One of the leaves that have the `first` one's priority and a key up to `bound`, all being equally likely."""
    end = ranking.priority_ends[first]
    for _ in range(_BLIND_DRAWS):
        leaf = first + int(uniform(memory) * (end - first))
        if key_at(ranking.keys, leaf) <= bound:
            return leaf
    chosen = first
    tied = 0
    leaf = first
    while leaf != NO_LEAF and leaf < end:
        tied += 1
        chosen = leaf if uniform(memory) * tied < 1 else chosen
        leaf = next_at_most(ranking.keys, leaf, bound)
    return chosen
