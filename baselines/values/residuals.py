"""How much is left of the service in progress in a non-preemptive M/G/1 queue, given the number of jobs present."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...envs.distributions import Bins

# A lower load is raised to this one. The light-traffic limit is reached by then, and at 0 the recursion is 0 / 0.
_LIGHTEST_LOAD = 1e-3
# The recursion stops at this many jobs, before its probabilities underflow. Longer queues get the last result.
_LONGEST_QUEUE = 64


class Residuals(NamedTuple):
    """The moments of the remaining service time Y, given that N = 1, 2, ... jobs are present."""

    mean: np.ndarray  # E[Y | N]
    square: np.ndarray  # E[Y^2 | N]


def residuals_by_number(rate: float, sizes: Bins, most_jobs: int) -> Residuals:
    """The remaining service time that a random observer finds, given 1 to `most_jobs` jobs present.

    A service that starts with j jobs present passes through n jobs while exactly n - j more have arrived. Let
    `starts[j]` be the rate of such services and `probability[n]` the probability of n jobs, both relative to those of
    the empty queue. With `passage` from `_passage_moments`, and sums over j from 1 to n:

        starts[n]      = probability[n], plus 1 for n = 1
        probability[n] = sum(starts[j] passage[0, n - j])
        E[Y^p | n]     = sum(starts[j] passage[p, n - j]) / probability[n] / rate^p

    The mean is that of Hyytiä, Aalto, Penttinen and Virtamo (2012), Lemma 3. This recursion has only positive terms,
    so unlike the lemma's tail sum it keeps its precision for large n.
    """
    rate = max(rate, _LIGHTEST_LOAD / float(sizes.prob @ sizes.mean))
    count = min(most_jobs, _LONGEST_QUEUE)
    passage = _passage_moments(rate, sizes, count)
    no_arrival = 1 - passage[0, 0]

    starts = np.zeros(count)
    starts[0] = 1.0
    moments = np.zeros((2, count))
    for waiting in range(count):  # n - 1
        # probability[n] is on both sides of its equation, through starts[n]. The division solves for it.
        probability = starts[: waiting + 1] @ passage[0, waiting::-1] / no_arrival
        starts[waiting] += probability
        moments[:, waiting] = passage[1:, waiting::-1] @ starts[: waiting + 1] / probability / [rate, rate**2]
    mean, square = np.pad(moments, ((0, 0), (0, most_jobs - count)), mode="edge")
    return Residuals(mean, square)


def _passage_moments(rate: float, sizes: Bins, count: int) -> np.ndarray:
    """[p, k]: the mean integral of rate (rate Y)^p over the part of a service in which exactly k jobs have arrived.

    Here p is 0, 1 or 2, and k is below `count`. If A jobs arrive in the whole service and c = k + 1, the three are
    P(A >= c), E[A - c; A > c] and E[(A - c) (A - c - 1); A > c]. Each bin stands at its mean size.
    """
    arrivals = rate * sizes.mean
    c = np.arange(1, count + 1)[:, None]

    def at_least(number: np.ndarray) -> np.ndarray:
        return np.where(number > 0, special.gammainc(np.maximum(number, 1), arrivals), 1.0)

    reached = at_least(c)
    exceeded = at_least(c + 1)
    first_moment = arrivals * reached - c * exceeded
    second_moment = arrivals**2 * at_least(c - 1) - 2 * c * arrivals * reached + c * (c + 1) * exceeded
    return np.array([reached, first_moment, second_moment]) @ sizes.prob
