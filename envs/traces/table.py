"""What every format gives to the reader: named columns of text, in batches, with the line of each row.

A column's *place* is its index in the table's `names`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..support.errors import InputError
from ..support.textfiles import Block

MAX_COLUMNS = 2000
SAMPLE_ROWS = 200  # from the start of a file, to judge its columns by

# What may surround a value: blanks, quotes, no-break and zero-width spaces, and marks of the writing direction.
PADDING = " \t\n\"'\u00a0\u202f\u3000\u200b\u200e\u200f"

MAX_QUOTED_CHARACTERS = 60  # of a name or a value, in a message
_ELLIPSIS = "..."


class BadRow(NamedTuple):
    """A row that can't be a job.

    Attributes:
        line: Where the row starts in the file, from 1.
        reason: What is wrong, as a phrase for a message.
        column: The name of the column at fault, if it is a single one.
    """

    line: int
    reason: str
    column: str | None = None

    def __str__(self) -> str:
        if self.column is None:
            return f"line {self.line}: {self.reason}"
        return f"line {self.line}, column {self.column!r}: {self.reason}"


class Batch(NamedTuple):
    """The rows of one block of a file.

    Attributes:
        columns: The trimmed cells of each column that was asked for, by its place.
        lines: Where each row starts in the file.
        bad_rows: The rows that the format itself refused. They are in neither `columns` nor `lines`.
    """

    columns: dict[int, pa.Array]
    lines: np.ndarray
    bad_rows: list[BadRow]

    @classmethod
    def from_rows(
        cls, rows: Sequence[Sequence[str]], places: Sequence[int], *, lines: Sequence[int], bad_rows: list[BadRow]
    ) -> Self:
        """The batch of rows that each hold one cell for each of the `places`."""
        columns = {}
        for index, place in enumerate(places):
            cells = pa.array([row[index] for row in rows], pa.string())
            columns[place] = trimmed(cells)
        return cls(columns, np.array(lines, np.int64), bad_rows)


class Table(ABC):
    """A file in one format, seen as columns of text. It learns what they are from the file's first block.

    Attributes:
        default_time: The name of the column of arrival times, where the format fixes it.
        default_size: The same for the sizes.
        names: The names of the columns.
        sample: The first rows, with a cell for every column. Needed only where the format has no default columns.
        point_is_decimal: Whether 1.234 may be taken for a little over 1 when nothing else tells.
    """

    default_time: ClassVar[str | None] = None
    default_size: ClassVar[str | None] = None
    names: list[str]
    sample: Sequence[Sequence[str]] = ()
    point_is_decimal = True

    @abstractmethod
    def batches(self, blocks: Iterable[Block], places: Sequence[int]) -> Iterator[Batch]:
        """Yield the columns at `places`, from the `blocks` of the whole file, including the first."""


def check_column_count(count: int) -> None:
    """Refuse a table too wide to look through."""
    if count > MAX_COLUMNS:
        raise InputError(f"there are more than the limit of {MAX_COLUMNS:,} columns: a trace has a row for each job")


def trimmed(cells: pa.Array) -> pa.Array:
    """The cells without the spaces and quotes around them."""
    return pc.utf8_trim(cells, PADDING)


def quoted(text: str) -> str:
    """A value from a file, fit for a message."""
    if len(text) > MAX_QUOTED_CHARACTERS:
        text = text[: MAX_QUOTED_CHARACTERS - len(_ELLIPSIS)] + _ELLIPSIS
    return repr(text)


def join_batches(pieces: list[np.ndarray]) -> np.ndarray:
    """One array of the pieces that a column's batches gave. The list is emptied, which frees their memory."""
    whole = np.concatenate(pieces)
    pieces.clear()
    return whole
