"""Rules that give each server a score from its own queue and take the least, among all servers or a few.

A parameter `ties` names the server that wins among equal scores; see `tie_break`. `ranking` explains `ranked_by`
and `choose_given_least`.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...envs.algorithms.indices import unsigned
from ...envs.compiler.arrays import keep_loops_scalar
from ...envs.compiler.decorators import methods
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ..memory import Area, MemoryLayout
from ..policy import USUAL_TIES, Policy, Ties, check_range, draw_by_weight, least, tie_break, uniform
from ..running.ranking import BY_BACKLOG, BY_NUMBER, UNRANKED
from ..splits import least_effort_routing, overloads

# The numbers of jobs for which scores are tabulated. Past them only Chow and Kohler's aren't exactly a straight line.
_NUMBERS = np.arange(64)


@methods
class ShortestQueue(NamedTuple):
    """JSQ: the server with the fewest jobs."""

    ties: Ties
    ranked_by: int = BY_NUMBER

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return float(view.number(i))

    def choose(self, view: View, memory: np.ndarray) -> int:
        keep_loops_scalar()
        return least(self, view, memory)

    def choose_given_least(self, view: View, memory: np.ndarray, server: int) -> int:
        return server


def jsq(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """Join the shortest queue."""
    return Policy(ShortestQueue(tie_break(scenario, ties)))


@methods
class LeastWork(NamedTuple):
    """The server with the least backlog (LWL), the least service time for the job (ME), or the least sum (LWL+)."""

    ties: Ties
    backlog_weight: float  # 1 if the backlog counts, else 0
    service_weight: float  # 1 if the job's service time counts, else 0
    ranked_by: int = UNRANKED

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return self.backlog_weight * view.backlog(i) + self.service_weight * view.service(i)

    def choose(self, view: View, memory: np.ndarray) -> int:
        return least(self, view, memory)

    def choose_given_least(self, view: View, memory: np.ndarray, server: int) -> int:
        return server


def lwl(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """Least work left: the server that would be idle first."""
    return Policy(LeastWork(tie_break(scenario, ties), backlog_weight=1.0, service_weight=0.0, ranked_by=BY_BACKLOG))


def lwl_plus(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """The server that would be idle first if it got the job."""
    return Policy(LeastWork(tie_break(scenario, ties), backlog_weight=1.0, service_weight=1.0))


def me(scenario: Scenario) -> Policy:
    """Minimum effort: the server where the job's service time is least, whatever the queues hold."""
    loads_are_known = not scenario.size_noise
    overloaded = loads_are_known and overloads(scenario, least_effort_routing(scenario))
    return Policy(LeastWork(tie_break(scenario), backlog_weight=0.0, service_weight=1.0), overloaded=overloaded)


@methods
class ByNumber(NamedTuple):
    """The server with the least score, where that depends only on the server and its number of jobs."""

    ties: Ties
    scores: np.ndarray  # [server, number of jobs]; past the table they go on in the line through the last two
    ranked_by: int = BY_NUMBER

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        number = view.number(i)
        last = self.scores.shape[1] - 1
        if number <= last:
            return self.scores[i, number]
        slope = self.scores[i, last] - self.scores[i, last - 1]
        return self.scores[i, last] + (number - last) * slope

    def choose(self, view: View, memory: np.ndarray) -> int:
        return least(self, view, memory)

    def choose_given_least(self, view: View, memory: np.ndarray, server: int) -> int:
        return server


def shortest_delay(scenario: Scenario, ties: str = USUAL_TIES) -> ByNumber:
    """SED for parallel queues: the least `(number + 1) / speed` (Shenker and Weinrib 1989, VII)."""
    return ByNumber(tie_break(scenario, ties), (_NUMBERS + 1) / scenario.speeds[:, None])


def never_queue(scenario: Scenario, ties: str = USUAL_TIES) -> ByNumber:
    """NQ for parallel queues: the fastest idle server, or else the least `number / speed` (the same section)."""
    scores = _NUMBERS / scenario.speeds[:, None]
    scores[:, 0] = -scenario.speeds
    return ByNumber(tie_break(scenario, ties), scores)


