"""Policies that gave identical results, as one row of a table or one curve of a plot."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...baselines.assumptions import INFORMATION_LEVELS
from ...envs.scenario import Information
from ..bench.results import Benchmark, Description, Result, results_by_policy

# The rules that everyone knows. One of them lends its name to a row before the others, and has a place in plots.
FAMILIAR = ("lwl", "jsq", "rr", "rnd")

BETWEEN_TWINS = " = "  # in the label of a row

_ROUNDING = 1e-9  # the same jobs on other servers are added up in another order
_FIGURES = ("mean_cost", "mean_sojourn", "mean_waiting", "median_sojourn", "p95_sojourn", "p99_sojourn")


class Row(NamedTuple):
    """Policies with identical results in some benchmarks.

    Attributes:
        names: Their labels. The first is of the one that uses the least information, and stands for them all.
        results: Its result in each of the benchmarks, or None where it didn't run.
        description: What it is, and what it uses.
    """

    names: tuple[str, ...]
    results: tuple[Result | None, ...]
    description: Description

    @property
    def label(self) -> str:
        return BETWEEN_TWINS.join(self.names)

    @property
    def result(self) -> Result:
        """The result, in a row of a single benchmark."""
        (result,) = self.results
        assert result is not None
        return result

    def uses_at_most(self, level: Information) -> bool:
        return INFORMATION_LEVELS.index(self.description.uses) <= INFORMATION_LEVELS.index(level)


def merged_rows(benchmarks: Sequence[Benchmark], by_server: bool = False) -> list[Row]:
    """A row for each different policy, from the best at the highest load down.

    Policies are one row if they are alike in every benchmark, and have figures in some. With `by_server` they must
    also use each server alike.
    """
    by_policy = results_by_policy(benchmarks)
    groups: list[list[str]] = []
    for policy, results in by_policy.items():
        twins = next((group for group in groups if _are_twins(results, by_policy[group[0]], by_server)), None)
        if twins is None:
            groups.append([policy])
        else:
            twins.append(policy)

    descriptions = {policy: _describe(policy, benchmarks) for policy in by_policy}
    order_asked = list(dict.fromkeys(result.policy for benchmark in benchmarks for result in benchmark.results))

    def simplest_first(policy: str) -> tuple[int, bool, int]:
        return INFORMATION_LEVELS.index(descriptions[policy].uses), policy not in FAMILIAR, order_asked.index(policy)

    rows = []
    for group in groups:
        names = tuple(sorted(group, key=simplest_first))
        rows.append(Row(names, tuple(by_policy[names[0]]), descriptions[names[0]]))
    return rows


def ranked_rows(benchmark: Benchmark, by_server: bool = False) -> list[Row]:
    """The rows of one benchmark that have a mean cost, from the lowest up."""
    return [row for row in merged_rows([benchmark], by_server) if row.result.mean_cost is not None]


def _describe(policy: str, benchmarks: Sequence[Benchmark]) -> Description:
    known = (benchmark.descriptions[policy] for benchmark in benchmarks if policy in benchmark.descriptions)
    return next(known, Description(uses=benchmarks[0].scenario.information))


def _are_twins(ours: Sequence[Result | None], theirs: Sequence[Result | None], by_server: bool) -> bool:
    has_figures = any(result is not None and result.mean_cost is not None for result in ours)
    return has_figures and all(_are_alike(first, second, by_server) for first, second in zip(ours, theirs, strict=True))


def _are_alike(first: Result | None, second: Result | None, by_server: bool) -> bool:
    if first is None or second is None:
        return first is second
    if (first.stable, first.reliable) != (second.stable, second.reliable):
        return False
    ours = _figures(first, by_server)
    theirs = _figures(second, by_server)
    return len(ours) == len(theirs) and all(map(_are_close, ours, theirs))


def _figures(result: Result, by_server: bool) -> list[float | None]:
    figures = [*(getattr(result, name) for name in _FIGURES), *result.costs]
    return [*figures, *(result.utilisation or ()), *(result.share or ())] if by_server else figures


def _are_close(first: float | None, second: float | None) -> bool:
    if first is None or second is None:
        return first is second
    return math.isclose(first, second, rel_tol=_ROUNDING)
