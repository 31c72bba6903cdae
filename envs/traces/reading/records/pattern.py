"""Lines that fit a regular expression. Its named groups are the columns, and so are the keys in a group `pairs`."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import compress
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....support.errors import InputError
from ....support.textfiles import Block
from ..formats import Format, is_among
from ..table import LINES_TO_JUDGE_BY, SAMPLE_ROWS, BadRow, Batch, Lines, Table, check_column_count, quoted, trimmed

_PAIRS = "pairs"
_LINES_AT_A_TIME = 2000  # so that few matches are alive when Python collects its garbage
_BETWEEN_CELLS = re.compile(r"[,;\t]|(?<! )\|")  # unlike the bar that Docker Compose puts after a container's name


class PatternTable(Table):
    """A row on each line in which the format's pattern is found."""

    def __init__(self, lines: Lines, log_format: Format) -> None:
        self.format = log_format
        self._blocks = lines.blocks
        self._pattern = re.compile(log_format.pattern)
        self._pair = re.compile(log_format.pair)
        self._carried = re.compile(log_format.carried or "(?!)")
        self._carried_cells = dict.fromkeys(self._carried.groupindex, "")
        self._message_count = 0

        matches = []
        for part in _parts(lines.head):
            matches += filter(None, map(self._pattern.search, self._without_comments(part)))
            if len(matches) >= SAMPLE_ROWS:
                break
        groups = [name for name in (*self._carried.groupindex, *self._pattern.groupindex) if name != _PAIRS]
        keys = dict.fromkeys(key for pairs in self._pairs(matches[:SAMPLE_ROWS]) for key in pairs if key)
        self.names = list(dict.fromkeys([*log_format.columns, *groups, *(k for k in keys if not is_among(k, groups))]))
        check_column_count(len(self.names))
        self.sample = self._first_rows(lines.head)

    @staticmethod
    def recognises(lines: Sequence[str], log_format: Format) -> bool:
        """Whether some of the first lines are a format's entries, and most are those, its comments or its messages."""
        lines = [line for line in lines if not line.startswith(("#", ";")) or log_format.comment == ""]
        patterns = [re.compile(pattern) for pattern in (log_format.pattern, *log_format.faults)]
        matches = (next(filter(None, (pattern.search(line) for pattern in patterns)), None) for line in lines)
        # A row of a table may have an entry in one of its cells.
        are_entries = [match and not _BETWEEN_CELLS.search(match.string, 0, match.start()) for match in matches]
        if not any(are_entries):
            return False
        messages = re.compile(log_format.messages or "(?!)")
        fit = [bool(is_entry or messages.search(line)) for is_entry, line in zip(are_entries, lines, strict=True)]
        return max(np.mean(fit[:LINES_TO_JUDGE_BY]), np.mean(fit)) >= 1 / 2

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        for block in self._blocks:
            yield Batch.joined([self._batch(part, places) for part in _parts(block)])
        if self._message_count:
            self.notes = (f"left out {self._message_count:,} rows of messages and other text",)

    def _first_rows(self, head: Block) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        faults: list[BadRow] = []
        for part in _parts(head):
            batch = self._batch(part, range(len(self.names)))
            rows += zip(*(cells[:SAMPLE_ROWS].to_pylist() for cells in batch.columns.values()), strict=True)
            faults = faults or batch.bad_rows
            if len(rows) >= SAMPLE_ROWS:
                break
        if not rows:
            raise InputError("there are no jobs" + "".join(f": {self.describe(row)}" for row in faults[:1]))
        self._carried_cells = dict.fromkeys(self._carried_cells, "")
        self._message_count = 0
        return rows[:SAMPLE_ROWS]

    def _without_comments(self, part: Block) -> list[str]:
        """The trimmed lines, with an empty one for each comment."""
        lines = list(map(str.strip, part.data.decode().split("\n")))[:-1]
        comment = self.format.comment
        if comment and comment.encode() in part.data:
            return ["" if line.startswith(comment) else line for line in lines]
        return lines

    def _batch(self, part: Block, places: Sequence[int]) -> Batch:
        lines = self._without_comments(part)
        found = list(map(self._pattern.search, lines))
        matches = list(filter(None, found))
        numbers = np.arange(part.first_line, part.first_line + len(lines))
        bad_rows: list[BadRow] = []
        carried: list[dict[str, str]] = []
        if len(matches) < len(lines) or not all(lines) or self.format.carried:
            is_row = [bool(match and line) for match, line in zip(found, lines, strict=True)]
            matches = list(filter(None, compress(found, is_row)))
            numbers = numbers[is_row]
            bad_rows, carried = self._between_rows(lines, is_row, part.first_line)

        names = [self.names[place] for place in places]
        needs_pairs = any(name not in self._pattern.groupindex and name not in self._carried_cells for name in names)
        pairs = self._pairs(matches) if needs_pairs else []
        columns = {}
        for place, name in zip(places, names, strict=True):
            if name in self._pattern.groupindex:
                texts = list(map(itemgetter(name), matches))
            else:
                texts = [row.get(name) for row in (carried if name in self._carried_cells else pairs)]
            cells = trimmed(pa.array(texts, pa.string()).fill_null(""))
            blank = self.format.blanks.get(name)
            columns[place] = pc.if_else(pc.equal(cells, ""), blank, cells) if blank else cells
        return Batch(columns, numbers, bad_rows)

    def _pairs(self, matches: list[re.Match[str]]) -> list[dict[str, str]]:
        if _PAIRS not in self._pattern.groupindex:
            return []
        return [dict(self._pair.findall(match[_PAIRS] or "")) for match in matches]

    def _between_rows(
        self, lines: list[str], is_row: list[bool], first_line: int
    ) -> tuple[list[BadRow], list[dict[str, str]]]:
        """The lines that are bad, and for each row the cells that are carried to it from a line above."""
        bad_rows = []
        carried = []
        for number, (line, has_row) in enumerate(zip(lines, is_row, strict=True), first_line):
            if has_row:
                carried.append(self._carried_cells)
            elif heading := self._carried.search(line):
                self._carried_cells = heading.groupdict("")
            elif line and self.format.messages and re.search(self.format.messages, line):
                self._message_count += 1
            elif line:
                bad_rows.append(BadRow(number, self._fault_of(line)))
        return bad_rows, carried

    def _fault_of(self, line: str) -> str:
        for pattern, reason in self.format.faults.items():
            if re.search(pattern, line):
                return reason
        wanted = f"isn't in the format ({self.format.title})" if self.format.title else "doesn't fit the pattern"
        return f"{quoted(line)} {wanted}"


def _parts(block: Block) -> Iterator[Block]:
    """The block in parts of a few lines."""
    ends = np.flatnonzero(np.frombuffer(block.data, np.uint8) == ord("\n")) + 1
    start = 0
    for row in range(0, len(ends), _LINES_AT_A_TIME):
        stop = ends[row : row + _LINES_AT_A_TIME][-1]
        yield Block(block.first_line + row, block.data[start:stop])
        start = stop
