"""The units that the recipe takes from a scenario, so that the same system in other units learns the same."""

from typing import NamedTuple

import numpy as np

from ...baselines.splits import traffic
from ...envs.scenario import Scenario


class Scales(NamedTuple):
    speed: float  # of a typical server
    time: float  # a mean job's service there
    holding: float  # a typical rate of cost
    slack: float  # one minus the load, within [0.02, 0.5]
    stake: float  # the extra cost at which a prior starts to mind; lower with more servers to try

    @property
    def cost(self) -> float:
        return self.time * self.holding


def scales_of(scenario: Scenario) -> Scales:
    speed = float(np.mean(scenario.speeds[~scenario.pools] if scenario.capacity else scenario.speeds))
    feed = traffic(scenario).flexible
    holding = float(feed.weighted_work.sum() / feed.work.sum()) or 1.0
    slack = abs(1 - scenario.load) if scenario.pools.any() else 1 - scenario.load
    time, slack = scenario.mean_size / speed, min(max(slack, 0.02), 0.5)
    return Scales(speed, time, holding, slack, 10 * time * holding / max(len(scenario.speeds) - 1, 1))
