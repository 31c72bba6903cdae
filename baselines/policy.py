"""What a policy is, and the pieces that many policies share."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..envs.compiler.decorators import inline
from ..envs.scenario import Scenario
from ..envs.simulator.jobs import Seed, derive
from ..envs.simulator.views import View
from ..envs.support.errors import InputError, unknown


class NotApplicable(InputError):
    """A policy has no meaning in a scenario. The message says why."""


@dataclass(frozen=True, eq=False)
class Policy:
    """A compiled rule, set up for one scenario.

    `rule` is a NamedTuple under `@methods` with `choose(view, memory) -> action`. `memory` holds what the rule keeps
    between decisions at the start, and its scratch space; the rule gets it behind one more number, at index 0, which
    belongs to `uniform`. `overloaded` says that the rule is known to give some server a load of 1 or more.
    """

    rule: Any
    memory: np.ndarray = field(default_factory=lambda: np.zeros(0))
    notes: tuple[str, ...] = ()
    overloaded: bool = False
    remembers: bool = False  # whether a decision depends on earlier ones, and not on the observation alone
    tuned: str = ""  # the parameter that simulation chose, as in "tau=4"
    scenario: Scenario | None = None
    listed_jobs: bool = False  # whether it reads every job of a queue, of which an observation lists only some

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario that is built otherwise than the policy's own: compiled code checks no index."""
        if self.scenario is not None and _structure(self.scenario) != _structure(scenario):
            raise InputError(
                f"the policy was made for {self.scenario.name}, which differs from {scenario.name}: make it anew"
            )

    def new_memory(self, seed: Seed) -> np.ndarray:
        return np.append(float(derive(seed).generate_state(1, np.uint64)[0] >> np.uint64(12)), self.memory)


def _structure(scenario: Scenario) -> tuple[Any, ...]:
    servers = [(server.discipline, server.pool) for server in scenario.each_server]
    return servers, scenario.queue, scenario.information, scenario.depth, len(scenario.streams)


@inline
def uniform(memory: np.ndarray) -> float:
    """The next number in [0, 1) of the policy's own stream: SplitMix64 of a counter."""
    memory[0] += 1
    bits = np.uint64(memory[0]) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.float64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


class Ties(NamedTuple):
    """Servers in the order in which they win a tie. Those in one `group` take equal chances."""

    order: np.ndarray
    group: np.ndarray
    random: bool


def tie_break(scenario: Scenario, rule: str = "fastest") -> Ties:
    """Ties go to the `fastest`, `slowest` or `first` server, then the lowest index; or `random`, `fastest-random`."""
    speeds, zero = scenario.speeds, np.zeros(len(scenario.speeds))
    groups = {"fastest": -speeds, "slowest": speeds, "first": zero, "random": zero, "fastest-random": -speeds}
    if rule not in groups:
        raise unknown("tie rule", rule, groups)
    return Ties(np.argsort(groups[rule], kind="stable"), groups[rule].copy(), rule.endswith("random"))


@inline
def beats(score: float, other: float) -> bool:
    """Lower by more than rounding, which must not settle a tie: equal costs are often summed in different orders."""
    return score + 1e-12 * abs(score) < other


@inline
def least(rule: Any, view: View, memory: np.ndarray) -> int:
    """The server with the least `rule.score(view, memory, i)`, by `rule.ties`."""
    ties = rule.ties
    best, lowest, tied = ties.order[0], np.inf, 1
    for k in range(len(ties.order)):
        i = ties.order[k]
        score = rule.score(view, memory, i)
        wins = beats(score, lowest)
        if ties.random:
            tied = 1 if wins else tied
            if not wins and not beats(lowest, score) and ties.group[i] == ties.group[best]:
                tied += 1
                best = i if uniform(memory) * tied < 1 else best
        best = i if wins else best
        lowest = min(score, lowest)
    return best


@inline
def by_backlog(view: View, memory: np.ndarray, place: int) -> int:
    """The server at `place` from the least backlog to the most. The rule's memory starts as `sorting_memory`."""
    m = view.width()
    order, backlogs = memory[1 : 1 + m], memory[1 + m : 1 + 2 * m]
    for k in range(m):  # insertion, since the last decision's order is nearly right
        i = order[k]
        backlog = view.backlog(int(i))
        while k > 0 and (backlog, i) < (backlogs[k - 1], order[k - 1]):
            order[k], backlogs[k] = order[k - 1], backlogs[k - 1]
            k -= 1
        order[k], backlogs[k] = i, backlog
    return int(order[place])


def sorting_memory(scenario: Scenario) -> np.ndarray:
    return np.arange(2.0 * len(scenario.speeds))


def require(holds: Any, reason: str) -> None:
    """Refuse the scenario unless `holds`."""
    if not holds:
        raise NotApplicable(reason)


def require_equal_servers(scenario: Scenario) -> None:
    require(np.ptp(scenario.speeds) == 0 and not scenario.pools.any(), "it needs finite servers of equal speed")


def check_range(name: str, value: float, low: float, high: float = np.inf) -> None:
    if not low <= value <= high:
        raise InputError(
            f"{name} must be {f'from {low:g} to {high:g}' if high < np.inf else f'{low:g} or more'}, not {value}"
        )
