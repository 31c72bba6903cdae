"""Tables with a row on each line, whose header says how to split it: W3C logs, and columns below a rule."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import groupby, islice, pairwise
from typing import NamedTuple

from ....support.errors import InputError
from ....support.textfiles import Block
from ..formats import Format
from ..table import SAMPLE_ROWS, Batch, Lines, Row, Table, check_column_count
from .delimited_layout import COMMENT_START


class UnreadableLine(Exception):
    """A line can't be split into usable cells. Its text is the reason of the `BadRow`."""


class LineTable(Table):
    """A format with one job on each line."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines

    @abstractmethod
    def cells(self, line: str, places: Sequence[int]) -> list[str]:
        """The cells that a line has at `places`.

        Raises:
            UnreadableLine: If the line is a bad row.
        """

    def lines_of(self, block: Block) -> Iterator[tuple[int, str]]:
        """The numbers and the text of the lines that `cells` is to see: by default trimmed, and without comments."""
        return ((number, line) for number, line in block.lines() if not line.startswith("#"))

    @cached_property
    def sample(self) -> list[list[str]]:  # type: ignore[override]
        return list(islice(self._good_rows_of_head(), SAMPLE_ROWS))

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        for block in self._lines.blocks:
            yield self._batch(block, places)

    def _batch(self, block: Block, places: Sequence[int]) -> Batch:
        return Batch.from_rows(self._rows(block, places), places)

    def _good_rows_of_head(self) -> Iterator[list[str]]:
        return (cells for _, cells in self._rows(self._lines.head, range(len(self.names))) if isinstance(cells, list))

    def _rows(self, block: Block, places: Sequence[int]) -> Iterator[Row]:
        for number, line in self.lines_of(block):
            try:
                yield number, self.cells(line, places)
            except UnreadableLine as error:
                yield number, str(error)


_FIELDS_DIRECTIVE = re.compile(r"\#fields (?: \s*: | (?=\t) ) (?P<names> [^,;|]+ )", re.VERBOSE | re.IGNORECASE)
_WORD_OR_QUOTED = re.compile(r'"(?:[^"]|"")*+"(?!\S)|\S+')


class ExtendedLog(LineTable):
    """Fields between spaces or tabs, which the latest `#Fields:` line names: the logs of IIS, CloudFront and Zeek.

    The columns are all the fields that are named in the start of the file. An absent field has empty cells.
    """

    def __init__(self, lines: Lines, log_format: Format) -> None:
        super().__init__(lines)
        self.format = log_format
        layouts = [fields for _, line in lines.head.lines() if (fields := _named_fields(line))]
        if not layouts:
            raise InputError("a W3C log needs a line like '#Fields: date time time-taken', and this has none")
        spellings = {field.casefold(): field for fields in reversed(layouts) for field in fields}
        self.names = [spellings[key] for key in dict.fromkeys(field.casefold() for each in layouts for field in each)]
        check_column_count(len(self.names))
        self._field_count = 0  # 0 until the first directive
        self._index_by_place: list[int | None] = []
        if layouts[0] != self.names:  # the sample must show the fields that start later too
            by_layout = groupby(self._good_rows_of_head(), key=lambda _: self._index_by_place)
            self.sample = [row for _, rows in by_layout for row in islice(rows, SAMPLE_ROWS)]

    def lines_of(self, block: Block) -> Iterator[tuple[int, str]]:
        if block.first_line == self._lines.head.first_line:
            self._field_count = 0  # the sample has been through these lines
        for number, line in block.lines():
            if not line.startswith("#"):
                yield number, line
            elif fields := _named_fields(line):
                self._follow(fields)

    def cells(self, line: str, places: Sequence[int]) -> list[str]:
        if not self._field_count:
            raise UnreadableLine("no '#Fields:' line above it names its fields")
        values = line.split("\t") if "\t" in line else line.split()
        if len(values) != self._field_count:
            values = _WORD_OR_QUOTED.findall(line)
        if len(values) != self._field_count:
            raise UnreadableLine(f"the row has {len(values)} fields, and '#Fields:' names {self._field_count}")
        indices = [self._index_by_place[place] for place in places]
        return ["" if index is None else values[index] for index in indices]

    def _follow(self, fields: list[str]) -> None:
        index_by_name = {field.casefold(): index for index, field in enumerate(fields)}
        self._index_by_place = [index_by_name.get(name.casefold()) for name in self.names]
        self._field_count = len(fields)


def _named_fields(line: str) -> list[str]:
    """The fields that a trimmed line names, if it is such a directive."""
    directive = _FIELDS_DIRECTIVE.fullmatch(line) if line.startswith("#") else None
    return directive["names"].split() if directive else []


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
    def recognises(head: Block) -> bool:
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
