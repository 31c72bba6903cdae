"""Benchmarks as text and tables for the terminal."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.table import Table

from ..bench.results import Benchmark, at_highest_load, ranked_results
from .answer import BEST, answer
from .captions import footnotes, footnotes_of_loads, method, title
from .phrases import Line
from .rows import BETWEEN_TWINS
from .sheets import Sheet, choices_sheet, cost_sheet, load_sheet, servers_sheet, times_sheet
from .tables import grid, plain
from .units import cost_heading

_LOADS_IN_A_TABLE = 3  # more don't fit a terminal 80 wide
_WIDEST_NAMES = 44  # characters, after which a row's names go on in the next line
_EMPTY_LINE = ""


def ranking(benchmark: Benchmark, lead: Sequence[Line], details: bool = False) -> RenderableType:
    """The lines of an answer that `lead`, and the ranked table with its notes.

    `details` adds tables of times and of each server's use, and the method.
    """
    pieces = [*_paragraph(lead), plain(title(benchmark), "bold"), _table(cost_sheet(benchmark)), _EMPTY_LINE]
    if details and ranked_results(benchmark):
        pieces += [_table(times_sheet(benchmark)), _EMPTY_LINE, _table(servers_sheet(benchmark)), _EMPTY_LINE]
    pieces.append(plain("\n".join(footnotes(benchmark, details)), "dim"))
    if details:
        pieces += [_EMPTY_LINE, plain("Method", "bold"), plain("\n".join(method(benchmark)), "dim")]
    return Group(*pieces)


def cost_by_load(benchmarks: Sequence[Benchmark]) -> RenderableType:
    """The answer at the highest load, the choices at each, and each policy's mean cost in as many tables as needed."""
    highest = at_highest_load(benchmarks)
    pieces: list[RenderableType] = []
    lead = _paragraph(answer(highest))
    if lead:
        heading = plain(f"At load {highest.load:.4g}, the highest", "bold")
        pieces += [heading, *lead, _table(choices_sheet(benchmarks)), _EMPTY_LINE]
    pieces.append(plain(cost_heading(highest.scenario, "Mean cost by load"), "bold"))
    sheet = load_sheet(benchmarks)
    for start in range(0, len(sheet.columns), _LOADS_IN_A_TABLE):
        pieces += [_table(sheet._replace(columns=sheet.columns[start : start + _LOADS_IN_A_TABLE])), _EMPTY_LINE]
    pieces.append(plain("\n".join(footnotes_of_loads(benchmarks)), "dim"))
    return Group(*pieces)


def _paragraph(lines: Sequence[Line]) -> list[RenderableType]:
    texts = [plain(f"{line.heading}: ", "bold") + plain(line.text, "not bold") for line in lines]
    return [*texts, _EMPTY_LINE] if texts else []


def _table(sheet: Sheet) -> Table:
    """The sheet with the best policy in bold. Where room is short, names fold and figures stay whole."""
    table = grid(*sheet.headers)
    names, *figure_columns = table.columns
    longest_name = max((len(name) for label in sheet.labels for name in label.split(BETWEEN_TWINS)), default=0)
    names.max_width = max(_WIDEST_NAMES, longest_name)
    for column in figure_columns:
        column.no_wrap = sheet.has_figures
    for label, cells in sheet.rows():
        style = "bold" if BEST in cells else None
        table.add_row(plain(label), *map(plain, cells), style=style)
    return table
