"""The units that the recipe takes from a scenario, so that the same system in other units learns the same."""

from typing import NamedTuple

import numpy as np

from ...baselines.splits import traffic
from ...envs.scenario import Scenario

# Horizons grow as 1 / slack and rewards shrink with it. These limits keep both moderate at any load.
_LEAST_SLACK = 0.02
_MOST_SLACK = 0.5
# With two servers, the unit of excess cost is that of this many typical jobs.
_JOBS_PER_EXCESS = 10


class Scales(NamedTuple):
    """A scenario's own units.

    Attributes:
        speed: The mean speed of the finite servers, or of the pools if there are only those.
        time: The service time of a job of the mean size at that speed.
        holding: The mean holding rate of the jobs that the dispatcher places, weighted by their sizes; 1 if that is 0.
        slack: One minus the load, kept within [0.02, 0.5].
        excess_cost: The unit of an action's cost above the cheapest action's, `10 * time * holding / (servers - 1)`.
            It shrinks with more servers, since there are then more bad choices for a random policy to avoid.
    """

    speed: float
    time: float
    holding: float
    slack: float
    excess_cost: float

    @property
    def cost(self) -> float:
        """What a typical job costs if it doesn't wait."""
        return self.time * self.holding


def scales_of(scenario: Scenario) -> Scales:
    """Return a scenario's own units."""
    speeds = scenario.speeds[~scenario.pools] if scenario.capacity else scenario.speeds
    speed = float(np.mean(speeds))
    time = scenario.mean_service_time
    placed = traffic(scenario).flexible
    holding = float(placed.weighted_work.sum() / placed.work.sum()) or 1.0  # a unit, so not 0 even if waiting is free
    alternatives = max(len(scenario.speeds) - 1, 1)
    return Scales(
        speed=speed,
        time=time,
        holding=holding,
        slack=_slack(scenario),
        excess_cost=_JOBS_PER_EXCESS * time * holding / alternatives,
    )


def _slack(scenario: Scenario) -> float:
    slack = 1 - scenario.load
    if scenario.pools.any():  # a pool takes what the finite servers can't, so their load may exceed 1
        slack = abs(slack)
    return min(max(slack, _LEAST_SLACK), _MOST_SLACK)
