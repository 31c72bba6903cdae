"""The cells of a benchmark's tables, which the terminal and the report both show."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ..bench.notes import EndlessSlowdown
from ..bench.results import Benchmark, Result, Yardstick
from .advice import Rule, change_in_cost, find_advice
from .answer import WITHOUT_SIZES, WITHOUT_STATE, against_best, choices
from .doubts import shared_doubt, without_shared_doubt
from .rows import Row, merged_rows, ranked_rows
from .tables import MISSING, marked, number, percent, with_interval
from .units import cost_heading, show_cost, time_heading

MOST_SERVERS_SHOWN = 12  # with more, tables and plots no longer give a number for each
_SERVERS_ON_A_LINE = 8  # at most, so that two such columns fit a terminal 80 wide
_PERCENTILE_DIGITS = 3  # the histogram's bins give no more
_WIDEST_GAP_TO_A_BOUND = 0.1  # if even the best policy is further above a bound, the bound may just be loose


class Column(NamedTuple):
    """A header, and a cell for each row of a sheet."""

    header: str
    cells: list[str]


class Sheet(NamedTuple):
    """A table."""

    labels: list[str]  # what each row is of: as a rule a policy, or several with identical results
    columns: list[Column]  # those to the right of the labels
    corner: str = "policy"  # the header of the labels
    has_figures: bool = True  # whether the cells are figures, which mustn't be broken over lines, and not words

    @property
    def headers(self) -> list[str]:
        return [self.corner, *(column.header for column in self.columns)]

    def rows(self) -> Iterator[tuple[str, list[str]]]:
        """Each label with its cells."""
        for row, label in enumerate(self.labels):
            yield label, [column.cells[row] for column in self.columns]


def shown_yardstick(benchmark: Benchmark) -> Yardstick | None:
    """The yardstick, unless it is a bound so far below every policy that a gap to it says nothing."""
    reliable_gaps = [result.gap for result in benchmark.results if result.gap is not None and result.reliable]
    yardstick = benchmark.yardstick
    if yardstick is None or all(result.gap is None for result in benchmark.results):
        return None
    return yardstick if yardstick.exact or min(reliable_gaps, default=math.inf) <= _WIDEST_GAP_TO_A_BOUND else None


def cost_sheet(benchmark: Benchmark) -> Sheet:
    """The policies from the best down, with their costs and the 99th percentile of sojourn time."""
    rows = merged_rows([without_shared_doubt(benchmark)])
    ranked = [row.result for row in rows]
    columns = [
        Column(cost_heading(benchmark.scenario, "mean cost"), [_cost_cell(result) for result in ranked]),
        Column("vs best", [against_best(result, best=ranked[0]) for result in ranked]),
    ]
    if shown_yardstick(benchmark) is not None:
        columns.append(Column("gap", [percent(result.gap, result.gap_ci95) for result in ranked]))
    p99_cells = _percentile_cells([(result.p99_sojourn, result.p99_sojourn_ci95) for result in ranked])
    columns.append(Column(time_heading(benchmark.scenario, "p99"), p99_cells))
    return _sheet(rows, columns)


def times_sheet(benchmark: Benchmark) -> Sheet:
    """The ranked policies' mean times, and the other percentiles of sojourn time."""
    rows = ranked_rows(without_shared_doubt(benchmark))
    ranked = [row.result for row in rows]
    slowdown_settles = not any(isinstance(note, EndlessSlowdown) for note in benchmark.notes)
    timed = partial(time_heading, benchmark.scenario)
    columns = [
        Column(timed("sojourn"), [marked(number(result.mean_sojourn), result.reliable) for result in ranked]),
        Column(timed("waiting"), [number(result.mean_waiting) for result in ranked]),
        Column("slowdown", [marked(number(result.mean_slowdown), slowdown_settles) for result in ranked]),
        Column(timed("median"), [number(result.median_sojourn, _PERCENTILE_DIGITS) for result in ranked]),
        Column(timed("p95"), _percentile_cells([(result.p95_sojourn, result.p95_sojourn_ci95) for result in ranked])),
    ]
    return _sheet(rows, columns)


def servers_sheet(benchmark: Benchmark) -> Sheet:
    """Each server's utilisation and share of the jobs, under the ranked policies."""
    rows = ranked_rows(benchmark, by_server=True)
    columns = [
        Column("utilisation %", [_servers_cell(row.result.utilisation) for row in rows]),
        Column("jobs %", [_servers_cell(row.result.share) for row in rows]),
    ]
    return _sheet(rows, columns)


