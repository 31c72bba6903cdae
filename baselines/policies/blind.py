"""Konovalov and Razumchik's rules for queues that can't be observed.

They know only their own decisions and the gaps between them. CA and CAA simulate the recent past, and LEQ keeps the
distribution of each queue's length. A parameter `ties` names the server that wins a tie; see `tie_break`.
"""

import math
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, NamedTuple

import numpy as np

from ...envs.arrivals import Renewal
from ...envs.compiler.decorators import inline, methods, routine
from ...envs.distributions import Distribution, Exponential
from ...envs.scenario import Scenario
from ...envs.simulator.state import FCFS, NO_SERVER
from ...envs.simulator.views import View
from ..memory import Area, MatrixArea, MemoryLayout
from ..policy import Policy, Ties, check_range, least, tie_break, uniform
from ..tuning.search import as_tuned, best_setting
from ..tuning.trials import Trials

# Compiled code samples a distribution by picking the mean of one of this many equally likely slices.
_SLICES = 4096
_NOT_REPLAYED = -1.0  # in place of a queue's length

# Tuning tries these values of `r`, and of `d` with the number of other servers, which lets the servers take turns.
# It leaves out the pairs with which a decision would replay more than so many jobs.
_DEPTHS = (2, 5, 10, 20, 40, 80)
_REPLAYS = (1, 2, 3, 10, 30)
_MOST_REPLAYED = 200

# A belief holds the chances of this many queue lengths, from 0 on. The last stands for all longer ones too.
BELIEF_LENGTHS = 64
# The longest length is merged into the one below once it is this unlikely: ageing n lengths takes n**2 steps.
_NEGLIGIBLE_CHANCE = 1e-6


class _Replay(NamedTuple):
    """The areas of `Votes` that a replay works on, as arrays. Finding them once a decision saves time."""

    servers: np.ndarray
    ages: np.ndarray
    queue: np.ndarray


@methods
class Votes(NamedTuple):
    """CA and CAA: the server that most often has the fewest jobs, in `r` replays of the last `d` decisions.

    A replay starts from empty queues and draws the jobs' sizes. CAA replays the true gaps between the decisions, and CA
    draws those too. Every server that ends with the fewest jobs gets that replay's vote.
    """

    ties: Ties
    size_slices: np.ndarray  # to draw sizes from
    gap_slices: np.ndarray  # to draw gaps from; empty for CAA
    d: int
    r: int
    # The history, the latest decision first.
    past_servers: Area  # [decision]: the server chosen, or NO_SERVER before the start of the episode
    past_gaps: Area  # [decision]: the time from it to the next one, or to now
    # Scratch space.
    votes: Area  # [server]
    lengths: Area  # [server]: the jobs left at the end of this replay, or _NOT_REPLAYED
    ages: Area  # [decision]: how long ago it was, in this replay
    queue: Area  # the remaining sizes of the jobs at the server that is being replayed

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        return -self.votes.of(memory)[i]

    def choose(self, view: View, memory: np.ndarray) -> int:
        past_servers = self.past_servers.of(memory)
        past_gaps = self.past_gaps.of(memory)
        votes = self.votes.of(memory)
        lengths = self.lengths.of(memory)
        replay = _Replay(servers=past_servers, ages=self.ages.of(memory), queue=self.queue.of(memory))
        past_gaps[0] = view.gap(0)
        for server in range(view.width()):
            votes[server] = 0.0
        for _ in range(self.r):
            _date_decisions(self, memory, past_gaps, replay.ages)
            _replay_all(self, view, memory, replay, lengths)
            _vote_for_shortest(lengths, votes)
        choice = least(self, view, memory)

        for k in range(self.d - 1, 0, -1):
            past_servers[k] = past_servers[k - 1]
            past_gaps[k] = past_gaps[k - 1]
        past_servers[0] = choice
        return choice


@inline
def _draw(slices: np.ndarray, memory: np.ndarray) -> float:
    return slices[int(uniform(memory) * _SLICES)]


@inline
def _date_decisions(rule: Votes, memory: np.ndarray, past_gaps: np.ndarray, ages: np.ndarray) -> None:
    """Fill in the `ages` for one replay."""
    age = 0.0
    for k in range(rule.d):
        age += _draw(rule.gap_slices, memory) if len(rule.gap_slices) else past_gaps[k]
        ages[k] = age


@inline
def _replay_all(rule: Votes, view: View, memory: np.ndarray, replay: _Replay, lengths: np.ndarray) -> None:
    """Fill in the `lengths` for one replay. Servers that got none of the jobs take no time, and stay _NOT_REPLAYED."""
    for server in range(view.width()):
        lengths[server] = _NOT_REPLAYED
    for k in range(rule.d - 1, -1, -1):
        server = int(replay.servers[k])
        if server != NO_SERVER and lengths[server] == _NOT_REPLAYED:
            lengths[server] = _replay_server(rule, view, memory, replay, k)


