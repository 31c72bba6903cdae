"""Finding how a file of CSV or one of its relatives is laid out: its separator, its header and its width.

Both the separator and the header are told by where the *values* are: the numbers, date-times and durations.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ....support.errors import InputError
from ....support.textfiles import MAX_LINE_BYTES, Block
from ..names import Meaning, is_plain_time, meaning_of
from ..table import PADDING, SAMPLE_ROWS, check_column_count
from ..values.date_shapes import is_datetime
from ..values.durations import is_duration
from ..values.numbers import is_number

PATTERN_ADVICE = r"To read lines of text, name their parts, like --pattern '^(?P<time>\S+) .* took (?P<duration>\S+)'."

# The earlier wins a tie, so that 1,5;2,5 is two numbers.
_SEPARATORS_BY_PREFERENCE = ("\t", ";", ",", "|", " ")

# What may stand before the names in a header: the mark of a comment, or a word like "Columns:".
_HEADER_PREFIX = re.compile(r"[#%;/!*-]+|\S+:")

_VALUES_IN_A_JOB = 2  # a time and a size

# Bounds on the work, which is done once for each separator.
_MAX_HEAD_LINES = 1000
_MAX_HEAD_CHARACTERS = 2**20
_MAX_CELLS_SCORED = 100  # in each row


class Layout(NamedTuple):
    """How a delimited file is laid out.

    Attributes:
        separator: The character between cells.
        labels: Each column's cell in the header, which is empty where the header has none or there is no header.
        header_width: The number of cells in the header's row, or of columns if there is no header. A row that has a
            filled cell beyond it is bad.
        first_line: The number of the line at which the rows of jobs start.
        sample: The first of those rows, trimmed, with at least one cell for every column.
        may_be_shifted: Whether there are more names than cells between spaces, where a name may be two words.
    """

    separator: str
    labels: list[str]
    header_width: int
    first_line: int
    sample: list[list[str]]
    may_be_shifted: bool

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.labels)


class _Row(NamedTuple):
    """A row's trimmed cells, and the lines `start:stop` of the file's first block that it takes up."""

    start: int
    stop: int
    cells: list[str]

    @property
    def value_count(self) -> int:
        """How many cells are values. A single cell is no job, and beside a usual name `5min` is a name too."""
        if len(self.cells) == 1:
            return 0
        values = [cell for cell in self.cells if _is_value(cell)]
        return 0 if all(map(_has_a_unit, values)) and self.has_a_usual_name else len(values)

    @property
    def has_a_usual_name(self) -> bool:
        return any(is_plain_time(cell) or meaning_of(cell) is Meaning.SIZE for cell in self.cells)

    @property
    def filled_count(self) -> int:
        return len(self.cells) - self.cells.count("")


def find_layout(head: Block) -> Layout:
    """The layout of a file, from its first block.

    Raises:
        InputError: If no separator gives rows with values, or there are too many columns.
    """
    separator, rows = _choose_separator(_first_lines(head))
    header_index = _find_header(rows)
    if header_index is None:
        header = []
        first_index = next((index for index, row in enumerate(rows) if row.value_count), 0)
        lines_above = rows[first_index].start
    else:
        header = rows[header_index].cells
        first_index = header_index + 1
        lines_above = rows[header_index].stop

    body = [row.cells for row in rows[first_index:] if not row.cells[0].startswith(COMMENT_START)]
    usual_width = _commonest(map(len, body))
    widest = max(map(len, body), default=0)
    names = _without_prefix(header, body, separator, widest)
    width = max(len(names), usual_width)
    check_column_count(width)
    return Layout(
        separator=separator,
        labels=_padded(names, width),
        header_width=max(len(names), min(len(header), widest)) or usual_width,
        first_line=head.first_line + lines_above,
        sample=[_padded(cells, width) for cells in body],
        may_be_shifted=separator == " " and len(names) > widest,
    )


def _without_prefix(header: list[str], body: list[list[str]], separator: str, widest_row: int) -> list[str]:
    """The header without what only introduces its names, as in "# time size". That would shift them all by one."""
    first_cells = [cells[0] for cells in body]
    counts_the_rows = any(first_cells == [str(first + row) for row in range(len(body))] for first in (0, 1))
    names_row_numbers = counts_the_rows and len(header) == widest_row
    names = header[1:] if separator == " " and header[:1] == ["#"] and not names_row_numbers else header
    while len(names) > widest_row > 0 and _HEADER_PREFIX.fullmatch(names[0]):
        names = names[1:]
    return names


def _first_lines(head: Block) -> list[str]:
    """The whole lines at the start of a block."""
    text = head.data.decode()[:_MAX_HEAD_CHARACTERS]
    *lines, _remainder = text.split("\n", _MAX_HEAD_LINES)
    return lines


def _first_rows(lines: list[str], separator: str) -> list[_Row]:
    """The first rows that aren't empty."""
    rows = []
    for start, stop, cells in split_rows(lines, separator):
        trimmed_cells = [cell.strip(PADDING) for cell in cells]
        if any(trimmed_cells):
            rows.append(_Row(start, stop, trimmed_cells))
        if len(rows) == SAMPLE_ROWS:
            break
    return rows


