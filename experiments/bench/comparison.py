"""Setting each policy's cost against the best policy's, and against the optimum or a bound on it."""

from collections.abc import Sequence
from dataclasses import replace

from ...baselines import optimal
from ...baselines.run_length import episodic
from ...envs.scenario import Scenario
from .results import Result, Yardstick, ranking_cost
from .statistics import paired_difference


def find_yardstick(scenario: Scenario, solve: bool) -> Yardstick | None:
    """The optimum, if it was solved earlier or may be solved now; or else a lower bound, if one is known."""
    solvable = optimal.applies(scenario) is None
    if solvable and (solve or optimal.is_cached(scenario)):
        return Yardstick("the optimum by value iteration", optimal.solve(scenario).mean_cost, exact=True)
    if episodic(scenario):  # the bounds are on long-run means
        return None
    bound = optimal.lower_bound(scenario)
    if bound is None:
        return None
    return Yardstick(bound.name, bound.mean_cost, exact=False)


def compare(results: Sequence[Result], yardstick: Yardstick | None) -> tuple[Result, ...]:
    """The results, with `vs_best`, `vs_best_ci95` and `gap` filled in for the stable policies."""
    stable = [result for result in results if result.stable]
    if not stable:
        return tuple(results)
    best = min(stable, key=ranking_cost)
    gap_base = _gap_base(stable, yardstick)
    return tuple(_compared(result, best, gap_base) for result in results)


def _gap_base(results: Sequence[Result], yardstick: Yardstick | None) -> float | None:
    """The cost of which gaps are a share; None if there is no positive one."""
    if yardstick is None or yardstick.mean_cost == 0:
        return None
    cost = yardstick.mean_cost
    for result in results:
        # The optimal policy's own cost on these jobs shares their luck, so it gives the sharper gap.
        if result.policy == "optimal" and result.mean_cost:
            cost = result.mean_cost
    return cost if cost > 0 else None


def _compared(result: Result, best: Result, gap_base: float | None) -> Result:
    if result.mean_cost is None or best.mean_cost is None:
        return result
    # Samples may differ in size. `vs_best` weighs every job alike, as `mean_cost` does, so only the interval is taken
    # from the samples' differences.
    return replace(
        result,
        vs_best=result.mean_cost - best.mean_cost,
        vs_best_ci95=paired_difference(result.costs, best.costs).ci95,
        gap=None if gap_base is None else result.mean_cost / gap_base - 1,
    )