def greedy_throughput(scenario: Scenario, ties: str = USUAL_TIES) -> ByNumber:
    """GT for parallel queues: the best chance that the job is done before the next one arrives (the same section).

    That chance is `q ** (number + 1)`, with `q` from `_chance_to_finish_first`. The score is minus its logarithm.
    """
    q = _chance_to_finish_first(scenario)
    return ByNumber(tie_break(scenario, ties), -(_NUMBERS + 1) * np.log(q))


def chow_kohler(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """Chow and Kohler's rule: the most expected completions per unit of time, until the next arrival.

    With T the time to that arrival, a job at `place = number + 1` of a queue adds E[1(it is done by T) / T]. With `q`
    from `_chance_to_finish_first`, that is the arrival rate times

        sum(q**j / j for j >= place) = q**place / place * hyp2f1(1, place, place + 1, q).

    The score is minus the logarithm of this sum.
    """
    q = _chance_to_finish_first(scenario)
    place = _NUMBERS + 1
    log_gain = place * np.log(q) - np.log(place) + np.log(special.hyp2f1(1, place, place + 1, q))
    return Policy(ByNumber(tie_break(scenario, ties), -log_gain))


def _chance_to_finish_first(scenario: Scenario) -> np.ndarray:
    """A column with each server's chance that an exponential service ends before the next Poisson arrival."""
    service_rates = scenario.speeds[:, None] / scenario.mean_size
    return service_rates / (scenario.arrival_rate + service_rates)


@methods
class PowerOfD(NamedTuple):
    """JSQ among `d` distinct servers drawn at random. Ties go to the fastest, and then to the lowest index."""

    d: int
    random_ties: bool  # whether the first one drawn wins, in place of the lowest index
    shuffled: Area  # a permutation of the servers; `d` steps of a Fisher-Yates shuffle bring a sample to its front

    def choose(self, view: View, memory: np.ndarray) -> int:
        shuffled = self.shuffled.of(memory)
        best = 0
        lowest = (np.inf, 0.0, 0)
        for k in range(self.d):
            drawn = unsigned(k + int(uniform(memory) * (view.width() - k)))
            server = int(shuffled[drawn])
            shuffled[drawn] = shuffled[k]
            shuffled[k] = server
            speed = view.servers[unsigned(server)].speed
            score = (float(view.number(server)), -speed, k if self.random_ties else server)
            if score < lowest:
                best = server
                lowest = score
        return best


def power_of_d(scenario: Scenario, *, d: int = 2) -> Policy:
    """Join the shortest of `d` random queues, or of all if there are fewer."""
    check_range("d", d, 1)
    servers = len(scenario.speeds)
    layout = MemoryLayout()
    rule = PowerOfD(min(d, servers), tie_break(scenario).random, shuffled=layout.reserve(np.arange(servers)))
    return Policy(rule, layout.initial())


@methods
class IdleFirst(NamedTuple):
    """JIQ: an idle server if there is one, else one at random, with chances in proportion to speed."""

    ties: Ties  # among the idle servers
    cumulative_speeds: np.ndarray  # [server]: its speed plus those of the earlier ones
    ranked_by: int = BY_NUMBER

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return 1.0 if view.number(i) else 0.0

    def choose(self, view: View, memory: np.ndarray) -> int:
        if self.ties.random:
            return self.choose_given_least(view, memory, least(self, view, memory))
        for server in self.ties.order:
            if view.number(server) == 0:
                return server
        return draw_by_weight(self.cumulative_speeds, memory)

    def choose_given_least(self, view: View, memory: np.ndarray, server: int) -> int:
        if view.number(server) == 0:
            return server
        return draw_by_weight(self.cumulative_speeds, memory)


def jiq(scenario: Scenario, *, ties: str = USUAL_TIES) -> Policy:
    """Join an idle queue."""
    return Policy(IdleFirst(tie_break(scenario, ties), np.cumsum(scenario.speeds)))
