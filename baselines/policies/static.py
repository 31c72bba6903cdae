"""Rules that never look at the queues: random splits, round robin, size intervals and their hybrids.

All but the random splits are described by a `Plan`, from which both the rule and its policy iteration step are made.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import methods
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ...envs.support.errors import InputError, unknown
from ..assumptions import require
from ..memory import Area, MemoryLayout
from ..policy import Policy, check_range, uniform
from ..splits import Routing, balanced_split, overloads, require_finite_server
from .intervals import Cutoffs, Intervals, band_of, size_intervals

# One of the functions of `splits.py` that give each server's probability.
Split = Callable[[Scenario], np.ndarray]

# With this many cells of `Random.guide` for each server, a draw needs 1/8 of a further step on average, or less.
_CELLS_PER_SERVER = 8

LONGEST_SEQUENCE = 100_000
# Generalised round robin tries every period up to this one, which is the longest that `fpi-grr` can improve.
_LONGEST_SHORT_PERIOD = 64
# For a shorter period it lets the busiest server be busier by this share of the slack, `1 - load`.
_IMBALANCE_ALLOWED = 0.02

_UNDRAWN = -1  # the place in a sequence that is to start at random


@methods
class Random(NamedTuple):
    """RND: each job goes to a server that is drawn independently, with fixed probabilities.

    That is the first server whose `cumulative` probability exceeds a uniform draw. The `guide` starts the search near
    its end, so that the time doesn't grow with the number of servers.
    """

    cumulative: np.ndarray  # [server]: the probability of it or an earlier one
    guide: np.ndarray  # for equal cells of [0, 1): the server of a draw at the cell's start

    def choose(self, view: View, memory: np.ndarray) -> int:
        draw = uniform(memory)
        server = self.guide[int(draw * len(self.guide))]
        while self.cumulative[server] <= draw:
            server += 1
        return server


def rnd(split: Split, scenario: Scenario) -> Policy:
    """The random split with the probabilities that `split` gives."""
    shares = split(scenario)
    cumulative = np.cumsum(shares)
    last_used = np.flatnonzero(shares)[-1]
    cumulative[last_used:] = 1.0  # whatever the rounding, no draw gets past it
    cells = _CELLS_PER_SERVER * len(shares)
    guide = np.searchsorted(cumulative, np.arange(cells) / cells, side="right")
    return Policy(Random(cumulative, guide), overloaded=overloads(scenario, shares.item))


@methods
class Rounds(NamedTuple):
    """The jobs of each band of sizes go round that band's own sequence of servers.

    Round robin has a single band, and SITA a single server in each sequence.
    """

    cutoffs: Cutoffs
    sequences: np.ndarray  # the bands' sequences, one after another
    starts: np.ndarray  # band k's sequence is `sequences[starts[k] : starts[k + 1]]`
    turns: Area  # [band]: the place in its sequence of the server whose turn it is, or _UNDRAWN

    def choose(self, view: View, memory: np.ndarray) -> int:
        turns = self.turns.of(memory)
        band = band_of(self.cutoffs, view.size(), memory)
        if turns[band] == _UNDRAWN:
            turns[band] = int(uniform(memory) * (self.starts[band + 1] - self.starts[band]))
        place = self.starts[band] + int(turns[band])
        goes_on = place + 1 < self.starts[band + 1]
        turns[band] = turns[band] + 1 if goes_on else 0
        return self.sequences[place]


class Plan(NamedTuple):
    """A static policy as bands of sizes, each with a periodic sequence of servers."""

    intervals: Intervals
    sequences: Sequence[np.ndarray]  # [band]; no server is in two of them

    def routing(self) -> Routing:
        """What each server gets: of its band's jobs, the share that it has of the sequence's turns."""
        bands = {server: band for band, sequence in enumerate(self.sequences) for server in sequence.tolist()}
        turns = np.bincount(np.concatenate(self.sequences))

        def shares(server: int) -> float | np.ndarray:
            if server not in bands:
                return 0.0
            band = bands[server]
            return self.intervals.band(band) * (turns[server] / len(self.sequences[band]))

        return shares

    def policy(self, scenario: Scenario) -> Policy:
        """The policy that follows the plan."""
        lengths = [len(sequence) for sequence in self.sequences]
        starts_at_random = scenario.dispatchers.could_herd & (np.array(lengths) > 1)
        layout = MemoryLayout()
        rule = Rounds(
            cutoffs=self.intervals.cutoffs,
            sequences=np.concatenate(self.sequences),
            starts=np.cumsum([0, *lengths]),
            turns=layout.reserve(np.where(starts_at_random, _UNDRAWN, 0)),
        )
        overloaded = overloads(scenario, self.routing())
        return Policy(rule, layout.initial(), overloaded=overloaded, remembers=max(lengths) > 1)


def one_sequence(scenario: Scenario, sequence: Sequence[int] | np.ndarray) -> Plan:
    """The plan in which jobs of all sizes go round the one `sequence`."""
    return Plan(size_intervals(scenario, [1.0]), [np.array(sequence, np.int64)])


def rr_plan(scenario: Scenario) -> Plan:
    """Round robin: the servers take turns in the order of their indices."""
    return one_sequence(scenario, range(len(scenario.speeds)))


def grr_plan(scenario: Scenario, *, sequence: str = "", period: int = 0) -> Plan:
    """Generalised round robin: a periodic sequence in which a server may have several turns.

    Args:
        scenario: The system to dispatch in.
        sequence: The servers of one period, such as 0-1-0-2. By default a regular sequence that balances the load.
        period: The length of that default sequence. With 0, the shortest that balances the load nearly as well as any.
    """
    if sequence:
        return one_sequence(scenario, _parse_sequence(sequence, len(scenario.speeds)))
    check_range("period", period, 0, LONGEST_SEQUENCE)
    turns = _apportion(balanced_split(scenario), period) if period else balanced_turns(scenario)
    return one_sequence(scenario, spread_evenly(turns))


def _parse_sequence(text: str, servers: int) -> list[int]:
    words = text.split("-")
    if not all(word.isdecimal() and int(word) < servers for word in words):
        raise InputError(f"sequence must be servers from 0 to {servers - 1} joined by '-', such as 0-1-0, not {text!r}")
    return [int(word) for word in words]


def balanced_turns(scenario: Scenario) -> np.ndarray:
    """Each server's turns in the shortest period that balances the load nearly as well as any that is tried."""
    shares = balanced_split(scenario)
    servers = len(shares)
    periods = sorted({*range(1, _LONGEST_SHORT_PERIOD + 1), servers, 2 * servers, 4 * servers})
    candidates = [_apportion(shares, period) for period in periods]
    excesses = np.array([_largest_excess(turns, shares) for turns in candidates])
    slack = max(1 - scenario.load, 0.0)
    acceptable = excesses.min() + _IMBALANCE_ALLOWED * slack + 1e-12  # the last term is for rounding
    shortest = np.argmax(excesses <= acceptable)
    return candidates[shortest]


