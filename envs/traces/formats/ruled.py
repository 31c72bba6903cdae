"""Columns of fixed widths below a header with a rule of dashes, as `sacct` and database shells print them."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from ...support.textfiles import Block
from ..table import SAMPLE_ROWS, Lines, check_column_count
from .delimited_rows import COMMENT_START
from .line_table import LineTable, UnreadableLine

_RULE = re.compile(r" *+-++(?: ++-++)++ *+")
_DASHES = re.compile("-+")
_LINES_TO_SEARCH = 20  # for the rule, below a title


class _Heading(NamedTuple):
    header: str
    rule: str
    rule_line: int


class Ruled(LineTable):
    """Each run of dashes marks a column. So a cell may be empty, or have spaces in it.

    Where the first rows have a word for each column, such rows needn't line up.
    """

    def __init__(self, lines: Lines) -> None:
        super().__init__(lines)
        heading = _find_heading(lines.head)
        assert heading is not None
        self._heading = heading
        self._spans = [slice(*dashes.span()) for dashes in _DASHES.finditer(heading.rule)]
        self._spans[0] = slice(0, self._spans[0].stop)
        self._spans[-1] = slice(self._spans[-1].start, None)
        check_column_count(len(self._spans))
        self.names = [heading.header[span].strip() or str(number) for number, span in enumerate(self._spans, 1)]
        self._gaps = [slice(left.stop, right.start) for left, right in pairwise(self._spans)]
        self._job_ids = [place for place, name in enumerate(self.names) if name.startswith("JobID")]
        first_lines = islice(self.lines_of(lines.head), SAMPLE_ROWS)
        self._cells_are_words = all(len(line.split()) == len(self.names) for _, line in first_lines)

    @staticmethod
    def recognises_head(head: Block) -> bool:
        return _find_heading(head) is not None

    def lines_of(self, block: Block) -> Iterator[tuple[int, str]]:
        repeats = ("", self._heading.header, self._heading.rule)
        for number, line in _untrimmed_lines(block):
            if number > self._heading.rule_line and line not in repeats and not line.startswith(COMMENT_START):
                yield number, line

    def cells(self, line: str, places: Sequence[int]) -> list[str]:
        cells = line.split()
        if not self._cells_are_words or len(cells) != len(self.names):
            if any(line[gap].strip() for gap in self._gaps):
                raise UnreadableLine("the row doesn't line up with the dashes below the header")
            cells = [line[span].strip() for span in self._spans]
        for job_id in (cells[place] for place in self._job_ids):
            if job_id.endswith("+") and "." not in job_id and "[" not in job_id:
                raise UnreadableLine(f"the id {job_id!r} is cut short, and may be a step's: run sacct with --parsable2")
        return [cells[place] for place in places]


def _untrimmed_lines(block: Block) -> Iterator[tuple[int, str]]:
    """The lines with the spaces at their starts, which place their cells."""
    return ((number, line.rstrip()) for number, line in block.raw_lines())


def _find_heading(head: Block) -> _Heading | None:
    filled = ((number, line) for number, line in _untrimmed_lines(head) if line)
    for (_, header), (number, rule) in pairwise(islice(filled, _LINES_TO_SEARCH)):
        if _RULE.fullmatch(rule) and "--" in rule and _fits(header, rule):
            return _Heading(header, rule, rule_line=number)
    return None


def _fits(header: str, rule: str) -> bool:
    """Whether a line has a space wherever the rule below it has one."""
    return all(above == " " for above, below in zip(header, rule, strict=False) if below == " ")
