"""Lines that fit a regular expression. Its named groups are the columns, and so are the keys in a group `pairs`."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....support.errors import InputError
from ....support.textfiles import Block
from ..formats import Format, is_among
from ..table import SAMPLE_ROWS, BadRow, Batch, Lines, Table, check_column_count, mostly, quoted, trimmed

_PAIRS = "pairs"
_NOTHING = "(?!)"  # a pattern that no line fits
_BETWEEN_CELLS = re.compile(r"[,;\t]|(?<! )\|")  # unlike the bar that Docker Compose puts after a container's name


class PatternTable(Table):
    """A row on each line in which the format's pattern is found."""

    def __init__(self, lines: Lines, log_format: Format) -> None:
        self.format = log_format
        self._blocks = lines.blocks
        self._pattern = re.compile(log_format.pattern)
        self._carried = re.compile(log_format.carried or _NOTHING)
        self._carried_cells = dict.fromkeys(self._carried.groupindex, "")
        self._message_count = 0

        texts = self._texts(lines.head)
        rows = ((row, match) for row, text in enumerate(texts) if text and (match := self._pattern.search(text)))
        first_matches = dict(islice(rows, SAMPLE_ROWS))
        groups = [name for name in (*self._carried_cells, *self._pattern.groupindex) if name != _PAIRS]
        keys = {key: None for match in first_matches.values() for key in self._pairs(match) if key}
        self.names = list(dict.fromkeys([*log_format.columns, *groups, *(k for k in keys if not is_among(k, groups))]))
        check_column_count(len(self.names))
        stop = max(first_matches, default=SAMPLE_ROWS) + 1
        first = self._batch(texts[:stop], lines.head.first_line, range(len(self.names)))
        if not first_matches:
            raise InputError(": ".join(["there are no jobs", *map(self.describe, first.bad_rows[:1])]))
        self.sample = list(zip(*(cells.to_pylist() for cells in first.columns.values()), strict=True))

    @staticmethod
    def recognises(lines: Sequence[str], log_format: Format) -> bool:
        """Whether some lines are a format's entries, and most are those or its messages."""
        patterns = [re.compile(pattern) for pattern in (log_format.pattern, *log_format.faults)]

        def is_entry(line: str) -> bool:
            matches = filter(None, (pattern.search(line) for pattern in patterns))
            return any(not _BETWEEN_CELLS.search(line, 0, match.start()) for match in matches)  # or it is in a cell

        lines = [line for line in lines if not (log_format.comment and line.startswith(("#", ";")))]
        messages = re.compile(log_format.messages or _NOTHING)
        return any(map(is_entry, lines)) and mostly([is_entry(line) or bool(messages.search(line)) for line in lines])

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        self._carried_cells = dict.fromkeys(self._carried_cells, "")  # the sample has been through the first lines
        self._message_count = 0
        for block in self._blocks:
            yield self._batch(self._texts(block), block.first_line, places)
        if self._message_count:
            self.notes = (f"lines of messages and other text left out: {self._message_count:,}",)

    def _texts(self, block: Block) -> list[str]:
        """The trimmed lines, with an empty one for each comment."""
        texts = list(map(str.strip, block.data.decode().split("\n")[:-1]))
        comment = self.format.comment
        if comment and comment.encode() in block.data:
            return ["" if text.startswith(comment) else text for text in texts]
        return texts

    def _batch(self, texts: list[str], first_line: int, places: Sequence[int]) -> Batch:
        names = [self.names[place] for place in places]
        groups = [name for name in names if name in self._pattern.groupindex]
        keys = [name for name in names if name not in groups]
        indices = [self._pattern.groupindex[name] for name in groups]
        take = itemgetter(*indices) if len(indices) > 1 else lambda match: [match[index] for index in indices]
        values: list[str | None] = []  # of those groups, row after row. Keeping the matches would take twice as long.
        rows_by_key = []
        is_row = np.ones(len(texts), bool)
        bad_rows = []
        for row, match in enumerate(map(self._pattern.search, texts)):
            if match and texts[row]:
                values += take(match)
                if keys:
                    rows_by_key.append(self._carried_cells | self._pairs(match))
                continue
            is_row[row] = False
            if texts[row] and (fault := self._pass_over(texts[row])):
                bad_rows.append(BadRow(first_line + row, fault))

        by_name = {name: values[index :: len(groups)] for index, name in enumerate(groups)}
        by_name |= {key: [cells.get(key) for cells in rows_by_key] for key in keys}
        columns = {}
        for place, name in zip(places, names, strict=True):
            cells = trimmed(pa.array(by_name[name], pa.string()).fill_null(""))
            blank = self.format.blanks.get(name)
            columns[place] = pc.if_else(pc.equal(cells, ""), blank, cells) if blank else cells
        return Batch(columns, first_line + np.flatnonzero(is_row), bad_rows)

    def _pairs(self, match: re.Match[str]) -> dict[str, str]:
        return dict(re.findall(self.format.pair, match[_PAIRS] or "")) if _PAIRS in match.re.groupindex else {}

    def _pass_over(self, text: str) -> str | None:
        """Take note of a line that has no row, and return what is wrong with it if it is a bad one."""
        if heading := self._carried.search(text):
            self._carried_cells = heading.groupdict("")
            return None
        if re.search(self.format.messages or _NOTHING, text):
            self._message_count += 1
            return None
        faults = (reason for pattern, reason in self.format.faults.items() if re.search(pattern, text))
        wanted = f"isn't in the format ({self.format.title})" if self.format.title else "doesn't fit the pattern"
        return next(faults, f"{quoted(text)} {wanted}")
