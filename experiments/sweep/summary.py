"""Comparing cells with the best baseline, and summing each policy up over its seeds."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..bench.results import Result
from ..bench.statistics import half_width, paired_difference, paired_share
from .results import Cell, Summary, group_by
from .tasks import Status

_WORST_STATUS_FIRST: tuple[Status, ...] = ("failed", "not-applicable", "unstable", "ok")


class _PolicyCosts(NamedTuple):
    """The costs of a policy on one scenario and load, where each of its cells has a mean cost.

    Attributes:
        policy: Its name.
        is_baseline: False for an agent, and for a user's own policy.
        mean: The mean of its cells' mean costs.
        samples: Mean costs, with a row for each training seed (one for a baseline) and a column for each sample of the
            jobs. A column stands for the same jobs in every row, and for every policy.
    """

    policy: str
    is_baseline: bool
    mean: float
    samples: np.ndarray

    @property
    def has_several_training_seeds(self) -> bool:
        return len(self.samples) > 1

    @property
    def by_jobs(self) -> np.ndarray:
        return self.samples.mean(axis=0)


def compare_with_best_baseline(cells: list[Cell]) -> tuple[Cell, ...]:
    """The cells, each with its paired difference from the best baseline on the same jobs."""
    same_jobs = group_by(cells, "scenario", "load", "seed")
    best_results = {jobs: _best_baseline_result(group) for jobs, group in same_jobs.items()}
    return tuple(_with_difference(cell, best_results[cell.scenario, cell.load, cell.seed]) for cell in cells)


def _best_baseline_result(cells: list[Cell]) -> Result | None:
    results = [_result_of(cell) for cell in cells if cell.is_baseline and _has_mean_cost(cell)]
    return min(results, key=_mean_cost_of, default=None)


def _with_difference(cell: Cell, best: Result | None) -> Cell:
    if best is None or not _has_mean_cost(cell):
        return cell
    result = _result_of(cell)
    compared = replace(
        result,
        # Samples may differ in their numbers of jobs, so this isn't quite the mean of the paired differences.
        vs_best=_mean_cost_of(result) - _mean_cost_of(best),
        vs_best_ci95=paired_difference(result.costs, best.costs).ci95,
    )
    return replace(cell, result=compared)


def summarise(cells: Iterable[Cell]) -> tuple[Summary, ...]:
    """A row for each scenario, load and policy."""
    rows = []
    for system_cells in group_by(cells, "scenario", "load").values():
        rows += _summarise_system(system_cells)
    return tuple(rows)


def _summarise_system(system_cells: list[Cell]) -> list[Summary]:
    """A row for each policy on one scenario and load."""
    cells_by_policy = group_by(system_cells, "policy")
    rows = {policy: _row_without_figures(cells) for policy, cells in cells_by_policy.items()}
    measured = [_policy_costs(cells) for cells in cells_by_policy.values() if all(map(_has_mean_cost, cells))]
    baselines = [costs for costs in measured if costs.is_baseline]
    best = min(baselines, key=lambda costs: costs.mean, default=None)
    for costs in measured:
        row = _with_mean_cost(rows[costs.policy], costs)
        if best is not None:
            row = _with_share_above_best(row, costs, best)
        rows[costs.policy] = row
    return list(rows.values())


def _row_without_figures(cells: list[Cell]) -> Summary:
    first = cells[0]
    worst_status = min((cell.status for cell in cells), key=_WORST_STATUS_FIRST.index)
    train_seeds = {cell.train_seed for cell in cells if cell.train_seed is not None}
    row = Summary(
        scenario=first.scenario,
        load=first.load,
        policy=first.policy,
        status=worst_status,
        train_seeds=len(train_seeds),
        other_code_cells=sum(cell.other_code for cell in cells),
    )
    return _with_reliability(row, cells) if worst_status == "ok" else row


def _policy_costs(cells: list[Cell]) -> _PolicyCosts:
    first = cells[0]
    mean = float(np.mean([_mean_cost_of(_result_of(cell)) for cell in cells]))
    samples = np.array([_job_samples(run_cells) for run_cells in group_by(cells, "train_seed").values()])
    return _PolicyCosts(policy=first.policy, is_baseline=first.is_baseline, mean=mean, samples=samples)


def _job_samples(cells: list[Cell]) -> np.ndarray:
    """The mean cost on each sample of the jobs, for cells that differ only in the seed of the jobs.

    Each seed adds samples of its own. A trace has the same jobs under every seed, so there the seeds are averaged.
    """
    costs_by_seed = np.array([_result_of(cell).costs for cell in cells])
    if cells[0].measured.trace is not None:
        return costs_by_seed.mean(axis=0)
    return costs_by_seed.ravel()


def _with_mean_cost(row: Summary, costs: _PolicyCosts) -> Summary:
    if costs.has_several_training_seeds:
        by_training_seed = costs.samples.mean(axis=1)
        return replace(row, mean_cost=costs.mean, ci95=half_width(by_training_seed), interval="training seeds")
    return replace(row, mean_cost=costs.mean, ci95=half_width(costs.by_jobs), interval="jobs")


def _with_reliability(row: Summary, cells: list[Cell]) -> Summary:
    """One unreliable cell makes the row so, since more seeds don't remove what a short run gets wrong."""
    results = [_result_of(cell) for cell in cells]
    unreliable = [result for result in results if result.reliable is False]
    if not unreliable:
        is_known = all(result.reliable for result in results)
        return replace(row, reliable=True if is_known else None)
    estimates = [result.jobs_needed for result in unreliable if result.jobs_needed is not None]
    jobs_needed = max(estimates) if len(estimates) == len(unreliable) else None
    return replace(row, reliable=False, jobs_needed=jobs_needed)


def _with_share_above_best(row: Summary, costs: _PolicyCosts, best: _PolicyCosts) -> Summary:
    """Add the comparison with the best baseline to a row that has its `ci95`.

        above_best = (costs.mean - best.mean) / |best.mean|

    Its half-width is that of the paired share across the jobs, `jobs_ci95`. Several training seeds add their spread.
    They all meet the same jobs, so that spread holds none of the jobs' noise, and the two add in quadrature:

        above_best_ci95 = sqrt(jobs_ci95^2 + (row.ci95 / best.mean)^2)
    """
    row = replace(row, best_baseline=best.policy)
    if best.mean == 0:
        return row
    above_best = (costs.mean - best.mean) / abs(best.mean)
    ci95 = paired_share(costs.by_jobs, best.by_jobs).ci95
    if costs.has_several_training_seeds:
        assert row.ci95 is not None
        ci95 = math.hypot(ci95 or 0.0, row.ci95 / best.mean)  # a single sample of the jobs shows no noise
    return replace(row, above_best=above_best, above_best_ci95=ci95)


def _has_mean_cost(cell: Cell) -> bool:
    """Whether a cell can be ranked. Even a stable policy's cost may be beyond what floats can hold."""
    if cell.status != "ok":
        return False
    cost = _result_of(cell).mean_cost
    return cost is not None and math.isfinite(cost)


def _result_of(cell: Cell) -> Result:
    """The result of a cell that is "ok"."""
    assert cell.result is not None
    return cell.result


def _mean_cost_of(result: Result) -> float:
    """The mean cost of a result that has one."""
    assert result.mean_cost is not None
    return result.mean_cost
