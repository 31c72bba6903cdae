"""What every format gives to the reader: named columns of cells, in batches, with the line of each row.

A column's *place* is its index in the table's `names`. Its cells are text. A format that has types may also give them
as Arrow's numbers, timestamps or durations, with nulls for the missing ones, and that may differ from batch to batch.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...support.errors import InputError
from ...support.textfiles import Block, TextFile
from .formats import Format

MAX_BYTES = 2**32  # unpacked
MAX_ROWS = 50_000_000
MAX_COLUMNS = 2000
SAMPLE_ROWS = 200  # from the start of a file, to judge its columns by
_VERY_FIRST_LINES = 20
_LINES_TO_SEARCH = 1000  # for the signs of a format
_COLOUR_CODE = re.compile(rb"\x1b\[[0-9;]*[mK]")

# What may surround a value: blanks, quotes, no-break and zero-width spaces, and marks of the writing direction.
PADDING = " \t\n\"'\u00a0\u202f\u3000\u200b\u200e\u200f"

MAX_QUOTED_CHARACTERS = 60  # of a name or a value, in a message
_ELLIPSIS = "..."


class BadRow(NamedTuple):
    """A row that can't be a job."""

    line: int  # where it starts in the file, from 1; in a table that has no lines, its number
    reason: str  # what is wrong, as a phrase for a message
    column: str | None = None  # the name of the one at fault, if it is a single one


Row = tuple[int, list[str] | str]  # the line where a row starts, and its cells or else why it is bad


class Batch(NamedTuple):
    """The rows of one block of a file."""

    columns: dict[int, pa.Array]  # the trimmed cells of each column that was asked for, by its place
    lines: np.ndarray  # where each row starts in the file
    bad_rows: list[BadRow]  # those that the format itself refused, which are in neither of the above

    @classmethod
    def from_rows(cls, rows: Iterable[Row], places: Sequence[int]) -> Self:
        """The batch of rows that are bad, or else hold one cell for each of the `places`."""
        good_rows = []
        lines = []
        bad_rows = []
        for line, cells in rows:
            if isinstance(cells, str):
                bad_rows.append(BadRow(line, reason=cells))
            else:
                good_rows.append(cells)
                lines.append(line)
        columns = {}
        for index, place in enumerate(places):
            columns[place] = trimmed(pa.array([row[index] for row in good_rows], pa.string()))
        return cls(columns, np.array(lines, np.int64), bad_rows)

    def only(self, kept: np.ndarray) -> Self:
        """The batch with only the rows that are `kept`."""
        if kept.all():
            return self
        columns = {place: cells.filter(kept) for place, cells in self.columns.items()}
        return self._replace(columns=columns, lines=self.lines[kept])


class Lines(NamedTuple):
    """The lines of a text file, without any colour codes."""

    head: Block  # its first two blocks as one, so that a short file is whole even if its last line has no end
    blocks: Iterator[Block]  # all of them, with `head` as the first; they can be gone through once

    @classmethod
    def of(cls, file: TextFile) -> Self:
        blocks = map(_without_colours, file.blocks())
        data = b"".join(block.data for block in islice(blocks, 2))
        content = data.lstrip(b"\n")
        if not content.strip():
            raise InputError("the file is empty")
        empty_lines = len(data) - len(content)
        head = Block(first_line=1 + empty_lines, data=content)
        return cls(head, chain([head], blocks))

    def first(self) -> list[str]:
        """The first lines that aren't blank, trimmed."""
        return [line for _, line in islice(self.head.lines(), _LINES_TO_SEARCH)]


def _without_colours(block: Block) -> Block:
    return block._replace(data=_COLOUR_CODE.sub(b"", block.data)) if b"\x1b" in block.data else block


class Table(ABC):
    """A file in one format, seen as columns. It learns what they are from the start of the file."""

    names: Sequence[str]
    sample: Sequence[Sequence[str]]  # the first rows as text, with a cell for every column
    format = Format()
    notes: tuple[str, ...] = ()  # what to tell the user, once all the batches are read
    advice = ""  # a sentence on another way to read the file, for when its columns won't do
    point_is_decimal = True  # whether 1.234 may be taken for a little over 1 when nothing else tells
    row_word = "line"  # what a message calls the number that a row is known by

    @abstractmethod
    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        """Yield the columns at `places`, for the whole file. Those that are `as_text` have no other type."""

    def first_cells(self, place: int) -> list[str]:
        """A column of the sample, trimmed."""
        return [row[place].strip(PADDING) for row in self.sample]

    def describe(self, row: BadRow) -> str:
        """Where a bad row is, and what is wrong with it: "line 3, column 'size': ..."."""
        column = "" if row.column is None else f", column {row.column!r}"
        return f"{self.row_word} {row.line}{column}: {row.reason}"


def mostly(fit: Sequence[bool]) -> bool:
    """Whether half of a file's first lines fit a format, or half of its very first ones."""
    return bool(max(np.mean(fit), np.mean(fit[:_VERY_FIRST_LINES])) >= 1 / 2)


def check_column_count(count: int) -> None:
    """Refuse a table too wide to look through."""
    if count > MAX_COLUMNS:
        raise InputError(f"there are more than the limit of {MAX_COLUMNS:,} columns: a trace has a row for each job")


def check_row_count(count: int) -> None:
    """Refuse a table too long to hold."""
    if count > MAX_ROWS:
        raise InputError(f"there are more than the limit of {MAX_ROWS:,} rows: use a part of the file")


def trimmed(cells: pa.Array) -> pa.Array:
    """The cells without the spaces and quotes around them."""
    return pc.utf8_trim(cells, PADDING)


def is_text(cells: pa.Array) -> bool:
    return pa.types.is_string(cells.type)


def text_of(cells: pa.Array) -> pa.Array:
    """Cells of any type as text, which is empty for a missing one. A duration is written like `120ms`."""
    if pa.types.is_duration(cells.type):
        cells = pc.binary_join_element_wise(cells.cast(pa.int64()).cast(pa.string()), cells.type.unit, "")
    elif pa.types.is_timestamp(cells.type) and cells.type.tz is not None:
        in_utc = cells.cast(pa.timestamp(cells.type.unit))  # which needs no table of zones
        cells = pc.binary_join_element_wise(in_utc.cast(pa.string()), "Z", "")
    text = cells.cast(pa.string())
    return text.fill_null("") if text.null_count else text


def first_with_digits(cells: pa.Array) -> list[str]:
    """The first cells that could be values, unlike blanks and words like "NA", as text: enough to judge a column by."""
    telling = cells.filter(pc.match_substring_regex(cells, "[0-9]")) if is_text(cells) else cells.drop_null()
    return text_of(telling[:SAMPLE_ROWS]).to_pylist()


def as_mask(flags: pa.Array) -> np.ndarray:
    """Arrow's booleans, without nulls, as NumPy's."""
    return flags.to_numpy(zero_copy_only=False)


def encodable(text: str) -> str:
    """The text with "?" for half of a surrogate pair, which Python and JSON can hold and UTF-8 can't."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def quoted(text: str) -> str:
    """A value from a file, fit for a message."""
    if len(text) > MAX_QUOTED_CHARACTERS:
        text = text[: MAX_QUOTED_CHARACTERS - len(_ELLIPSIS)] + _ELLIPSIS
    return repr(text)


def join_batches(pieces: list[np.ndarray]) -> np.ndarray:
    """One array of the pieces that a column's batches gave. The list is emptied, for memory."""
    whole = np.concatenate(pieces)
    pieces.clear()
    pa.default_memory_pool().release_unused()  # the pieces may have been views of Arrow's arrays
    return whole
