"""Whether a run has enough jobs for the rare ones, such as those far out in a heavy tail of sizes.

A run of n jobs may have few or none of those that are rarer than 4 in n. Then its mean lacks their part of the cost,
and its interval doesn't show that. With `influence` as a job's effect on the sum of costs, in mean costs:

    at stake = E[influence; the job is among the 4 / n with the most]
    standard error = sqrt((E[influence^2; it is not] + 1 / slack^2) / n)

The last term is the noise of the arrivals, and `slack` is one minus the load. The run is long enough if at most 1.5
standard errors are at stake: up to there, intervals cover 91% or more with lognormal and Pareto sizes. This is worked
out from the distributions, because the runs that fall short are just those whose jobs look harmless.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...baselines.running.run_length import episodic, slack
from ...envs.arrivals import Renewal
from ...envs.distributions import Distribution
from ...envs.distributions.base import Bins
from ...envs.scenario import Scenario
from ...envs.simulator.state import BIN_COUNT, BIN_SUM

_RARE_JOBS = 4  # in a run
_MOST_AT_STAKE = 1.5  # standard errors
MOST_JUDGED_JOBS = 10**10  # a distribution's bins tell no rarer jobs apart

# Large jobs hold others up if this many times more jobs stay long than are themselves that large, of which there are
# about so many.
_HELD_UP = 3
_LARGE_JOBS = 30

_SMALLEST_SIZES = "the smallest sizes"


class Tail(NamedTuple):
    """One way in which rare jobs bear on the mean cost, as bins of jobs from the most influence down."""

    name: str
    probability: np.ndarray
    influence: np.ndarray
    arrival_noise: float  # the variance that doesn't come from these bins

    def is_covered_by(self, jobs: int) -> bool:
        """Whether a run of this many jobs is long enough."""
        jobs = min(jobs, MOST_JUDGED_JOBS)
        probability_before = np.cumsum(self.probability) - self.probability
        rare = np.clip(_RARE_JOBS / jobs - probability_before, 0, self.probability)
        at_stake = rare @ self.influence
        variance = (self.probability - rare) @ self.influence**2 + self.arrival_noise
        return bool(at_stake <= _MOST_AT_STAKE * math.sqrt(variance / jobs))


@lru_cache(maxsize=16)
def tails_of(scenario: Scenario, holds_up: bool) -> tuple[Tail, ...]:
    """The tails that bear on a scenario's mean cost. `holds_up` is the result of `holds_others_up`.

    Beside the `slowdown_tails`, the influences are those in an M/G/1 queue:

        a size x          x / (E[X] slack), and where it holds others up also x^2 / E[X^2]
        a holding rate h  h / E[H]
        a gap a           a / (E[A] slack)
    """
    sizes = _size_bins(scenario)
    by_size = _relative(sizes, sizes.mean) / slack(scenario)
    if holds_up:
        by_size += _relative(sizes, sizes.square)
    tails = [_tail(scenario, "the largest sizes", sizes.prob, by_size)]

    if scenario.weighted:
        holding = _pooled_bins(scenario, [stream.holding for stream in scenario.streams])
        tails.append(_tail(scenario, "the highest holding rates", holding.prob, _relative(holding, holding.mean)))
    if scenario.objective == "slowdown":
        tails += slowdown_tails(scenario)
    if isinstance(scenario.arrivals, Renewal):
        gaps = _bins(scenario.arrivals.gaps)
        tails.append(_tail(scenario, "the longest gaps", gaps.prob, _relative(gaps, gaps.mean) / slack(scenario)))
    return tuple(tails)


def slowdown_tails(scenario: Scenario) -> list[Tail]:
    """The ways in which small jobs bear on the mean slowdown.

    Where jobs can wait, one of size x has the influence (1 / x) / E[1 / X]. Under preemptive LCFS it is interrupted
    only with the chance load * x / E[X], and then has the influence E[X] / x.
    """
    sizes = _size_bins(scenario)
    positive = sizes.mean > 0  # jobs of size 0 have no slowdown
    probability = sizes.prob[positive]
    relative_size = _relative(sizes, sizes.mean)[positive]
    tails = []
    if _jobs_can_wait(scenario):
        influence = 1 / relative_size / (probability @ (1 / relative_size))
        tails.append(_tail(scenario, _SMALLEST_SIZES, probability, influence))
    if "lcfs" in scenario.disciplines:
        interrupted = probability * np.minimum(scenario.load * relative_size, 1)
        tails.append(_tail(scenario, _SMALLEST_SIZES, interrupted, 1 / relative_size))
    return tails


def _tail(scenario: Scenario, name: str, probability: np.ndarray, influence: np.ndarray) -> Tail:
    order = np.argsort(-influence)
    return Tail(name, probability[order], influence[order], arrival_noise=1 / slack(scenario) ** 2)


def _jobs_can_wait(scenario: Scenario) -> bool:
    """Whether a job may have to wait out the whole of another."""
    return scenario.blocking or (scenario.queue == "central" and scenario.capacity > 0)


def holds_others_up(scenario: Scenario, histogram: np.ndarray, server_shares: np.ndarray) -> bool:
    """Whether a run shows that the policy lets jobs queue up behind large ones, and doesn't send them round.

    Then a job's cost grows with the square of its size. In an episode it can't, since the other jobs run out.

    Args:
        scenario: The system.
        histogram: The run's sojourn times, as [bin, column].
        server_shares: Each server's share of the jobs.
    """
    if episodic(scenario) or not _jobs_can_wait(scenario):
        return False
    counts = histogram[:, BIN_COUNT]
    jobs = counts.sum()
    sizes = _size_bins(scenario)
    largest_first = np.argsort(-sizes.mean)
    jobs_as_large = jobs * np.cumsum(sizes.prob[largest_first])
    last_large = min(int(np.searchsorted(jobs_as_large, _LARGE_JOBS)), len(largest_first) - 1)
    long_time = sizes.mean[largest_first[last_large]] / (server_shares @ scenario.speeds)
    stayed_long = counts[histogram[:, BIN_SUM] >= long_time * counts].sum()
    return bool(stayed_long > _HELD_UP * _LARGE_JOBS)


def _size_bins(scenario: Scenario) -> Bins:
    return _pooled_bins(scenario, [stream.sizes for stream in scenario.streams])


def _pooled_bins(scenario: Scenario, distributions: list[Distribution]) -> Bins:
    """The bins of each class's distribution, one after another, with their probabilities among all jobs."""
    by_class = []
    for stream, distribution in zip(scenario.streams, distributions, strict=True):
        bins = _bins(distribution)
        by_class.append(bins._replace(prob=bins.prob * stream.rate / scenario.arrival_rate))
    return Bins(*map(np.concatenate, zip(*by_class, strict=True)))


@lru_cache(maxsize=16)
def _bins(distribution: Distribution) -> Bins:
    return distribution.bins()


def _relative(bins: Bins, values: np.ndarray) -> np.ndarray:
    """A value for each bin, over their mean."""
    return values / (bins.prob @ values)
