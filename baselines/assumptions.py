"""What a policy, a value function, an optimum, a bound or a learner assumes of a scenario, declared as data.

A `Feature` is one way in which a scenario differs from the plainest system. A declaration names the features that it
allows, and refuses every other, so a new feature is refused everywhere until someone has thought about it there.
"""

from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple, Self

from ..envs.arrivals import Poisson
from ..envs.distributions import Exponential
from ..envs.scenario import Information, Scenario
from ..envs.support.errors import InputError

# The levels of information. Each shows all that those before it show.
INFORMATION_LEVELS = ("none", "number", "time", "size")

# The plainest system, by the keys of a scenario that can make it otherwise.
PLAINEST = {
    "queue": "queue = 'parallel'",
    "servers.speed": "servers of equal speed",
    "servers.count": "finite servers",
    "servers.discipline": "FCFS",
    "servers.fee": "servers without fees",
    "arrivals": "Poisson arrivals",
    "trace": "Poisson arrivals",
    "sizes": "exponential sizes",
    "per_server": "a single size for each job",
    "size_noise": "exact sizes",
    "classes": "one class of jobs",
    "classes.server": "jobs that may go to any server",
    "holding": "unit holding rates",
    "objective": "objective = 'sojourn'",
    "dispatchers.count": "one dispatcher",
    "dispatchers.sees": "a live view",
}


class NotApplicable(InputError):
    """A policy has no meaning in a scenario. The message says why."""


def require(holds: Any, reason: str) -> None:
    """Raise `NotApplicable` with the `reason`, unless the condition `holds`. This is for limits that are no feature."""
    if not holds:
        raise NotApplicable(reason)


def _has_general_sizes(scenario: Scenario) -> bool:
    return not all(isinstance(stream.sizes, Exponential) for stream in scenario.streams)


def _discipline(name: str) -> tuple[str, str, Callable[[Scenario], Any]]:
    return "servers.discipline", name.upper(), lambda scenario: name in scenario.disciplines


class Feature(Enum):
    """Each has its key in `PLAINEST`, its name in a message, and the test of whether a scenario has it."""

    CENTRAL_QUEUE = "queue", "queue = 'central'", lambda scenario: scenario.queue == "central"
    UNEQUAL_SPEEDS = "servers.speed", "unequal speeds", lambda scenario: scenario.speeds.min() < scenario.speeds.max()
    POOLS = "servers.count", "pools", lambda scenario: scenario.pools.any()
    LCFS = _discipline("lcfs")
    LCFS_NP = _discipline("lcfs-np")
    PS = _discipline("ps")
    SPT = _discipline("spt")
    SPT_NP = _discipline("spt-np")
    SRPT = _discipline("srpt")
    FEES = "servers.fee", "fees", lambda scenario: scenario.fees.any()
    TRACE = "trace", "a trace", lambda scenario: scenario.trace is not None
    OTHER_ARRIVALS = "arrivals", "another process", lambda scenario: not isinstance(scenario.arrivals, Poisson | None)
    GENERAL_SIZES = "sizes", "others", _has_general_sizes
    SERVER_SIZES = "per_server", "sizes for each server (per_server)", lambda scenario: scenario.per_server
    SIZE_NOISE = "size_noise", "size_noise", lambda scenario: scenario.size_noise
    CLASSES = "classes", "several classes", lambda scenario: len(scenario.streams) > 1
    DEDICATED = "classes.server", "dedicated classes", lambda scenario: scenario.has_dedicated_classes
    HOLDING_RATES = "holding", "others", lambda scenario: scenario.has_holding_rates
    WAITING = "objective", "objective = 'waiting'", lambda scenario: scenario.objective == "waiting"
    SLOWDOWN = "objective", "objective = 'slowdown'", lambda scenario: scenario.objective == "slowdown"
    SEVERAL_DISPATCHERS = "dispatchers.count", "several dispatchers", lambda scenario: scenario.dispatchers.count > 1
    OWN_JOBS = "dispatchers.sees", "sees = 'own'", lambda scenario: scenario.dispatchers.sees == "own"
    REPORTS = "dispatchers.sees", "sees = 'reports'", lambda scenario: scenario.dispatchers.sees == "reports"

    def __init__(self, key: str, words: str, is_in: Callable[[Scenario], Any]) -> None:
        self.key = key
        self.words = words
        self.is_in = is_in


