"""The server with the least score among very many, without a look at each.

A rule can have this if it has `score`, `ties` and `choose_given_least`, and its `ranked_by` says on what a server's
score depends: its number of jobs, or its backlog. The loop then keeps the servers in a tree, in the order of `ties`.

The decisions are those of `least`. Where ties are drawn at random they have the same chances but other draws, so one
dispatcher with such ties goes without a tree, and keeps its decisions.
"""

from typing import Any, NamedTuple

import numpy as np

from ...envs.algorithms.indices import unsigned
from ...envs.algorithms.min_tree import NO_LEAF, empty_tree, first_at_most, key_at, least_key, next_at_most, set_key
from ...envs.compiler.decorators import inline, methods, routine
from ...envs.scenario import Scenario
from ...envs.simulator.state import POOL
from ...envs.simulator.views import Live
from ..policy import beats, draw_among_ties, highest_tie, uniform

UNRANKED = 0
BY_NUMBER = 1
BY_BACKLOG = 2

NEVER = -1

_FEWEST_SERVERS = 40  # with fewer, a look at each is as quick
_BLIND_DRAWS = 32  # if so many leaves drawn at random aren't tied, the tied ones are few enough to list


@methods
class Ranking(NamedTuple):
    """A rule that decides as `rule` does, and the watcher that keeps its trees in order, for one run.

    A server's leaf is its place in the rule's `ties.order`.
    """

    rule: Any
    memory: np.ndarray  # for the rule's `score`
    by_backlog: bool
    keys: np.ndarray  # a tree of the scores or, by backlog, of the moments at which the servers idle
    departures: np.ndarray  # a tree of the next departures, at which the scores change; unused by backlog
    leaves: np.ndarray  # [server]
    priority_ends: np.ndarray  # [leaf]: the first later leaf with another priority among ties
    ranked_at_restart: np.ndarray  # [1]: the clock's number of restarts when all servers were last ranked

    def choose(self, view: Live, memory: np.ndarray) -> int:
        if view.system.restarts != self.ranked_at_restart[0]:  # a restart of the clock moves every moment
            _rank_all(self, view)
        return _choose_by_rank(self, view, memory)

    def after_admission(self, live: Live, server: int) -> None:
        _rank_server(self, live, server)

    def before_admission(self, live: Live, server: int) -> None:
        pass


def ranked(rule: Any, scenario: Scenario, memory: np.ndarray) -> Ranking | None:
    """Allocate the trees, if the rule can use them in the scenario and would gain by it."""
    ranked_by = getattr(rule, "ranked_by", UNRANKED)
    servers = len(scenario.speeds)
    if ranked_by == UNRANKED or servers < _FEWEST_SERVERS or scenario.dispatchers.partial:
        return None
    if ranked_by == BY_BACKLOG and not scenario.sizes_known:  # a believed backlog doesn't just fall with the clock
        return None
    if rule.ties.random and scenario.dispatchers.one_live:
        return None
    priorities = rule.ties.priority[rule.ties.order]
    return Ranking(
        rule=rule,
        memory=memory,
        by_backlog=ranked_by == BY_BACKLOG,
        keys=empty_tree(servers),
        departures=empty_tree(servers),
        leaves=np.argsort(rule.ties.order),
        priority_ends=np.searchsorted(priorities, priorities, side="right"),
        ranked_at_restart=np.full(1, NEVER),
    )


@inline
def _rank_server(ranking: Ranking, live: Live, i: int) -> None:
    """Put server `i` in its place, after anything has changed there."""
    server = live.servers[unsigned(i)]
    leaf = ranking.leaves[unsigned(i)]
    if ranking.by_backlog:
        set_key(ranking.keys, leaf, 0.0 if server.discipline == POOL else server.idle_at)
        return
    set_key(ranking.keys, leaf, ranking.rule.score(live, ranking.memory, i))  # which brings all but a pool up to date
    next_change = np.inf if server.discipline == POOL else server.next_departure
    if next_change != key_at(ranking.departures, leaf):
        set_key(ranking.departures, leaf, next_change)


@routine
def _rank_all(ranking: Ranking, live: Live) -> None:
    ranking.ranked_at_restart[0] = live.system.restarts
    for i in range(live.width()):
        _rank_server(ranking, live, i)


@inline
def _choose_by_rank(ranking: Ranking, live: Live, memory: np.ndarray) -> int:
    rule = ranking.rule
    clock = live.system.clock
    while least_key(ranking.departures) <= clock:
        leaf, _ = first_at_most(ranking.departures, clock)
        _rank_server(ranking, live, rule.ties.order[unsigned(leaf)])

    now = clock if ranking.by_backlog else -np.inf  # all servers that idle by now have the same backlog
    lowest = max(least_key(ranking.keys), now)
    leaf, least_before = first_at_most(ranking.keys, lowest)
    zero = clock if ranking.by_backlog else 0.0  # the key of a score of 0
    tick = live.system.tick if ranking.by_backlog else 1.0
    if not beats((lowest - zero) * tick, (least_before - zero) * tick):  # an earlier one ties, but for rounding
        return rule.choose(live, memory)
    if rule.ties.random:
        leaf = _any_tied_leaf(ranking, leaf, max(zero + highest_tie(lowest - zero), lowest), memory)
    return rule.choose_given_least(live, memory, rule.ties.order[unsigned(leaf)])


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
        chosen = draw_among_ties(chosen, leaf, tied, memory)
        leaf = next_at_most(ranking.keys, leaf, bound)
    return chosen