def _choose_separator(lines: list[str]) -> tuple[str, list[_Row]]:
    """The separator that explains the lines best, and the first rows that it gives."""
    rows = {separator: _first_rows(lines, separator) for separator in _SEPARATORS_BY_PREFERENCE}
    scores = {separator: _separator_score(rows[separator]) for separator in _SEPARATORS_BY_PREFERENCE}
    scores[" "] /= 2  # dates and text hold spaces too
    best = max(_SEPARATORS_BY_PREFERENCE, key=lambda separator: scores[separator])
    if scores[best] == 0:
        raise InputError(f"found no rows with a time and a size, and no known format. {PATTERN_ADVICE}")
    return best, rows[best]


def _separator_score(rows: list[_Row]) -> float:
    """How well a separator explains the rows that it splits, or 0 if it finds no value in them.

    A row gets a point for each value, up to the two that a job needs, and one for having the commonest width.
    """
    split = [row.cells for row in rows if len(row.cells) > 1]
    value_points = 0
    for cells in split:
        values = sum(map(_is_value, cells[:_MAX_CELLS_SCORED]))
        value_points += min(values, _VALUES_IN_A_JOB)
    if value_points == 0:
        return 0
    width_points = max(Counter(map(len, split)).values())
    return value_points + width_points


class _HeaderMerit(NamedTuple):
    """What speaks for a row as the header. Merits are compared field by field, so the weightiest stands first."""

    has_no_values: bool
    columns_covered: int
    has_a_usual_name: bool
    filled_cells: int
    is_plain_row: bool  # as wide as the jobs' rows, and no comment
    row_index: int  # the nearer to the jobs, the better


def _find_header(rows: list[_Row]) -> int | None:
    """The index of the header among the rows above the first job, which may also be titles and comments."""
    value_counts = [row.value_count for row in rows]
    usual_value_count = _commonest(count for count in value_counts if count)
    usual_width = _commonest(len(row.cells) for row, count in zip(rows, value_counts, strict=True) if count)

    merits = []
    for index, (row, value_count) in enumerate(zip(rows, value_counts, strict=True)):
        is_full = row.filled_count >= usual_width
        is_job = value_count >= usual_value_count or (is_full and value_count >= _VALUES_IN_A_JOB)
        if is_job:
            break
        if row.filled_count < _VALUES_IN_A_JOB:  # a title, which can't name both
            continue
        merit = _HeaderMerit(
            has_no_values=value_count == 0,
            columns_covered=min(len(row.cells), usual_width),
            has_a_usual_name=row.has_a_usual_name,
            filled_cells=row.filled_count,
            is_plain_row=len(row.cells) == usual_width and not row.cells[0].startswith("#"),
            row_index=index,
        )
        merits.append(merit)
    return max(merits).row_index if merits else None


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_datetime(cell) or is_duration(cell)


def _has_a_unit(value: str) -> bool:
    return not is_number(value) and not is_datetime(value)


def _commonest(numbers: Iterable[int]) -> int:
    """The most frequent number: the largest if several are, and 0 if there is none."""
    frequency = Counter(numbers)
    return max(frequency, key=lambda number: (frequency[number], number), default=0)


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


COMMENT_START = "# "  # with the space, since a name or a value may start with "#"

# What a spreadsheet's closing row starts with, as a pattern that ignores case.
SUMMARY_WORD = "(?i:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average)"
SUMMARY_CELL = re.compile(f"{SUMMARY_WORD}[: ]*")

# A quote that is never closed takes in a whole block, and the lines that were carried over to it.
_MAX_CELL_CHARACTERS = 8 * MAX_LINE_BYTES


def split_rows(lines: list[str], separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """Yield `start, stop, cells` for each row, which takes up `lines[start:stop]`.

    If the separator is a space, any run of spaces and tabs counts as one.
    """
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL_CHARACTERS))
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(_for_csv_reader(lines), delimiter=separator, skipinitialspace=True)
    start = 0
    for cells in reader:
        stop = reader.line_num
        yield start, stop, cells
        start = stop


def _for_csv_reader(lines: list[str]) -> Iterator[str]:
    """The lines with their ends, and comments without their quotes, which must not open a cell."""
    for line in lines:
        if line.startswith(COMMENT_START):
            line = line.replace('"', "")
        yield line + "\n"


def is_well_quoted(lines: list[str], separator: str) -> bool:
    """Whether a row of several lines is one by design, and not the rows between two stray quotes."""
    cell = rf"""
        (?:
            [ ]*+ " (?: [^"] | "" )*+ " [ ]*+   # in quotes from end to end, with any quote inside doubled
          | (?!") [^{separator}\n]*+            # or not starting with a quote, and on one line
        )
    """
    row = f"{cell} (?: [{separator}] {cell} )*+"
    return re.fullmatch(row, "\n".join(lines), re.VERBOSE) is not None
