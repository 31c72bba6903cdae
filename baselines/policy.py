"""What a policy is, and what rules share: random numbers, and the choice of the least score."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..envs.algorithms.indices import unsigned
from ..envs.algorithms.search import count_below
from ..envs.catalog import ScenarioLike, load_scenario
from ..envs.compiler.decorators import inline
from ..envs.scenario import Scenario
from ..envs.simulator.jobs import Seed, derive
from ..envs.simulator.views import View
from ..envs.support.errors import InputError, unknown
from .memory import RANDOM_COUNTER

# The counter of a policy's random numbers is a float, which counts exactly up to 2**53. It starts below 2**52.
COUNTER_BITS = 52

# The constants of the generator SplitMix64.
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)

# Scores that differ by less than this share are tied: equal costs are often summed in different orders.
_TIE_TOLERANCE = 1e-12
USUAL_TIES = "usual"

_MOST_MEMORY_GIB = 1


@dataclass(frozen=True, eq=False)
class Policy:
    """A compiled rule, set up for one scenario.

    `make_policy` returns one for each baseline. Make one yourself to run a rule of your own in the compiled loop.

    Attributes:
        rule: A NamedTuple under `@methods`, whose `choose(view, memory)` returns the action.
        memory: The floats that the rule keeps between decisions, and its scratch space, as they are at the start of an
            episode. `choose` finds them from `memory[1]` on, behind the counter of the policy's random numbers.
            `MemoryLayout` gives names to their parts. Each dispatcher has a copy of its own.
        notes: Remarks for a benchmark to print, such as an approximation that the rule makes.
        overloaded: Whether the rule is known to give some server of its own scenario a load of 1 or more.
        remembers: Whether a decision depends on earlier ones, and not on the observation alone.
        tuned: The parameters that simulation chose, as in "tau=4" or "d=5:r=1", or "" if there are none.
        scenario: The scenario that the policy was set up for, or None if it isn't tied to one.
        listed_jobs: Whether the rule reads every job of a queue, of which an observation lists only some.
        listed_completions: Whether it reads every completion since its last decision, of which the same is true.

    Example:
        >>> from typing import NamedTuple
        >>> from dispatchgym.baselines import BaselineAgent, methods
        >>> @methods
        ... class Always(NamedTuple):
        ...     server: int
        ...
        ...     def choose(self, view, memory):
        ...         return self.server
        >>> agent = BaselineAgent(Policy(Always(server=1)), "fcfs-2")
        >>> action, _ = agent.predict(np.zeros(agent.layout.length))
        >>> int(action)
        1
    """

    rule: Any
    memory: np.ndarray = field(default_factory=lambda: np.zeros(0))
    notes: tuple[str, ...] = ()
    overloaded: bool = False
    remembers: bool = False
    tuned: str = ""
    scenario: Scenario | None = None
    listed_jobs: bool = False
    listed_completions: bool = False

    def __post_init__(self) -> None:
        if self.scenario is not None:  # it may be given in any form
            object.__setattr__(self, "scenario", load_scenario(self.scenario))

    def check(self, scenario: ScenarioLike) -> None:
        """Refuse a scenario that the rule's tables may not fit, since compiled code checks no index.

        Args:
            scenario: The scenario to run in. Its speeds, sizes and load may differ from those of the policy's own.

        Raises:
            InputError: If it differs from the policy's own in the number of servers or of classes, in a server's
                discipline or being a pool, or in `queue`, `information`, `depth`, what the dispatchers see, the
                reports' period, or whether there are several dispatchers.
        """
        target = load_scenario(scenario)
        own = self.scenario or target
        if _structure(own) != _structure(target):
            raise InputError(f"the policy was made for {own.name}, which differs from {target.name}: make it anew")

    def new_memory(self, seed: Seed) -> np.ndarray:
        """Make the array that `choose` is given at the start of a run.

        Args:
            seed: The seed of the policy's random numbers, as an integer or a NumPy `SeedSequence`.

        Returns:
            The counter of those random numbers, followed by a copy of `memory`.
        """
        random_bits = derive(seed).generate_state(1, np.uint64)[0]
        counter = random_bits >> np.uint64(64 - COUNTER_BITS)
        return np.append(float(counter), self.memory)


def _structure(scenario: Scenario) -> tuple[Any, ...]:
    """What two scenarios must have in common for one policy to run in both."""
    servers = [(server.discipline, server.pool) for server in scenario.each_server]
    dispatchers = scenario.dispatchers
    sight = (scenario.information, scenario.depth, dispatchers.sees, dispatchers.report_period, dispatchers.count > 1)
    return servers, scenario.queue, sight, len(scenario.streams)


def is_same_system(first: Scenario, second: Scenario) -> bool:
    """Whether two scenarios are equal but for their names, and the part of their trace."""
    if first.trace is not None and second.trace is not None:
        first = first.model_copy(update={"trace": first.trace.replace(part=second.trace.part)})
    return first.model_copy(update={"name": second.name}) == second


def is_known_unstable(policy: Policy, scenario: Scenario) -> bool:
    """Whether a policy was found to overload a server of this very system. A trace ends, so it has a cost even so."""
    return policy.overloaded and scenario.trace is None and is_same_system(policy.scenario or scenario, scenario)


def notes_in(policy: Policy, scenario: Scenario) -> tuple[str, ...]:
    """A policy's notes, with its tuned constants. They are about its own system, so in another they say which."""
    notes = (*policy.notes, f"tuned on other jobs: {policy.tuned}") if policy.tuned else policy.notes
    own = policy.scenario or scenario
    if is_same_system(own, scenario):
        return notes
    elsewhere = f"it was set up for another system, {own.name} at load {own.load:.3g}"
    return (elsewhere, *(f"there, {note}" for note in notes))


