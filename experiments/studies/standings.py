"""Where the agent stands among the baselines on each scenario of the leaderboard."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..bench.statistics import paired_share
from ..sweep import Cell
from .study import best_of_the_papers, cost_of

# The baselines that were published after the five papers, each with its name in print.
LATER_POLICIES = {"card": "CARD", "dice": "Dice", "guardrails": "Guardrails"}

Verdict = Literal["better", "no difference", "worse"]


class Difference(NamedTuple):
    """How far one cost is above another on the same jobs.

    Attributes:
        share: The difference as a share of the other cost. Below 0, the one is cheaper.
        ci95: The half-width of the share's 95% interval, which is infinite if there is only one sample.
    """

    share: float
    ci95: float


def cost_difference(cell: Cell, reference: Cell) -> Difference | None:
    """How far the cost of `cell` is above that of `reference`, or None unless both policies are stable."""
    if cell.result is None or reference.result is None:
        return None
    if not (cell.result.stable and reference.result.stable):
        return None
    share, ci95 = paired_share(cell.result.costs, reference.result.costs)
    return Difference(share, math.inf if ci95 is None else ci95)


class Standing(NamedTuple):
    """The results on one scenario.

    Attributes:
        agents: A cell for each training seed, from the lowest cost up.
        baselines: The cells of the baselines that apply and are stable, by name, from the lowest cost up.
    """

    agents: list[Cell]
    baselines: dict[str, Cell]

    @property
    def median_agent(self) -> Cell:
        """The agent that is reported. Of an even number, it is the worse of the middle two."""
        return self.agents[len(self.agents) // 2]

    @property
    def papers_best(self) -> Cell:
        """The best baseline from the five papers."""
        return best_of_the_papers(self.baselines.values())

    @property
    def later_best(self) -> Cell | None:
        """The best of the `LATER_POLICIES`, if any of them is among the baselines."""
        later = [cell for name, cell in self.baselines.items() if name in LATER_POLICIES]
        return min(later, key=cost_of, default=None)

    @property
    def optimum(self) -> Cell | None:
        """The optimal policy, where it is known."""
        return self.baselines.get("optimal")

    @property
    def verdict(self) -> Verdict:
        """The median agent against the papers' best, by their paired interval. An unstable agent is worse."""
        difference = cost_difference(self.median_agent, self.papers_best)
        if difference is None or difference.share - difference.ci95 > 0:
            return "worse"
        if difference.share + difference.ci95 < 0:
            return "better"
        return "no difference"


def standings_by_scenario(cells: Sequence[Cell]) -> dict[str, Standing]:
    """Each scenario's standing under its name, in the order of the cells, which have one load and seed of the jobs."""
    standings = {cell.scenario: Standing(agents=[], baselines={}) for cell in cells}
    for cell in sorted(cells, key=cost_of):
        standing = standings[cell.scenario]
        if cell.train_seed is not None:
            standing.agents.append(cell)
        elif cell.status == "ok":
            standing.baselines[cell.policy] = cell
    return standings
