"""What every format's reader gives: named columns of text, in batches, with the line of each row."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..support.errors import InputError
from ..support.textfiles import Block

MAX_COLUMNS = 2000
SAMPLE_ROWS = 200
PADDING = " \t\n\"'\u00a0\u202f\u3000\u200b\u200e\u200f"


class BadRow(NamedTuple):
    """A row that can't be a job, and why."""

    line: int
    reason: str
    column: str | None = None

    def __str__(self) -> str:
        return f"line {self.line}" + ("" if self.column is None else f", column {self.column!r}") + f": {self.reason}"


class Batch(NamedTuple):
    """Trimmed cells of the columns asked for, each row's line, and the rows that couldn't be split into cells."""

    columns: list[pa.Array]
    lines: np.ndarray
    bad: list[BadRow]

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], width: int, lines: Sequence[int], bad: list[BadRow]) -> "Batch":
        """The batch of rows that hold `width` cells each."""
        columns = [trimmed(pa.array([row[place] for row in rows], pa.string())) for place in range(width)]
        return cls(columns, np.array(lines, np.int64), bad)


class Table(ABC):
    """The column `names` of a file and a `sample` of its first rows, both found from the file's first block."""

    default_columns: ClassVar[tuple[str, str] | None] = None  # of time and size, where the format fixes them
    names: list[str]
    sample: Sequence[Sequence[str]] = ()  # needed only where there are no default columns
    point_is_decimal = True  # whether 1.234 may be taken for a little over 1 when nothing else tells

    @abstractmethod
    def batches(self, blocks: Iterable[Block], wanted: Sequence[int]) -> Iterator[Batch]:
        """The `wanted` columns of the whole file."""


class Unreadable(Exception):
    """A line can't be split into cells. The arguments are the reason and, if known, the column."""


class LineTable(Table):
    """A format with one job on each line."""

    comment: ClassVar[str] = "#"

    @abstractmethod
    def cells(self, line: str, wanted: Sequence[int]) -> list[str]:
        """The `wanted` cells of a line."""

    def batches(self, blocks: Iterable[Block], wanted: Sequence[int]) -> Iterator[Batch]:
        for block in blocks:
            rows, numbers, bad = [], [], []
            for number, line in block.lines():
                if not line.startswith(self.comment):
                    try:
                        rows.append(self.cells(line, wanted))
                        numbers.append(number)
                    except Unreadable as error:
                        bad.append(BadRow(number, *error.args))
            yield Batch.of(rows, len(wanted), numbers, bad)


def check_column_count(count: int) -> None:
    """Refuse a table too wide to look through."""
    if count > MAX_COLUMNS:
        raise InputError(f"there are more than the limit of {MAX_COLUMNS:,} columns: a trace has a row for each job")


def trimmed(cells: pa.Array) -> pa.Array:
    """The cells without the spaces and quotes around them."""
    return pc.utf8_trim(cells, PADDING)


def quoted(text: str) -> str:
    """A value from a file, fit for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