def memories_for(policy: Policy, scenario: Scenario, seed: Seed) -> np.ndarray:
    """The policy's `new_memory`, with a row for each of the scenario's dispatchers."""
    count = scenario.dispatchers.count
    if count > 1 and count * policy.memory.nbytes > _MOST_MEMORY_GIB * 2**30:
        raise InputError(f"this policy needs over {_MOST_MEMORY_GIB} GiB for {count:,} dispatchers: use fewer")
    return np.tile(policy.new_memory(seed), (count, 1))


@inline
def uniform(memory: np.ndarray) -> float:
    """Draw the next number in [0, 1) of the policy's own stream, by SplitMix64 of the counter in `memory`."""
    memory[RANDOM_COUNTER] += 1
    bits = np.uint64(np.int64(memory[RANDOM_COUNTER])) * _INCREMENT  # signed conversions are single instructions
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    bits = bits ^ (bits >> np.uint64(31))
    top_53_bits = bits >> np.uint64(11)
    return np.float64(np.int64(top_53_bits)) * 2.0**-53


@inline
def draw_by_weight(cumulative_weights: np.ndarray, memory: np.ndarray) -> int:
    """A server drawn in proportion to its weight, from each one's weight plus those of the earlier ones."""
    return count_below(cumulative_weights, uniform(memory) * cumulative_weights[-1])


class Ties(NamedTuple):
    """Which of the servers with equal scores gets the job."""

    order: np.ndarray  # the servers, from the one that wins every tie to the one that wins none
    priority: np.ndarray  # [server]: what `order` is sorted by, before the index
    random: bool  # whether servers of equal priority take equal chances, in place of going by index


def tie_break(scenario: Scenario, rule: str = USUAL_TIES) -> Ties:
    """Set up the tie rule that a policy's parameter `ties` names.

    Under `fastest`, `slowest` and `first` a tie goes to that server, and among equally fast ones to the lowest index.
    Under `random` it goes to any of the tied servers, and under `fastest-random` to any of the fastest of them.
    `usual` is `fastest`, but `fastest-random` for several dispatchers or with reports.
    """
    speeds = scenario.speeds
    all_equal = np.zeros(len(speeds))
    priorities = {
        "fastest": -speeds,
        "slowest": speeds,
        "first": all_equal,
        "random": all_equal,
        "fastest-random": -speeds,
    }
    if rule == USUAL_TIES:
        rule = "fastest-random" if scenario.dispatchers.could_herd else "fastest"
    if rule not in priorities:
        raise unknown("tie rule", rule, [USUAL_TIES, *priorities])
    priority = priorities[rule].copy()  # `speeds` is read-only, which would be another type to compile for
    return Ties(order=np.argsort(priority, kind="stable"), priority=priority, random=rule.endswith("random"))


@inline
def highest_tie(score: float) -> float:
    """The highest score that `score` doesn't beat."""
    return score + _TIE_TOLERANCE * abs(score)


@inline
def beats(score: float, other: float) -> bool:
    """Whether `score` is below `other` by more than rounding."""
    return highest_tie(score) < other


@inline
def draw_among_ties(chosen: int, newcomer: int, tied: int, memory: np.ndarray) -> int:
    """Give the last of so many `tied` candidates a chance of 1 / tied, which leaves all so far equally likely."""
    return newcomer if uniform(memory) * tied < 1 else chosen


@inline
def least(rule: Any, view: View, memory: np.ndarray) -> int:
    """The server i with the least `rule.score(view, memory, i)`, with ties settled by `rule.ties`."""
    ties = rule.ties
    best = ties.order[0]
    lowest = np.inf
    tied = 1  # how many servers have drawn lots for the lowest score so far
    for k in range(len(ties.order)):
        server = unsigned(ties.order[k])
        score = rule.score(view, memory, server)
        wins = beats(score, lowest)
        # What follows selects and doesn't branch where it can, since the processor can't predict which server wins.
        if ties.random:
            tied = 1 if wins else tied
            is_tie = not wins and not beats(lowest, score)
            if is_tie and ties.priority[server] == ties.priority[best]:
                tied += 1
                best = draw_among_ties(best, server, tied, memory)
        best = server if wins else best
        lowest = min(score, lowest)
    return best


def check_range(name: str, value: float, low: float, high: float = np.inf) -> None:
    """Raise `InputError` unless the `value` of the parameter `name` is from `low` to `high`."""
    if not low <= value <= high:
        allowed = f"from {low:g} to {high:g}" if high < np.inf else f"{low:g} or more"
        raise InputError(f"{name} must be {allowed}, not {value}")
