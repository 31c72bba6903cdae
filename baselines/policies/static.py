"""Rules that never look at the queues: random splits, round robin, size intervals and their hybrids."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ...envs.support.errors import InputError, unknown
from ..policy import Policy, check_range, require, uniform
from ..splits import Intervals, Routing, balanced_split, loads, size_intervals

Split = Callable[[Scenario], np.ndarray]


@methods
class Random(NamedTuple):
    """A Bernoulli split. `guide` starts the search near its end, so the time doesn't grow with the servers."""

    cumulative: np.ndarray
    guide: np.ndarray

    def choose(self, view: View, memory: np.ndarray) -> int:
        draw = uniform(memory)
        i = self.guide[int(draw * len(self.guide))]
        while self.cumulative[i] <= draw:
            i += 1
        return i


def overloads(scenario: Scenario, routing: Routing) -> bool:
    return bool(loads(scenario, routing).max() >= 1 - 1e-9)


def rnd(split: Split, scenario: Scenario) -> Policy:
    shares = split(scenario)
    cumulative = np.cumsum(shares)
    cumulative[np.flatnonzero(shares)[-1] :] = 1.0
    guide = np.searchsorted(cumulative, np.arange(8 * len(shares)) / (8 * len(shares)), side="right")
    return Policy(Random(cumulative, guide), overloaded=overloads(scenario, shares.item))


@inline
def band_of(cutoffs: np.ndarray, keep: np.ndarray, size: float, memory: np.ndarray) -> int:
    """The size interval of a job; see `Intervals`."""
    low, high = 0, len(cutoffs)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if cutoffs[middle] < size else (low, middle)
    if low < len(cutoffs) and cutoffs[low] == size:
        draw = uniform(memory)
        while low < len(cutoffs) and cutoffs[low] == size and draw >= keep[low]:
            low += 1
    return low


@methods
class Rounds(NamedTuple):
    """Each size interval goes round its own sequence of servers: `sequence[starts[k] : starts[k + 1]]`."""

    cutoffs: np.ndarray
    keep: np.ndarray
    starts: np.ndarray
    sequence: np.ndarray

    def choose(self, view: View, memory: np.ndarray) -> int:
        band = band_of(self.cutoffs, self.keep, view.size(), memory)
        place = self.starts[band] + int(memory[1 + band])
        memory[1 + band] = memory[1 + band] + 1 if place + 1 < self.starts[band + 1] else 0
        return self.sequence[place]


class Plan(NamedTuple):
    """Size intervals with a sequence of servers for each. No server is in two sequences."""

    intervals: Intervals
    sequences: Sequence[np.ndarray]

    def routing(self) -> Routing:
        homes = {
            int(i): (band, count / len(sequence))
            for band, sequence in enumerate(self.sequences)
            for i, count in zip(*np.unique(sequence, return_counts=True), strict=True)
        }
        return lambda i: self.intervals.band(homes[i][0]) * homes[i][1] if i in homes else 0.0

    def policy(self, scenario: Scenario) -> Policy:
        starts = np.cumsum([0, *map(len, self.sequences)])
        rule = Rounds(self.intervals.cutoffs, self.intervals.keep, starts, np.concatenate(self.sequences))
        overloaded, remembers = overloads(scenario, self.routing()), starts[-1] > len(self.sequences)
        return Policy(rule, np.zeros(len(self.sequences)), overloaded=overloaded, remembers=remembers)


def _one_sequence(scenario: Scenario, sequence: Sequence[int] | np.ndarray) -> Plan:
    return Plan(size_intervals(scenario, [1.0]), [np.array(sequence, np.int64)])


def rr_plan(scenario: Scenario) -> Plan:
    return _one_sequence(scenario, range(len(scenario.speeds)))


def grr_plan(scenario: Scenario, *, sequence: str = "", period: int = 0) -> Plan:
    """A periodic `sequence` such as 0-1-0-2. By default the most regular one that balances the load.

    Its `period` is then the shortest whose loads are nearly as even as any up to 64 (or 4 a server) can be.
    """
    m = len(scenario.speeds)
    if sequence:
        if not all(word.isdecimal() and int(word) < m for word in sequence.split("-")):
            raise InputError(
                f"sequence must be servers from 0 to {m - 1} joined by '-', such as 0-1-0, not {sequence!r}"
            )
        return _one_sequence(scenario, [int(word) for word in sequence.split("-")])
    check_range("period", period, 0, 100_000)
    shares = balanced_split(scenario)
    periods = [period] if period else sorted({*range(1, 65), m, 2 * m, 4 * m})
    counts = [_apportion(shares, length) for length in periods]
    worst = np.array([np.max(c[shares > 0] / c.sum() / shares[shares > 0]) for c in counts])
    turns = counts[np.argmax(worst <= worst.min() + 0.02 * max(1 - scenario.load, 0.0) + 1e-12)]
    due = np.concatenate([(np.arange(n) + (i + 0.5) / m) / n for i, n in enumerate(turns)])
    return _one_sequence(scenario, np.repeat(np.arange(m), turns)[np.argsort(due, kind="stable")])


def _apportion(shares: np.ndarray, seats: int) -> np.ndarray:
    """Whole numbers in proportion to `shares` that keep the largest excess least (Jefferson's method)."""
    counts = np.floor(shares * seats + 1e-9).astype(np.int64)
    for _ in range(seats - counts.sum()):
        counts[np.argmax(shares / (counts + 1))] += 1
    return counts


def layered_plan(scenario: Scenario) -> Plan:
    """Multi-layer RR (Hyytiä and Aalto 2016, figure 12a): a first layer alternates between the groups of equally fast
    servers, and a second goes round each group."""
    groups = _speed_groups(scenario)
    rounds = int(np.lcm.reduce([len(group) for group in groups]))
    require(rounds * len(groups) <= 100_000, "its sequence would be over 100,000 long")
    return _one_sequence(scenario, [group[turn % len(group)] for turn in range(rounds) for group in groups])


def _speed_groups(scenario: Scenario) -> list[np.ndarray]:
    require(scenario.capacity, "it shares the jobs among finite servers, and there are only pools")
    finite = ~scenario.pools
    return [np.flatnonzero(finite & (scenario.speeds == speed)) for speed in np.unique(scenario.speeds[finite])[::-1]]


def _banded(scenario: Scenario, groups: list[np.ndarray], small: str) -> Plan:
    if small not in ("fastest", "slowest"):
        raise unknown("value of small", small, ("fastest", "slowest"))
    require(not scenario.per_server, "a job has no single size when sizes are drawn for each server")
    shares = balanced_split(scenario)
    groups = [group for group in groups[:: 1 if small == "fastest" else -1] if shares[group].sum() > 0]
    return Plan(size_intervals(scenario, [shares[group].sum() for group in groups]), groups)


def sita_plan(scenario: Scenario, *, small: str = "fastest") -> Plan:
    """SITA-E: intervals of equal load, with the small jobs on the fastest or the slowest server."""
    return _banded(scenario, [np.array([i]) for group in _speed_groups(scenario) for i in group], small)


def sita_rr_plan(scenario: Scenario, *, small: str = "fastest") -> Plan:
    """SITA between the groups of equally fast servers and RR within each (Hyytiä and Aalto 2016, figure 12b).

    If all are equally fast, the first server is a group of its own.
    """
    groups = _speed_groups(scenario)
    return _banded(scenario, groups if len(groups) > 1 else np.split(groups[0], [1]), small)