@inline
def _replay_server(rule: Votes, view: View, memory: np.ndarray, replay: _Replay, oldest: int) -> int:
    """Replay the jobs of one server, from the `oldest` decision for it until now, and return how many are left."""
    server = int(replay.servers[oldest])
    speed = view.servers[server].speed
    is_fcfs = view.servers[server].discipline == FCFS
    length = 0
    previous_age = replay.ages[oldest]
    for k in range(oldest, -1, -1):
        if replay.servers[k] == server:
            length = _serve(replay.queue, length, (previous_age - replay.ages[k]) * speed, is_fcfs)
            _join(replay.queue, length, _draw(rule.size_slices, memory), is_fcfs)
            length += 1
            previous_age = replay.ages[k]
    return _serve(replay.queue, length, previous_age * speed, is_fcfs)


@inline
def _join(queue: np.ndarray, length: int, size: float, is_fcfs: bool) -> None:
    """Add a job to the `length` that are there: last under FCFS, and under PS so that the sizes keep falling."""
    place = length
    if not is_fcfs:
        while place > 0 and queue[place - 1] < size:
            queue[place] = queue[place - 1]
            place -= 1
    queue[place] = size


@inline
def _serve(queue: np.ndarray, length: int, work: float, is_fcfs: bool) -> int:
    """Do so much `work` on the `length` jobs of a queue, and return how many stay."""
    return _serve_in_order(queue, length, work) if is_fcfs else _serve_together(queue, length, work)


@inline
def _serve_in_order(queue: np.ndarray, length: int, work: float) -> int:
    while length > 0:
        if queue[0] > work:
            queue[0] -= work
            break
        work -= queue[0]
        length -= 1
        for k in range(length):
            queue[k] = queue[k + 1]
    return length


@inline
def _serve_together(queue: np.ndarray, length: int, work: float) -> int:
    while length > 0:
        smallest = queue[length - 1]
        work_on_each = min(smallest, work / length)
        for k in range(length):
            queue[k] -= work_on_each
        if work_on_each < smallest:
            break
        work -= work_on_each * length
        length -= 1
    return length


@inline
def _vote_for_shortest(lengths: np.ndarray, votes: np.ndarray) -> None:
    """Add a vote for every server with the fewest jobs. One that is _NOT_REPLAYED has none."""
    fewest = np.inf
    for server in range(len(lengths)):
        fewest = min(fewest, max(lengths[server], 0.0))
    for server in range(len(lengths)):
        # A selection and no branch, since the processor can't predict which queues are shortest.
        votes[server] += 1 if lengths[server] <= fewest else 0


def caa(scenario: Scenario, *, d: int = 5, r: int = 10, ties: str = "fastest-random") -> Policy:
    """CAA: vote in `r` replays of the last `d` decisions, with the true gaps between them."""
    return _voting_policy(scenario, gap_slices=np.zeros(0), d=d, r=r, ties=ties)


def ca(scenario: Scenario, *, d: int = 5, r: int = 10, ties: str = "fastest-random") -> Policy:
    """CA: vote in `r` replays of the last `d` decisions, with drawn gaps.

    The gaps have the distribution of the scenario's renewal arrivals, and for other arrivals are exponential.
    """
    gaps = scenario.arrivals.gaps if isinstance(scenario.arrivals, Renewal) else Exponential()
    gap_slices = _slice_means(gaps) / (gaps.moment(1) * scenario.arrival_rate)
    return _voting_policy(scenario, gap_slices=gap_slices, d=d, r=r, ties=ties)


def with_tuned_replays(voting: Callable[..., Policy]) -> Callable[..., Policy]:
    """`ca` or `caa`, with `d` and `r` chosen by simulation if neither is given."""

    @wraps(voting)
    def tuned(scenario: Scenario, **parameters: Any) -> Policy:
        build = partial(voting, scenario, **parameters)
        favourite = build()
        if "d" in parameters or "r" in parameters:
            return favourite
        servers = len(scenario.speeds)
        trials = Trials(scenario, steps=_MOST_REPLAYED + max(_REPLAYS) * servers)
        depths = sorted({*_DEPTHS, max(servers - 1, 1)})
        settings = [{"d": d, "r": r} for d in depths for r in _REPLAYS if d * r <= _MOST_REPLAYED]
        setting = best_setting(trials, build, [{"d": favourite.rule.d, "r": favourite.rule.r}, *settings])
        return as_tuned(trials, build(**setting), setting)

    return tuned


tuned_ca = with_tuned_replays(ca)
tuned_caa = with_tuned_replays(caa)


