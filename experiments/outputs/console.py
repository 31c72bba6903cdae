"""Benchmarks as tables for the terminal."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.table import Table

from ..bench.results import Benchmark, ranked_results
from .captions import footnotes, title
from .sheets import BEST, Sheet, cost_sheet, load_sheet, servers_sheet, times_sheet
from .tables import grid, plain

_LOADS_IN_A_TABLE = 4  # more don't fit a terminal 80 wide
_EMPTY_LINE = ""


def ranking(benchmark: Benchmark, details: bool = False) -> RenderableType:
    """The ranked table with its title and notes. `details` adds tables of times and of each server's use."""
    pieces: list[RenderableType] = [plain(title(benchmark), "bold"), _table(cost_sheet(benchmark)), _EMPTY_LINE]
    if details and ranked_results(benchmark):
        pieces += [_table(times_sheet(benchmark)), _EMPTY_LINE, _table(servers_sheet(benchmark)), _EMPTY_LINE]
    pieces.append(plain("\n".join(footnotes(benchmark, details)), "dim"))
    return Group(*pieces)


def cost_by_load(benchmarks: Sequence[Benchmark]) -> RenderableType:
    """Each policy's mean cost at each load, in as many tables as the loads need."""
    sheet = load_sheet(benchmarks)
    pieces: list[RenderableType] = [plain("Mean cost by load", "bold")]
    for start in range(0, len(sheet.columns), _LOADS_IN_A_TABLE):
        columns = sheet.columns[start : start + _LOADS_IN_A_TABLE]
        pieces += [_table(Sheet(sheet.policies, columns)), _EMPTY_LINE]
    return Group(*pieces)


def _table(sheet: Sheet) -> Table:
    """The sheet with the best policy in bold. Where room is short, names fold and figures stay whole."""
    table = grid(*sheet.headers)
    _names, *figure_columns = table.columns
    for column in figure_columns:
        column.no_wrap = True
    for policy, cells in sheet.rows():
        style = "bold" if BEST in cells else None
        table.add_row(plain(policy), *map(plain, cells), style=style)
    return table
