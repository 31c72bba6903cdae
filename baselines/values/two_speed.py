"""One queue for some equal fast servers and unlimited slow ones (Shenker and Weinrib 1989, III and IV).

Arrivals are Poisson and sizes exponential. A threshold sends a job to a slow server when all fast ones are busy and
that many jobs or more wait ahead of it. Times are in units of the mean service time on a fast server.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from ...envs.support.errors import InputError

# Added before rounding down, so that a whole number which rounding has left just short keeps its value.
_ROUNDING = 1e-9
# Below this size of its argument, the closed form of `_tilted_mean` cancels badly and its series is used.
_SERIES_BELOW = 1e-2


def two_speed_delay(fast: int, load: float, ratio: float, threshold: int) -> float:
    """The mean sojourn time under a threshold, with `fast` fast servers and unlimited slow ones.

    The fast servers are an M/M/m/K queue with `threshold` places to wait in, whose overflow goes to the slow ones.
    Let `all_busy` be the probability that no fast server is idle. Given that, k jobs wait with a probability
    proportional to load^k; let `mean_waiting` be their mean number, and `full` the probability of `threshold` of them.
    Then (3.1) of Shenker and Weinrib (1989) is

        1 + all_busy (mean_waiting / (fast load) + full (ratio - 1))

    It is computed in logarithms, and so is finite at every load.

    Args:
        fast: The number of fast servers.
        load: The arrival rate over the fast servers' total rate. It may exceed 1.
        ratio: The fast speed over the slow one.
        threshold: A job goes to a slow server if the fast ones are busy and this many jobs wait ahead of it.

    Returns:
        The mean sojourn time, in units of the mean service time on a fast server.

    Raises:
        InputError: Unless `fast` is a whole number from 1, `threshold` one from 0, and the others finite and above 0.

    Example:
        >>> round(two_speed_delay(fast=1, load=1.0, ratio=4.0, threshold=0), 6)
        2.5
    """
    _check_system(fast, load, ratio)
    if not threshold >= 0 or threshold % 1:
        raise InputError(f"threshold must be a whole number from 0, not {threshold!r}")
    log_load = math.log(load)
    lengths = threshold + 1  # how many values k can take
    mean_waiting = lengths * _tilted_mean(lengths * log_load) - _tilted_mean(log_load)

    # The sum of load^k, relative to its largest term: that is the first below a load of 1, and the last above.
    log_relative_sum = math.log(lengths * special.exprel(-lengths * abs(log_load)) / special.exprel(-abs(log_load)))
    full = math.exp(threshold * min(log_load, 0.0) - log_relative_sum)
    log_busy_weight = log_relative_sum + threshold * max(log_load, 0.0)
    all_busy = float(special.expit(log_busy_weight - _log_idle_weight(int(fast), load)))
    return 1 + all_busy * (mean_waiting / (fast * load) + full * (ratio - 1))


def two_speed_threshold(fast: int, load: float, ratio: float) -> int:
    """The threshold with the least `two_speed_delay`, by policy iteration on (4.4) of Shenker and Weinrib (1989).

    A step from a threshold with mean sojourn time `delay` leads to

        floor(fast (ratio - 1 - load (ratio - delay)))

    It lands at or above the optimum, and below its start only if that was above the optimum. Taking each step from
    the middle of the range still open bounds their number by a logarithm.

    Args:
        fast: The number of fast servers.
        load: The arrival rate over the fast servers' total rate. It may exceed 1.
        ratio: The fast speed over the slow one.

    Returns:
        The number of waiting jobs from which a new one should go to a slow server.

    Raises:
        InputError: Unless `fast` is a whole number from 1, and `load` and `ratio` are finite and above 0.

    Example:
        >>> two_speed_threshold(fast=5, load=0.8, ratio=4)
        4
    """
    _check_system(fast, load, ratio)
    low = 0
    high = math.floor(fast * (ratio - 1) + _ROUNDING)  # the threshold that a job would choose for its own sake
    while low < high:
        threshold = (low + high + 1) // 2
        delay = two_speed_delay(fast, load, ratio, threshold)
        improved = math.floor(fast * (ratio - 1 - load * (ratio - delay)) + _ROUNDING)
        high = min(high, improved)
        if improved >= threshold:
            low = threshold
    return low


def _check_system(fast: int, load: float, ratio: float) -> None:
    if not fast >= 1 or fast % 1:
        raise InputError(f"fast must be a whole number of servers from 1, not {fast!r}")
    for name, number in (("load", load), ("ratio", ratio)):
        if not 0 < number < math.inf:
            raise InputError(f"{name} must be a finite number above 0, not {number!r}")


@lru_cache(maxsize=64)
def _log_idle_weight(fast: int, load: float) -> float:
    """The log of P(some fast server is idle) / P(all are busy and no job waits): log(1 / B - 1) for Erlang's B."""
    busy_servers = np.arange(fast, 0, -1)
    log_weights = np.cumsum(np.log(busy_servers / (fast * load)))  # of 1, 2, ... idle servers
    return float(np.logaddexp.reduce(log_weights))


def _tilted_mean(tilt: float) -> float:
    """The mean of the density on [0, 1] that is proportional to exp(tilt t).

    On [0, n] the whole part of such a variable is geometric, and its fraction is such a variable again. So the
    geometric distribution on 0 ... n - 1 with ratio exp(tilt) has the mean n _tilted_mean(n tilt) - _tilted_mean(tilt).
    """
    if abs(tilt) < _SERIES_BELOW:
        return 0.5 + tilt / 12 - tilt**3 / 720
    return 0.5 + 0.5 / math.tanh(tilt / 2) - 1 / tilt
