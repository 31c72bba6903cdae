"""Load interpretation, after Dahlin (2000): random choices that would level the reported queues in one period."""

from typing import NamedTuple

import numpy as np

from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.views import View
from ..memory import Area, MemoryLayout
from ..policy import Policy, uniform
from .balancers import server_weights


@inline
def pour(heights: np.ndarray, widths: np.ndarray, amount: float) -> None:
    """Pour an `amount` over columns, lowest first, until they are level. Each height becomes what that column got.

    That is `width * max(level - height, 0)`. The level is found from above: with all columns, and then again and again
    without those that stand out of it.
    """
    lowest = np.inf
    for height in heights:
        lowest = min(lowest, height)
    level = np.inf  # above the lowest, so that a tiny amount keeps its digits
    while True:
        volume = amount
        wet_width = 0.0
        for k in range(len(heights)):
            is_wet = heights[k] - lowest <= level
            volume += widths[k] * (heights[k] - lowest) if is_wet else 0.0
            wet_width += widths[k] if is_wet else 0.0
        if not volume / wet_width < level:
            break
        level = volume / wet_width
    for k in range(len(heights)):
        heights[k] = widths[k] * max(level - (heights[k] - lowest), 0.0)


@methods
class LoadInterpretation(NamedTuple):
    """Pour a period's jobs into the reported queues by n / w, and draw a server in proportion to what it got."""

    weights: np.ndarray
    expected_jobs: float  # in one period, at all dispatchers together
    poured: Area  # scratch, [server]

    def choose(self, view: View, memory: np.ndarray) -> int:
        poured = self.poured.of(memory)
        for server in range(view.width()):
            poured[server] = view.number(server) / self.weights[server]
        pour(poured, self.weights, self.expected_jobs)

        draw = uniform(memory) * self.expected_jobs
        choice = 0
        for server in range(view.width()):
            choice = server if poured[server] > 0 and draw >= 0 else choice
            draw -= poured[server]
        return choice


def li(scenario: Scenario, *, weights: str = "speed") -> Policy:
    """Load interpretation. A server's weight w is its `speed`, or `equal` for all."""
    layout = MemoryLayout()
    rule = LoadInterpretation(
        weights=server_weights(scenario, weights),
        expected_jobs=scenario.decided_rate * scenario.dispatchers.report_period,
        poured=layout.zeros(len(scenario.speeds)),
    )
    return Policy(rule, layout.initial())
