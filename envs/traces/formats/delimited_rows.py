"""Splitting the lines of CSV and its relatives into rows of cells. A quoted cell may go on over several lines."""

import csv
import re
from collections.abc import Iterator

from ...support.textfiles import MAX_LINE_BYTES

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
