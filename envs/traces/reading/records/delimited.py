"""CSV and its relatives.

Arrow splits a block in which every line is one row of the table's width, as most are. Any other block is split row by
row in Python, which is slower but can say what is wrong with a row.
"""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ....support.errors import InputError
from ....support.textfiles import MAX_LINE_BYTES, Block
from ..table import PADDING, Batch, Lines, Table, trimmed
from .delimited_layout import (
    COMMENT_START,
    PATTERN_ADVICE,
    SUMMARY_CELL,
    SUMMARY_WORD,
    find_layout,
    is_well_quoted,
    split_rows,
)

_START_OF_SUMMARY_LINE = re.compile(f'^[" ]*{SUMMARY_WORD}'.encode(), re.MULTILINE)
_SUMMARY_SEARCH_BYTES = 4096  # at the end of a block, since a summary closes the file


class Delimited(Table):
    """Rows of cells, below an optional title and header. A column without a name is called by its number, from 1."""

    def __init__(self, lines: Lines) -> None:
        self._blocks = lines.blocks
        self._layout = find_layout(lines.head)
        self.names = [_column_name(label, number) for number, label in enumerate(self._layout.labels, 1)]
        self.sample = self._layout.sample
        self.point_is_decimal = self._layout.separator != ";"  # semicolons come with decimal commas
        if self._layout.may_be_shifted:
            self.notes = ("the header has more names than the rows have cells: check the columns",)
        if self._layout.separator == " ":
            self.advice = PATTERN_ADVICE
        # If several rows start with a word like "sum", it is the name of a class of jobs.
        summaries = [cells for cells in self.sample if SUMMARY_CELL.fullmatch(cells[0])]
        self._may_have_summary = len(summaries) <= 1

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        open_row = None  # the lines of a row whose quoted cell goes on in the next block
        for block in self._blocks:
            if open_row is None:
                block = self._below_header(block)
            else:
                block = Block(open_row.first_line, open_row.data + block.data)
                open_row = None
            batch = self._split_with_arrow(block, places)
            if batch is None:
                batch, open_row = self._split_row_by_row(block, places)
            yield batch
            if open_row is not None and len(open_row.data) > MAX_LINE_BYTES:
                break
        if open_row is not None:
            raise _unclosed_quote(open_row.first_line)

    def _below_header(self, block: Block) -> Block:
        """The block without any lines above the rows of jobs."""
        lines_above = self._layout.first_line - block.first_line
        if lines_above <= 0:
            return block
        return Block(self._layout.first_line, block.data.split(b"\n", lines_above)[-1])

    def _split_with_arrow(self, block: Block, places: Sequence[int]) -> Batch | None:
        """The block's batch, or None unless each line is one row of the table's width, with no cell too many."""
        if self._layout.separator == " " or _has_comment(block) or self._may_end_in_summary(block):
            return None
        beyond_header = range(self._layout.header_width, self._layout.width)
        # Arrow makes a row of an added empty line, unless the block ends inside quotes.
        table = self._parse_with_arrow(block.data + b"\n", sorted({*places, *beyond_header}))
        line_count = block.data.count(b"\n")
        if table is None or len(table) != line_count + 1:
            return None
        if any(_has_filled_cell(table[str(place)]) for place in beyond_header):
            return None
        columns = {place: trimmed(table[str(place)].combine_chunks()[:line_count]) for place in places}
        lines = np.arange(block.first_line, block.first_line + line_count)
        return self._without_filler(Batch(columns, lines, bad_rows=[]), block, telling_place=places[0])

    def _may_end_in_summary(self, block: Block) -> bool:
        tail = block.data[-_SUMMARY_SEARCH_BYTES:]
        return self._may_have_summary and _START_OF_SUMMARY_LINE.search(tail) is not None

    def _parse_with_arrow(self, data: bytes, places: Sequence[int]) -> pa.Table | None:
        """The columns at `places` as text, each named `str(place)`, or None if a row has another width."""
        all_names = [str(place) for place in range(self._layout.width)]
        names = [str(place) for place in places]
        reading = pyarrow.csv.ReadOptions(column_names=all_names, use_threads=False, block_size=len(data) + 1)
        parsing = pyarrow.csv.ParseOptions(
            delimiter=self._layout.separator, newlines_in_values=True, ignore_empty_lines=False
        )
        converting = pyarrow.csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string()))
        try:
            return pyarrow.csv.read_csv(pa.py_buffer(data), reading, parsing, converting)
        except pa.ArrowInvalid:
            return None

    def _without_filler(self, batch: Batch, block: Block, telling_place: int) -> Batch:
        """A batch with a row for each line of the block, less its empty rows and repeats of the header.

        Only rows whose cell at `telling_place` is empty or the header's can be such, so only those are split again.
        """
        filler_cells = pa.array(["", self._layout.labels[telling_place]])
        suspects = pc.is_in(batch.columns[telling_place], filler_cells)
        if not pc.any(suspects).as_py():
            return batch
        texts = block.data.decode().split("\n")
        kept = np.ones(len(batch.lines), bool)
        for row in pc.indices_nonzero(suspects).to_pylist():
            if not texts[row] or self._is_filler(self._cells_of_line(texts[row])):
                kept[row] = False
        return batch.only(kept)

    def _cells_of_line(self, text: str) -> list[str]:
        _, _, cells = next(split_rows([text], self._layout.separator))
        return cells

    def _split_row_by_row(self, block: Block, places: Sequence[int]) -> tuple[Batch, Block | None]:
        """The block's batch, and the lines of its last row if that ends inside quotes."""
        separator = self._layout.separator
        texts = block.data.decode().split("\n")  # the last is the nothing after the final line feed
        rows: dict[int, list[str] | str] = {}  # by line
        open_row = None
        for start, stop, cells in split_rows(texts, separator):
            line = block.first_line + start
            spans_lines = stop - start > 1
            if spans_lines and stop == len(texts):
                open_row = Block(line, "\n".join(texts[start:]).encode())
                break
            if spans_lines and not self._is_one_row(texts[start:stop]):
                raise _unclosed_quote(line)
            if self._is_filler(cells):
                continue
            fault = self._fault_of_row(cells)
            rows[line] = fault or [cells[place] if place < len(cells) else "" for place in places]
        return Batch.from_rows(rows.items(), places), open_row

    def _is_one_row(self, texts: list[str]) -> bool:
        """Whether lines are one row by design. Programs that write bars, as sacct does, leave quotes as they come."""
        separator = self._layout.separator
        are_whole_rows = separator == "|" and all(text.count("|") + 1 == self._layout.width for text in texts)
        return is_well_quoted(texts, separator) and not are_whole_rows

    def _is_filler(self, cells: list[str]) -> bool:
        """Whether a row is empty, a comment, or the header again, as in files that were joined."""
        if not cells:
            return True
        first = cells[0].strip(PADDING)
        if first.startswith("#") and self._is_comment(first, len(cells)):
            return True
        labels = self._layout.labels
        if first and first != labels[0]:  # settles nearly every row without a look at its other cells
            return False
        return all(cell.strip(PADDING) in ("", label) for cell, label in zip(cells, labels, strict=False))

    def _is_comment(self, first_cell: str, cell_count: int) -> bool:
        """Whether a row that starts with "#" is a comment, and not a job with a first cell like `#17`."""
        return first_cell.startswith(COMMENT_START) or cell_count != self._layout.width or self._layout.separator == " "

    def _fault_of_row(self, cells: list[str]) -> str | None:
        """Why a row is no job, whatever its values are, or None if it may be one."""
        if self._may_have_summary and SUMMARY_CELL.fullmatch(cells[0]):
            return f"the row {cells[0]!r} sums up the others and is no job"
        header_width = self._layout.header_width
        if len(cells) > header_width and any(cell.strip() for cell in cells[header_width:]):
            hint = ": a number or text with a comma in it needs quotes" if self._layout.separator == "," else ""
            return f"the row has {len(cells)} cells, not {header_width}{hint}"
        return None


def _column_name(label: str, number: int) -> str:
    """The header's cell on one line and without a leading "#", else as it is, else the column's number."""
    tidy_label = " ".join(label.lstrip("#").split())
    return tidy_label or label or str(number)


def _has_comment(block: Block) -> bool:
    if b"#" not in block.data:  # a search for one byte is much the quickest
        return False
    start = COMMENT_START.encode()
    return block.data.startswith(start) or b"\n" + start in block.data


def _has_filled_cell(cells: pa.ChunkedArray) -> bool:
    return bool(pc.max(pc.binary_length(cells)).as_py())


def _unclosed_quote(line: int) -> InputError:
    return InputError(f"line {line}: a quote (\") opens a cell and isn't closed. Close it or remove it.")
