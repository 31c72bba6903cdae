"""Where the agents stand among the baselines on each scenario of the leaderboard."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..bench.statistics import paired_share
from ..sweep import Cell
from .study import cost_of

# The label of each learner's cells in the sweep, with its name in print.
LEARNERS = {"agent": "PPO", "lpi": "LPI"}

Verdict = Literal["better", "no difference", "worse"]


class Difference(NamedTuple):
    """How far one cost is above another on the same jobs.

    Attributes:
        share: The difference as a share of the other cost. Below 0, the one is cheaper.
        ci95: The half-width of the share's 95% interval, which is infinite if there is only one sample.
    """

    share: float
    ci95: float


def cost_difference(cell: Cell | None, reference: Cell | None) -> Difference | None:
    """How far the cost of `cell` is above that of `reference`, or None unless both are there and stable."""
    if cell is None or cell.result is None or reference is None or reference.result is None:
        return None
    if not (cell.result.stable and reference.result.stable):
        return None
    share, ci95 = paired_share(cell.result.costs, reference.result.costs)
    return Difference(share, math.inf if ci95 is None else ci95)


class Standing(NamedTuple):
    """The results on one scenario.

    Attributes:
        agents: For each learner that applies, by its name in print: a cell for each seed, from the lowest cost up.
        baselines: The cells of the baselines that apply and are stable, by name, from the lowest cost up.
    """

    agents: dict[str, list[Cell]]
    baselines: dict[str, Cell]

    def median_agent(self, learner: str) -> Cell:
        """The agent that is reported. Of an even number, it is the worse of the middle two."""
        cells = self.agents[learner]
        return cells[len(cells) // 2]

    @property
    def best_baseline(self) -> Cell:
        """The best from any source, but for the optimum."""
        return next(cell for name, cell in self.baselines.items() if name != "optimal")

    @property
    def optimum(self) -> Cell | None:
        """The optimal policy, where it is known."""
        return self.baselines.get("optimal")

    def verdict(self, learner: str) -> Verdict:
        """The median agent against the best baseline, by their paired interval. An unstable agent is worse."""
        difference = cost_difference(self.median_agent(learner), self.best_baseline)
        if difference is None or difference.share - difference.ci95 > 0:
            return "worse"
        if difference.share + difference.ci95 < 0:
            return "better"
        return "no difference"


def standings_by_scenario(cells: Sequence[Cell]) -> dict[str, Standing]:
    """Each scenario's standing under its name, in the order of the cells, which have one load and seed of the jobs."""
    standings = {cell.scenario: Standing(agents={}, baselines={}) for cell in cells}
    ranked = sorted((cell for cell in cells if cell.status != "not-applicable"), key=cost_of)
    for cell in ranked:
        if cell.is_baseline and cell.status == "ok":
            standings[cell.scenario].baselines[cell.policy] = cell
    for variant, learner in LEARNERS.items():
        for cell in ranked:
            if cell.variant == variant:
                standings[cell.scenario].agents.setdefault(learner, []).append(cell)
    return standings
