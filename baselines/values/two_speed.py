"""One queue for `fast` equal servers and unlimited slow ones (Shenker and Weinrib 1989, III and IV).

`load` is the arrival rate over the fast servers' total rate, and may exceed 1. `ratio` is the fast speed over the
slow one. A threshold sends a job to a slow server when that many or more wait ahead of it. Times are in units of the
mean service time on a fast server.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from ...envs.support.errors import InputError


def two_speed_delay(fast: int, load: float, ratio: float, threshold: int) -> float:
    """The mean sojourn time, (3.1), from the M/M/m/K queue in a form that is finite at every load."""
    _check(fast, load, ratio)
    if not threshold >= 0 or threshold % 1:
        raise InputError(f"threshold must be a whole number from 0, not {threshold!r}")
    growth, places = math.log(load), threshold + 1
    # Given that all fast servers are busy, the number waiting is geometric, cut off at the threshold.
    waiting = places * _tilted_mean(places * growth) - _tilted_mean(growth)
    log_mass = math.log(places * special.exprel(-places * abs(growth)) / special.exprel(-abs(growth)))
    full = math.exp(threshold * min(growth, 0.0) - log_mass)
    busy = float(special.expit(log_mass + threshold * max(growth, 0.0) - _log_odds_idle(int(fast), load)))
    return 1 + busy * (waiting / (fast * load) + full * (ratio - 1))


def two_speed_threshold(fast: int, load: float, ratio: float) -> int:
    """The threshold with the least delay, by policy iteration on (4.4).

    A step from any threshold lands at or above the optimum, and below its start only if that was above the optimum.
    Taking each step from the middle of the range still open bounds their number by a logarithm.
    """
    _check(fast, load, ratio)
    low, high = 0, math.floor(fast * (ratio - 1) + 1e-9)
    while low < high:
        threshold = (low + high + 1) // 2
        delay = two_speed_delay(fast, load, ratio, threshold)
        improved = math.floor(fast * (ratio - 1 - load * (ratio - delay)) + 1e-9)
        high = min(high, improved)
        if improved >= threshold:
            low = threshold
    return low


def _check(fast: int, load: float, ratio: float) -> None:
    if not fast >= 1 or fast % 1:
        raise InputError(f"fast must be a whole number of servers from 1, not {fast!r}")
    for name, number in (("load", load), ("ratio", ratio)):
        if not 0 < number < math.inf:
            raise InputError(f"{name} must be a finite number above 0, not {number!r}")


@lru_cache(maxsize=64)
def _log_odds_idle(fast: int, load: float) -> float:
    """log(1 / B - 1) for Erlang's B: the weight of the states with an idle server against that with just none."""
    return float(np.logaddexp.reduce(np.cumsum(np.log(np.arange(fast, 0, -1) / (fast * load)))))


def _tilted_mean(z: float) -> float:
    """The mean of the density on [0, 1] that is proportional to exp(z t)."""
    if abs(z) < 1e-2:
        return 0.5 + z / 12 - z**3 / 720
    return 0.5 + 0.5 / math.tanh(z / 2) - 1 / z
