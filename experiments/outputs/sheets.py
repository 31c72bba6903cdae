"""The cells of a benchmark's tables, which the terminal and the report both show."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..bench.notes import ENDLESS_SLOWDOWN
from ..bench.results import Benchmark, Result, Yardstick, ranked_results, results_by_policy
from .tables import MISSING, marked, number, percent, with_interval

BEST = "best"  # the best policy's cell under "vs best"

MOST_SERVERS_SHOWN = 12  # with more, tables and plots no longer give a number for each
_SERVERS_ON_A_LINE = 8  # at most, so that two such columns fit a terminal 80 wide
_PERCENTILE_DIGITS = 3  # the histogram's bins give no more
_WIDEST_GAP_TO_A_BOUND = 0.1  # if even the best policy is further above a bound, the bound may just be loose


class Column(NamedTuple):
    """A header, and a cell for each policy of a sheet."""

    header: str
    cells: list[str]


class Sheet(NamedTuple):
    """A table with a row for each policy."""

    policies: list[str]
    columns: list[Column]

    @property
    def headers(self) -> list[str]:
        return ["policy", *(column.header for column in self.columns)]

    def rows(self) -> Iterator[tuple[str, list[str]]]:
        """Each policy with its cells."""
        for row, policy in enumerate(self.policies):
            yield policy, [column.cells[row] for column in self.columns]


def shown_yardstick(benchmark: Benchmark) -> Yardstick | None:
    """The yardstick, unless it is a bound so far below every policy that a gap to it says nothing."""
    reliable_gaps = [result.gap for result in benchmark.results if result.gap is not None and result.reliable]
    yardstick = benchmark.yardstick
    if yardstick is None or all(result.gap is None for result in benchmark.results):
        return None
    return yardstick if yardstick.exact or min(reliable_gaps, default=math.inf) <= _WIDEST_GAP_TO_A_BOUND else None


def cost_sheet(benchmark: Benchmark) -> Sheet:
    """The policies from the best down, with their costs and the 99th percentile of sojourn time."""
    ranked = benchmark.ranked
    columns = [
        Column("mean cost", [_cost_cell(result) for result in ranked]),
        Column("vs best", [against_best(result, best=ranked[0]) for result in ranked]),
    ]
    if shown_yardstick(benchmark) is not None:
        columns.append(Column("gap", [percent(result.gap, result.gap_ci95) for result in ranked]))
    columns.append(Column("p99", [_percentile_cell(result.p99_sojourn, result.p99_sojourn_ci95) for result in ranked]))
    return Sheet([result.policy for result in ranked], columns)


def times_sheet(benchmark: Benchmark) -> Sheet:
    """The ranked policies' mean times, and the other percentiles of sojourn time."""
    ranked = ranked_results(benchmark)
    slowdown_settles = ENDLESS_SLOWDOWN not in benchmark.notes
    columns = [
        Column("sojourn", [marked(number(result.mean_sojourn), result.reliable) for result in ranked]),
        Column("waiting", [number(result.mean_waiting) for result in ranked]),
        Column("slowdown", [marked(number(result.mean_slowdown), slowdown_settles) for result in ranked]),
        Column("median", [number(result.median_sojourn, _PERCENTILE_DIGITS) for result in ranked]),
        Column("p95", [_percentile_cell(result.p95_sojourn, result.p95_sojourn_ci95) for result in ranked]),
    ]
    return Sheet([result.policy for result in ranked], columns)


def servers_sheet(benchmark: Benchmark) -> Sheet:
    """Each server's utilisation and share of the jobs, under the ranked policies."""
    ranked = ranked_results(benchmark)
    columns = [
        Column("utilisation %", [_servers_cell(result.utilisation) for result in ranked]),
        Column("jobs %", [_servers_cell(result.share) for result in ranked]),
    ]
    return Sheet([result.policy for result in ranked], columns)


def load_sheet(benchmarks: Sequence[Benchmark]) -> Sheet:
    """Each policy's mean cost at each load."""
    by_policy = results_by_policy(benchmarks)
    columns = []
    for index, benchmark in enumerate(benchmarks):
        cells = [_cost_cell(results[index]) for results in by_policy.values()]
        columns.append(Column(f"load {benchmark.load:.4g}", cells))
    return Sheet(list(by_policy), columns)


def against_best(result: Result, best: Result) -> str:
    """The paired difference from the best policy, as a share of its cost unless that is 0."""
    if result.mean_cost is None:
        return MISSING
    if result is best or result.vs_best is None:
        return BEST
    if result.costs == best.costs:
        return "same"
    if not best.mean_cost:
        return with_interval(result.vs_best, result.vs_best_ci95)
    scale = abs(best.mean_cost)
    width = None if result.vs_best_ci95 is None else result.vs_best_ci95 / scale
    return percent(result.vs_best / scale, width)


def _cost_cell(result: Result | None) -> str:
    if result is None:
        return MISSING
    if not result.stable:
        return "unstable"
    return marked(with_interval(result.mean_cost, result.ci95), result.reliable)


def _percentile_cell(value: float | None, half_width: float | None) -> str:
    """A percentile that has no interval is marked, since too few of the samples reach it."""
    if value is None:
        return MISSING
    return marked(with_interval(value, half_width, _PERCENTILE_DIGITS), reliable=half_width is not None)


def _servers_cell(shares: Sequence[float | None] | None) -> str:
    """A percentage for each server or, if they are many, the range of those."""
    if not shares:
        return MISSING
    percentages = [100 * share for share in shares if share is not None]
    if len(shares) > MOST_SERVERS_SHOWN and percentages:
        return f"{min(percentages):.3g} to {max(percentages):.3g}"
    return _in_even_lines([f"{MISSING:>2}" if share is None else f"{100 * share:2.0f}" for share in shares])


def _in_even_lines(entries: list[str]) -> str:
    """Entries of two characters in as few lines as may be, of equal length so that they align on either side."""
    line_count = math.ceil(len(entries) / _SERVERS_ON_A_LINE)
    per_line = math.ceil(len(entries) / line_count)
    padded = entries + ["  "] * (line_count * per_line - len(entries))
    lines = [" ".join(padded[start : start + per_line]) for start in range(0, len(padded), per_line)]
    return "\n".join(lines)
