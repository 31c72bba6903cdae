"""Setting each policy's cost against the best policy's, and against the optimum or a bound on it."""

from collections.abc import Sequence
from dataclasses import replace

from ...baselines import optimal
from ...baselines.running.run_length import episodic
from ...envs.scenario import Scenario
from .results import Result, Yardstick, ranking_cost
from .statistics import paired_difference, paired_share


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


def compare(results: Sequence[Result], yardstick: Yardstick | None, optimum: Result | None) -> tuple[Result, ...]:
    """The results, with `vs_best`, `gap` and their intervals filled in for those that have a mean cost.

    `optimum` is the optimal policy's result on the same jobs, where the yardstick is exact.
    """
    if not results:
        return ()
    best = min(results, key=ranking_cost)
    compared = [_against_best(result, best) for result in results]
    if optimum is not None:
        return tuple(_against_optimum(result, optimum) for result in compared)
    if yardstick is not None and not yardstick.exact:
        return tuple(_against_bound(result, yardstick.mean_cost) for result in compared)
    return tuple(compared)


# Samples may differ in size. A difference weighs every job alike, as `mean_cost` does, so only its interval is taken
# from the samples.


def _against_best(result: Result, best: Result) -> Result:
    if result.mean_cost is None or best.mean_cost is None:
        return result
    interval = paired_difference(result.costs, best.costs).ci95
    return replace(result, vs_best=result.mean_cost - best.mean_cost, vs_best_ci95=interval)


def _against_optimum(result: Result, optimum: Result) -> Result:
    if result.mean_cost is None or optimum.mean_cost is None or optimum.mean_cost <= 0:
        return result
    interval = paired_share(result.costs, optimum.costs).ci95
    return replace(result, gap=result.mean_cost / optimum.mean_cost - 1, gap_ci95=interval)


def _against_bound(result: Result, bound: float) -> Result:
    if result.mean_cost is None or bound <= 0:
        return result
    interval = None if result.ci95 is None else result.ci95 / bound
    return replace(result, gap=result.mean_cost / bound - 1, gap_ci95=interval)
