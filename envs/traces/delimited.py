"""CSV and its relatives: finding the separator and the header, and splitting rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..support.errors import InputError
from ..support.textfiles import MAX_LINE_BYTES, Block
from .columns import is_usual_name
from .datetimes import is_datetime
from .numbers import is_number
from .table import PADDING, SAMPLE_ROWS, BadRow, Batch, Table, check_column_count, trimmed

_SEPARATORS = "\t;,| "  # the earlier wins a tie, so that 1,5;2,5 is two numbers
_SUMMARY = r"(?i:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average)"
_SUMMARY_CELL = re.compile(rf"{_SUMMARY}[: ]*")
_HEAD_LINES = 1000
_HEAD_CHARACTERS = 2**20

Record = tuple[int, int, list[str]]  # the index of its first line and of the line after it, and its cells


class Delimited(Table):
    """Rows of cells, below an optional title and header. Without a header the columns are called 1, 2, 3..."""

    def __init__(self, head: Block) -> None:
        csv.field_size_limit(max(csv.field_size_limit(), 8 * MAX_LINE_BYTES))
        lines = head.data.decode()[:_HEAD_CHARACTERS].split("\n", _HEAD_LINES)[:-1]
        splits = {separator: _first_records(lines, separator) for separator in _SEPARATORS}
        self.separator = max(splits, key=lambda separator: _fit(splits[separator], separator))
        self.point_is_decimal = self.separator != ";"
        records = splits[self.separator]
        if not _fit(records, self.separator):
            raise InputError(
                "found no rows with a time and a size. A trace is CSV or TSV with at least two columns, JSON Lines, "
                "the Standard Workload Format or an access log."
            )
        header, first = _header(records)
        body = [cells for _, _, cells in records[first:] if not cells[0].startswith("# ")]
        self._width = max(len(header[2]) if header else 0, _commonest(map(len, body)))
        check_column_count(self._width)
        labels = header[2] if header else []
        if header and labels[0] == "#" and self.separator == " ":
            labels, self._width = labels[1:], self._width - 1
        labels = [*labels, *[""] * (self._width - len(labels))]
        self._labels = labels
        self._named_width = len(header[2]) if header else self._width
        self.names = [" ".join(label.lstrip("#").split()) or label or str(n) for n, label in enumerate(labels, 1)]
        self.sample = [cells + [""] * (self._width - len(cells)) for cells in body]
        self._may_have_summary = sum(bool(_SUMMARY_CELL.fullmatch(cells[0])) for cells in body) <= 1  # not a class
        self._first_line = head.line + (header[1] if header else records[first][0])

    def batches(self, blocks: Iterable[Block], wanted: Sequence[int]) -> Iterator[Batch]:
        rest = Block(0, b"")  # a row whose quoted cell goes on in the next block
        for block in blocks:
            if rest.data:
                block = Block(rest.line, rest.data + block.data)
            elif block.line < self._first_line:
                block = Block(self._first_line, block.data.split(b"\n", self._first_line - block.line)[-1])
            batch, rest = self._regular(block, wanted), Block(0, b"")
            if batch is None:
                batch, rest = self._irregular(block, wanted)
            yield batch
            if len(rest.data) > MAX_LINE_BYTES:
                break
        if rest.data:
            raise _unclosed(rest.line)

    def _regular(self, block: Block, wanted: Sequence[int]) -> Batch | None:
        """The batch, split by Arrow, if each line is one row of the header's width."""
        has_comment = b"#" in block.data and (block.data.startswith(b"# ") or b"\n# " in block.data)
        has_summary = self._may_have_summary and re.search(rf'(?m)^[" ]*{_SUMMARY}'.encode(), block.data[-4096:])
        if self.separator == " " or has_comment or has_summary:
            return None
        names = [str(place) for place in range(self._width)]
        used = [names[place] for place in sorted({*wanted, *range(self._named_width, self._width)})]
        data = block.data + b"\n"  # the empty row is lost if the block ends inside quotes
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=True, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(include_columns=used, column_types=dict.fromkeys(used, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        count = block.data.count(b"\n")
        unnamed = (pc.max(pc.binary_length(table[name])).as_py() for name in names[self._named_width :])
        if len(table) != count + 1 or any(unnamed):
            return None
        columns = [trimmed(table[names[place]].combine_chunks()[:count]) for place in wanted]
        lines = np.arange(block.line, block.line + count)
        suspects = pc.is_in(columns[0], pa.array(["", self._labels[wanted[0]]]))
        if pc.any(suspects).as_py():
            texts, kept = block.data.decode().split("\n"), np.ones(count, bool)
            for row in pc.indices_nonzero(suspects).to_pylist():
                kept[row] = bool(texts[row]) and not self._is_filler(next(_records([texts[row]], self.separator))[2])
            columns, lines = [column.filter(kept) for column in columns], lines[kept]
        return Batch(columns, lines, [])

    def _irregular(self, block: Block, wanted: Sequence[int]) -> tuple[Batch, Block]:
        """The batch, split row by row, and the lines of a last row that isn't finished."""
        texts = block.data.decode().split("\n")
        rows, lines, bad, rest = [], [], [], Block(0, b"")
        for start, stop, cells in _records(texts, self.separator):
            line = block.line + start
            if stop == len(texts):
                rest = Block(line, "\n".join(texts[start:]).encode())
            elif stop - start > 1 and not _well_quoted(texts[start:stop], self.separator):
                raise _unclosed(line)
            elif self._is_filler(cells):
                continue
            elif self._may_have_summary and _SUMMARY_CELL.fullmatch(cells[0]):
                bad.append(BadRow(line, f"the row {cells[0]!r} sums up the others and is no job"))
            elif len(cells) > self._named_width and any(cell.strip() for cell in cells[self._named_width :]):
                hint = ": a number or text with a comma in it needs quotes" if self.separator == "," else ""
                bad.append(BadRow(line, f"the row has {len(cells)} cells, not {self._named_width}{hint}"))
            else:
                rows.append([cells[place] if place < len(cells) else "" for place in wanted])
                lines.append(line)
        return Batch.of(rows, len(wanted), lines, bad), rest

    def _is_filler(self, cells: list[str]) -> bool:
        """Whether a row is empty, a comment, or the header again, as in files that were joined."""
        first = cells[0].strip(PADDING) if cells else ""
        if first.startswith("#") and (first.startswith("# ") or len(cells) != self._width or self.separator == " "):
            return True
        if first and first != self._labels[0]:
            return False
        return all(cell.strip(PADDING) in ("", label) for cell, label in zip(cells, self._labels, strict=False))


def _unclosed(line: int) -> InputError:
    return InputError(f"line {line}: a quote (\") opens a cell and isn't closed. Close it or remove it.")


def _records(lines: list[str], separator: str) -> Iterator[Record]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A comment's quotes open no cell.
    source = (line.replace('"', "") + "\n" if line.startswith("# ") else line + "\n" for line in lines)
    reader, start = csv.reader(source, delimiter=separator, skipinitialspace=True), 0
    for cells in reader:
        yield start, reader.line_num, cells
        start = reader.line_num


def _well_quoted(lines: list[str], separator: str) -> bool:
    """Whether a row of several lines is one by design, and not the rows between two stray quotes."""
    cell = rf' *+"(?:[^"]|"")*+" *+|(?!")[^{separator}\n]*+'
    return re.fullmatch(rf"(?:{cell})(?:[{separator}](?:{cell}))*+", "\n".join(lines)) is not None


def _first_records(lines: list[str], separator: str) -> list[Record]:
    records = ((start, stop, [c.strip(PADDING) for c in cells]) for start, stop, cells in _records(lines, separator))
    return list(islice((record for record in records if any(record[2])), SAMPLE_ROWS))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_datetime(cell)


def _commonest(counts: Iterable[int]) -> int:
    return max(Counter(counts).items(), key=lambda pair: pair[::-1], default=(0, 0))[0]


def _fit(records: list[Record], separator: str) -> float:
    """How well a separator explains the rows: the number with two values, then of those with the usual width."""
    values = [min(sum(map(_is_value, cells[:100])), 2) for _, _, cells in records if len(cells) > 1]
    if not any(values):
        return 0
    widths = Counter(len(cells) for _, _, cells in records if len(cells) > 1)
    score = sum(values) + max(widths.values())
    return score / 2 if separator == " " else score  # dates and text hold spaces too


def _header(records: list[Record]) -> tuple[Record | None, int]:
    """The header, if there is one, and the index of the first record below it.

    Of the rows of text above the data, it is the widest, then the one with usual names, the fullest, the last.
    """
    values = [sum(map(_is_value, cells)) if len(cells) > 1 else 0 for _, _, cells in records]
    usual = _commonest(count for count in values if count)
    width = _commonest(len(cells) for (_, _, cells), count in zip(records, values, strict=True) if count)
    filled = [sum(map(bool, cells)) for _, _, cells in records]
    data = next(n for n, count in enumerate(values) if count >= usual or (count >= 2 and filled[n] >= width))
    above = [n for n in range(data) if filled[n] >= 2]
    if not above:
        return None, next(n for n, count in enumerate(values) if count)

    def rank(n: int) -> tuple[int, ...]:
        cells = records[n][2]
        is_plain = len(cells) == width and not cells[0].startswith("#")
        return not values[n], min(len(cells), width), any(map(is_usual_name, cells)), filled[n], is_plain, n

    header = max(above, key=rank)
    return records[header], header + 1