def _largest_excess(turns: np.ndarray, shares: np.ndarray) -> float:
    """The largest ratio of a server's share of the `turns` to the share that it should have."""
    used = shares > 0
    return np.max(turns[used] / turns.sum() / shares[used])


def _apportion(shares: np.ndarray, period: int) -> np.ndarray:
    """Share out the turns of a `period` so that the `_largest_excess` is least, by Jefferson's method."""
    turns = np.floor(shares * period + 1e-9).astype(np.int64)  # a whole number must not be rounded to the one below
    for _ in range(period - turns.sum()):
        turns[np.argmax(shares / (turns + 1))] += 1
    return turns


def spread_evenly(turns: np.ndarray) -> np.ndarray:
    """A sequence in which server i comes `turns[i]` times, about evenly spaced.

    Its k-th turn is due at `(k + stagger) / turns[i]` of the period, where `stagger = (i + 0.5) / servers` keeps
    servers with equally many turns apart.
    """
    servers = len(turns)
    due = []
    for server, count in enumerate(turns):
        stagger = (server + 0.5) / servers
        due.append((np.arange(count) + stagger) / count)
    owners = np.repeat(np.arange(servers), turns)
    return owners[np.argsort(np.concatenate(due), kind="stable")]


def layered_plan(scenario: Scenario) -> Plan:
    """Multi-layer round robin (Hyytiä and Aalto 2016, figure 12a).

    A first layer alternates between the groups of equally fast servers, and a second goes round each group.
    """
    groups = _speed_groups(scenario)
    rounds = int(np.lcm.reduce([len(group) for group in groups]))
    require(rounds * len(groups) <= LONGEST_SEQUENCE, f"its sequence would be over {LONGEST_SEQUENCE:,} long")
    return one_sequence(scenario, [group[turn % len(group)] for turn in range(rounds) for group in groups])


def sita_plan(scenario: Scenario, *, small: str = "fastest") -> Plan:
    """SITA-E: each finite server has a band of sizes to itself, and the bands make the loads equal.

    Args:
        scenario: The system to dispatch in.
        small: Which server gets the smallest jobs: the `fastest` or the `slowest`.
    """
    fastest_first = np.concatenate(_speed_groups(scenario))
    return _band_for_each_group(scenario, [np.array([server]) for server in fastest_first], small)


def sita_rr_plan(scenario: Scenario, *, small: str = "fastest") -> Plan:
    """SITA-E between the groups of equally fast servers, and RR within each (Hyytiä and Aalto 2016, figure 12b).

    If all are equally fast, the first server is a group of its own.

    Args:
        scenario: The system to dispatch in.
        small: Which group gets the smallest jobs: the `fastest` or the `slowest`.
    """
    groups = _speed_groups(scenario)
    if len(groups) == 1:
        groups = np.split(groups[0], [1])
    return _band_for_each_group(scenario, groups, small)


def _speed_groups(scenario: Scenario) -> list[np.ndarray]:
    """The finite servers in groups of equal speed, the fastest first."""
    require_finite_server(scenario)
    finite = ~scenario.pools
    falling_speeds = np.unique(scenario.speeds[finite])[::-1]
    return [np.flatnonzero(finite & (scenario.speeds == speed)) for speed in falling_speeds]


def _band_for_each_group(scenario: Scenario, groups: list[np.ndarray], small: str) -> Plan:
    """The plan in which each of the `groups`, given fastest first, has a band with its balanced share of the work."""
    if small not in ("fastest", "slowest"):
        raise unknown("value of small", small, ("fastest", "slowest"))
    if small == "slowest":
        groups = groups[::-1]
    shares = balanced_split(scenario)
    used = [group for group in groups if shares[group].sum() > 0]
    return Plan(size_intervals(scenario, [shares[group].sum() for group in used]), used)