def _voting_policy(scenario: Scenario, *, gap_slices: np.ndarray, d: int, r: int, ties: str) -> Policy:
    check_range("d", d, 1, 10_000)
    check_range("r", r, 1, 1_000_000)
    servers = len(scenario.speeds)
    layout = MemoryLayout()
    rule = Votes(
        ties=tie_break(scenario, ties),
        size_slices=_slice_means(scenario.streams[0].sizes),
        gap_slices=gap_slices,
        d=d,
        r=r,
        past_servers=layout.reserve(np.full(d, NO_SERVER)),
        past_gaps=layout.zeros(d),
        votes=layout.zeros(servers),
        lengths=layout.zeros(servers),
        ages=layout.zeros(d),
        queue=layout.zeros(d),
    )
    notes = () if scenario.disciplines <= {"ps", "fcfs"} else ("servers that aren't FCFS are replayed as PS",)
    return Policy(rule, layout.initial(), notes=notes, remembers=True)


def _slice_means(distribution: Distribution) -> np.ndarray:
    """The means of equally likely slices of a distribution. Unlike quantiles, they keep its mean."""
    bins = distribution.bins(_SLICES)
    probability_below = np.append(0.0, np.cumsum(bins.prob))
    mean_below = np.append(0.0, np.cumsum(bins.prob * bins.mean))  # E[X; X below the bin's edge]
    slice_edges = np.linspace(0, 1, _SLICES + 1)
    return np.diff(np.interp(slice_edges, probability_below, mean_below)) * _SLICES


@routine
def age_belief(belief: np.ndarray, top: int, services: float) -> int:
    """Let time pass without arrivals, for a queue whose length is n with the chance `belief[n]`, for n up to `top`.

    With exponential sizes, the number of services that would end if the server stayed busy is Poisson, with the mean
    `services`. So for n >= 1 the new chance is

        belief[n] = sum(belief[n + ended] * exp(-services) * services**ended / factorial(ended) for ended >= 0).

    Returns:
        The new `top`: the longest length that is still worth keeping.
    """
    chance_of_none = math.exp(-services)
    chance_busy = 0.0
    for length in range(1, top + 1):
        poisson = chance_of_none
        chance = 0.0
        for ended in range(top - length + 1):
            chance += belief[length + ended] * poisson
            poisson *= services / (ended + 1)
        belief[length] = chance
        chance_busy += chance
    belief[0] = 1 - chance_busy
    while top > 0 and belief[top] < _NEGLIGIBLE_CHANCE:
        belief[top - 1] += belief[top]
        top -= 1
    return top


@inline
def add_to_belief(belief: np.ndarray, top: int) -> int:
    """Let one more job join a queue whose longest possible length is `top`, and return the new `top`."""
    overflow = belief[top] if top == BELIEF_LENGTHS - 1 else 0.0
    top = min(top + 1, BELIEF_LENGTHS - 1)
    for length in range(top, 0, -1):
        belief[length] = belief[length - 1]
    belief[top] += overflow
    belief[0] = 0.0
    return top


@inline
def mean_of_belief(belief: np.ndarray, top: int) -> float:
    """The expected length of a queue whose longest possible length is `top`."""
    mean = 0.0
    for length in range(1, top + 1):
        mean += length * belief[length]
    return mean


@methods
class LeastExpectedQueue(NamedTuple):
    """LEQ: the server with the fewest expected jobs, given all decisions and gaps so far.

    This is the paper's second class of policies, in continuous time.
    """

    ties: Ties
    rates: np.ndarray  # [server]: its service rate
    beliefs: MatrixArea  # [server, length]: the chance that its queue is that long
    tops: Area  # [server]: the longest length in its belief; the entries past that mean nothing

    def score(self, view: View, memory: np.ndarray, i: int) -> float:
        top = int(self.tops.of(memory)[i])
        return mean_of_belief(self.beliefs.of(memory)[i], top)

    def choose(self, view: View, memory: np.ndarray) -> int:
        beliefs = self.beliefs.of(memory)
        tops = self.tops.of(memory)
        for server in range(view.width()):
            services = self.rates[server] * view.gap(0)
            tops[server] = age_belief(beliefs[server], int(tops[server]), services)
        choice = least(self, view, memory)
        tops[choice] = add_to_belief(beliefs[choice], int(tops[choice]))
        return choice


def leq(scenario: Scenario, *, ties: str = "fastest-random") -> Policy:
    """The least expected queue length, with sizes taken to be exponential."""
    servers = len(scenario.speeds)
    layout = MemoryLayout()
    rule = LeastExpectedQueue(
        ties=tie_break(scenario, ties),
        rates=scenario.speeds / scenario.mean_size,
        beliefs=layout.matrix(servers, BELIEF_LENGTHS),
        tops=layout.zeros(servers),
    )
    notes = () if scenario.streams[0].sizes.memoryless else ("queue lengths are forecast as if sizes were exponential",)
    return Policy(rule, layout.initial(), notes=notes, remembers=True)
