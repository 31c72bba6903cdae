"""Comparing cells with the best baseline, and intervals across training seeds."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..bench.statistics import half_width, paired_share
from .results import Cell, Summary


def grouped(cells: Iterable[Cell], *keys: str) -> dict[tuple[Any, ...], list[Cell]]:
    groups = defaultdict(list)
    for cell in cells:
        groups[tuple(getattr(cell, key) for key in keys)].append(cell)
    return groups


def compared(cells: list[Cell]) -> tuple[Cell, ...]:
    """The cells, each with its paired difference from the best baseline on the same jobs."""
    baselines = [cell for cell in cells if cell.variant is None]
    best = {
        place: min(
            (c.result for c in group if c.result and c.result.stable), key=lambda r: r.mean_cost or 0.0, default=None
        )
        for place, group in grouped(baselines, "scenario", "load", "seed").items()
    }

    def against_best(cell: Cell) -> Cell:
        own, other = cell.result, best.get((cell.scenario, cell.load, cell.seed))
        if own is None or other is None or own.mean_cost is None or other.mean_cost is None:
            return cell
        width = half_width(np.subtract(own.costs, other.costs))
        return replace(cell, result=replace(own, vs_best=own.mean_cost - other.mean_cost, vs_best_ci95=width))

    return tuple(map(against_best, cells))


def summarise(cells: Iterable[Cell]) -> tuple[Summary, ...]:
    """A row for each scenario, load and policy."""
    rows: list[Summary] = []
    for system in grouped(cells, "scenario", "load").values():
        policies = {policy: group for (policy,), group in grouped(system, "policy").items()}
        costs = {name: _costs(group) for name, group in policies.items() if all(c.status == "ok" for c in group)}
        baselines = [name for name in costs if policies[name][0].variant is None]
        best = min(baselines, key=lambda name: _mean(policies[name]), default=None)
        for name, group in policies.items():
            statuses = {cell.status for cell in group}
            worst: Any = next(each for each in ("failed", "not-applicable", "unstable", "ok") if each in statuses)
            row = Summary(group[0].scenario, group[0].load, name, worst, len({c.train_seed for c in group} - {None}))
            if name in costs:
                row = _with_figures(row, group, costs[name])
                if best is not None:
                    row = _against(row, costs[name], best, costs[best][0], _mean(policies[best]))
            rows.append(row)
    return tuple(rows)


def _mean(cells: list[Cell]) -> float:
    return float(np.mean([cell.result.mean_cost or 0.0 for cell in cells if cell.result]))


def _costs(cells: list[Cell]) -> np.ndarray:
    """[training seed, sample]. Seeds of the jobs add samples, except for a trace, whose jobs they all share."""
    costs = np.array([[c.result.costs for c in run if c.result] for run in grouped(cells, "train_seed").values()])
    return costs.reshape(len(costs), -1) if cells[0].measured.trace is None else costs.mean(axis=1)


def _with_figures(row: Summary, cells: list[Cell], costs: np.ndarray) -> Summary:
    samples, across = (costs.mean(axis=1), "training seeds") if len(costs) > 1 else (costs[0], "jobs")
    return replace(row, mean_cost=_mean(cells), ci95=half_width(samples), interval=across)


def _against(row: Summary, costs: np.ndarray, best: str, best_costs: np.ndarray, best_mean: float) -> Summary:
    if not best_mean or row.mean_cost is None:
        return replace(row, best_baseline=best)
    width = paired_share(costs.mean(axis=0), best_costs)[1]
    if len(costs) > 1:  # all training seeds share the jobs, so their spread doesn't show the jobs' luck
        width = math.hypot(width or 0.0, (row.ci95 or 0.0) / best_mean)
    share = (row.mean_cost - best_mean) / abs(best_mean)
    return replace(row, best_baseline=best, above_best=share, above_best_ci95=width)