def load_sheet(benchmarks: Sequence[Benchmark]) -> Sheet:
    """Each policy's mean cost at each load. A doubt that all share is marked on the load."""
    rows = merged_rows([without_shared_doubt(benchmark) for benchmark in benchmarks])
    columns = []
    for index, benchmark in enumerate(benchmarks):
        heading = marked(f"load {benchmark.load:.4g}", reliable=not shared_doubt(benchmark))
        columns.append(Column(heading, [_cost_cell(row.results[index]) for row in rows]))
    return _sheet(rows, columns)


def choices_sheet(benchmarks: Sequence[Benchmark]) -> Sheet:
    """The answer in brief at each load."""
    columns = _advice_columns(benchmarks) or _standings_columns(benchmarks)
    loads = [f"{benchmark.load:.4g}" for benchmark in benchmarks]
    return Sheet(loads, columns, corner="load", has_figures=False)


def _advice_columns(benchmarks: Sequence[Benchmark]) -> list[Column]:
    """At each load the rule to use, its gain, and what sizes would add. There are none if some load has no advice."""
    uses = []
    gain = Column("vs round robin", [])
    with_sizes = Column("knowing the sizes", [])
    for benchmark in benchmarks:
        advice = find_advice(benchmark)
        if advice is None:
            return []
        result = advice.use.result
        cost = show_cost(benchmark.scenario, result.mean_cost)
        uses.append((f"{advice.use.short_name}, {cost}", result.reliable))
        gain.cells.append(_change_cell(advice.use, advice.round_robin))
        rule = advice.with_sizes
        with_sizes.cells.append(MISSING if rule is None else f"{rule.label}, {_change_cell(rule, advice.use)}")
    return [Column("use", _marked_unless_all(uses)), gain, with_sizes]


def _change_cell(rule: Rule, reference: Rule | None) -> str:
    change = None if reference is None or reference is rule else change_in_cost(rule.result, reference.result)
    return MISSING if change is None else percent(change.mean, change.ci95)


def _standings_columns(benchmarks: Sequence[Benchmark]) -> list[Column]:
    """At each load the best policy with its cost, and the best that use less with what they cost more."""
    bests: list[tuple[str, bool | None]] = []
    without_sizes = Column(WITHOUT_SIZES.lower(), [])
    without_state = Column(WITHOUT_STATE.lower(), [])
    for benchmark in benchmarks:
        chosen = choices(benchmark)
        if chosen is None:
            bests.append((MISSING, None))
            without_sizes.cells.append(MISSING)
            without_state.cells.append(MISSING)
            continue
        result = chosen.best.result
        bests.append((f"{result.policy}, {show_cost(benchmark.scenario, result.mean_cost)}", result.reliable))
        without_sizes.cells.append(_choice_cell(chosen.without_sizes, chosen.best))
        without_state.cells.append(_choice_cell(chosen.without_state, chosen.best))
    return [Column("the best", _marked_unless_all(bests)), without_sizes, without_state]


def _choice_cell(row: Row | None, best: Row) -> str:
    if row is None:
        return MISSING
    if row == best:
        return row.names[0]
    return marked(f"{row.names[0]}, {against_best(row.result, best.result)}", row.result.reliable)


def _sheet(rows: Sequence[Row], columns: list[Column]) -> Sheet:
    return Sheet([row.label for row in rows], columns)


def _cost_cell(result: Result | None) -> str:
    if result is None:
        return MISSING
    if not result.stable:
        return "unstable"
    return marked(with_interval(result.mean_cost, result.ci95), result.reliable)


def _percentile_cells(percentiles: Sequence[tuple[float | None, float | None]]) -> list[str]:
    """Cells for values with their half-widths. One that has no interval is marked, unless none has."""
    return _marked_unless_all(
        [
            (with_interval(value, half_width, _PERCENTILE_DIGITS), None if value is None else half_width is not None)
            for value, half_width in percentiles
        ]
    )


def _marked_unless_all(figures: Sequence[tuple[str, bool | None]]) -> list[str]:
    """Cells for figures, each with whether it is reliable. If none is, a sentence says so and no cell is marked."""
    some_are_reliable = any(reliable for _, reliable in figures)
    return [marked(figure, reliable) if some_are_reliable else figure for figure, reliable in figures]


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