# Features that tend to be allowed together. A new one joins a group only if it is right for all that name the group.
MIXED_SERVERS = frozenset({Feature.UNEQUAL_SPEEDS, Feature.POOLS})
SIZE_BLIND_DISCIPLINES = frozenset({Feature.LCFS, Feature.LCFS_NP, Feature.PS})
DISCIPLINES = SIZE_BLIND_DISCIPLINES | {Feature.SPT, Feature.SPT_NP, Feature.SRPT}
MEAN_COSTS = frozenset({Feature.FEES, Feature.HOLDING_RATES, Feature.WAITING, Feature.SLOWDOWN})
MIXED_JOBS = frozenset({Feature.GENERAL_SIZES, Feature.SERVER_SIZES, Feature.CLASSES, Feature.DEDICATED})
NOT_POISSON = frozenset({Feature.TRACE, Feature.OTHER_ARRIVALS})
NOT_ONE_LIVE = frozenset({Feature.SEVERAL_DISPATCHERS, Feature.OWN_JOBS, Feature.REPORTS})
# What a value function is still used under, though it no longer describes the system.
BEYOND_THEORY = NOT_POISSON | NOT_ONE_LIVE | {Feature.SIZE_NOISE}
# With these a server does all the work that it is sent, at its speed, which is what the formulas for loads assume.
ALL_WORK_IS_DONE = (
    MIXED_SERVERS | DISCIPLINES | MEAN_COSTS | MIXED_JOBS | NOT_POISSON | NOT_ONE_LIVE | {Feature.SIZE_NOISE}
)
# What is no matter to a rule that only reads its view of parallel queues. It takes in a new member of either group.
WITHOUT_A_MODEL = ALL_WORK_IS_DONE | BEYOND_THEORY


class Assumptions(NamedTuple):
    """The scenarios that something is for.

    Attributes:
        information: The least that they must show.
        allows: The features that they may have.
        heuristic_for: Further features that it runs with, though it wasn't derived for them.
        needs: A feature that they must have.
    """

    information: Information
    allows: frozenset[Feature]
    heuristic_for: frozenset[Feature] = frozenset()
    needs: Feature | None = None

    def without(self, *features: Feature) -> Self:
        """The same, but refusing these features."""
        return self._replace(allows=self.allows - set(features), heuristic_for=self.heuristic_for - set(features))

    def allowing(self, *features: Feature) -> Self:
        return self._replace(allows=self.allows | set(features))

    def refusal(self, scenario: Scenario) -> str | None:
        """Why it can't be used in a scenario, or None if it can."""
        for feature in _features_beyond(self.allows | self.heuristic_for, scenario):
            return f"it is for {self._in_place_of(feature)}, not {feature.words}"
        if INFORMATION_LEVELS.index(scenario.information) < INFORMATION_LEVELS.index(self.information):
            return f"it needs information = {self.information!r}, and the scenario gives {scenario.information!r}"
        if self.needs is not None and not self.needs.is_in(scenario):
            return f"it needs a scenario with {self.needs.words}"
        return None

    def check(self, scenario: Scenario) -> None:
        """Raise `NotApplicable` if there is a `refusal`."""
        if refusal := self.refusal(scenario):
            raise NotApplicable(refusal)

    def caveats(self, scenario: Scenario) -> tuple[str, ...]:
        """A note on the assumptions that a scenario breaks, if any."""
        broken = " and ".join(dict.fromkeys(map(self._in_place_of, _features_beyond(self.allows, scenario))))
        return (f"derived for {broken}, so only a heuristic here",) if broken else ()

    def _in_place_of(self, feature: Feature) -> str:
        alternatives = [other.words for other in Feature if other.key == feature.key and other in self.allows]
        return " or ".join([PLAINEST[feature.key], *alternatives])


def _features_beyond(allowed: frozenset[Feature], scenario: Scenario) -> list[Feature]:
    return [feature for feature in Feature if feature not in allowed and feature.is_in(scenario)]
