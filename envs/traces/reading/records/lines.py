"""Tables with a row on each line, whose header says how to split it: W3C logs, and columns below a rule."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby, islice, pairwise

from ....support.errors import InputError
from ....support.textfiles import Block
from ..formats import Format
from ..table import SAMPLE_ROWS, Batch, Lines, Row, Table, check_column_count
from .delimited_layout import COMMENT_START

_FIELDS_DIRECTIVE = re.compile(r"\#fields (?: \s*: | (?=\t) ) (?P<names> [^,;|]+ )", re.VERBOSE | re.IGNORECASE)
_WORD_OR_QUOTED = re.compile(r'"(?:[^"]|"")*+"(?!\S)|\S+')
_RULE = re.compile(r" *+-++(?: ++-++)++ *+")
_LINES_TO_SEARCH = 20  # for the rule, below a title


class LineTable(Table):
    """A format with one job on each line."""

    def __init__(self, lines: Lines, names: Sequence[str]) -> None:
        check_column_count(len(names))
        self.names = names
        self._blocks = lines.blocks
        self.sample = list(islice(self._good_rows(lines.head), SAMPLE_ROWS))

    @abstractmethod
    def rows(self, block: Block, places: Sequence[int]) -> Iterator[Row]:
        """Yield each row's line, with its cells at `places` or else why it is bad."""

    def batches(self, places: Sequence[int], as_text: Collection[int]) -> Iterator[Batch]:
        return (Batch.from_rows(self.rows(block, places), places) for block in self._blocks)

    def _good_rows(self, block: Block) -> Iterator[list[str]]:
        return (cells for _, cells in self.rows(block, range(len(self.names))) if isinstance(cells, list))


class ExtendedLog(LineTable):
    """Fields between spaces or tabs, which the latest `#Fields:` line names: the logs of IIS, CloudFront and Zeek.

    The columns are all the fields that are named in the start of the file. An absent field has empty cells.
    """

    def __init__(self, lines: Lines, log_format: Format) -> None:
        self.format = log_format
        self._first_line = lines.head.first_line
        self._fields: list[str] = []  # those of the latest directive
        directives = filter(None, (_FIELDS_DIRECTIVE.fullmatch(text) for _, text in lines.head.lines()))
        layouts = [directive["names"].split() for directive in directives]
        if not layouts:
            raise InputError("a W3C log needs a line like '#Fields: date time time-taken', and this has none")
        spellings: dict[str, str] = {}
        for field in (field for fields in layouts for field in fields):
            spellings.setdefault(field.casefold(), field)
        super().__init__(lines, list(spellings.values()))
        if layouts[0] != self.names:  # the sample must show the fields that start later too
            by_layout = groupby(self._good_rows(lines.head), key=lambda _: self._fields)
            self.sample = [row for _, rows in by_layout for row in islice(rows, SAMPLE_ROWS)]

    def rows(self, block: Block, places: Sequence[int]) -> Iterator[Row]:
        if block.first_line == self._first_line:
            self._fields = []  # the sample has been through these lines
        wanted = [self.names[place].casefold() for place in places]
        for line, text in block.lines():
            if not text.startswith("#"):
                yield line, self._cells(text, wanted)
            elif directive := _FIELDS_DIRECTIVE.fullmatch(text):
                self._fields = directive["names"].casefold().split()

    def _cells(self, text: str, wanted: Sequence[str]) -> list[str] | str:
        if not self._fields:
            return "no '#Fields:' line above it names its fields"
        values = text.split("\t") if "\t" in text else text.split()
        if len(values) != len(self._fields):
            values = _WORD_OR_QUOTED.findall(text)
        if len(values) != len(self._fields):
            return f"the row has {len(values)} fields, and '#Fields:' names {len(self._fields)}"
        return [values[self._fields.index(name)] if name in self._fields else "" for name in wanted]


class Ruled(LineTable):
    """Columns below a header with a rule of dashes, as `sacct` and database shells print them.

    So a cell may be empty, or have spaces in it. Where the first rows have a word for each column, such rows needn't
    line up.
    """

    def __init__(self, lines: Lines, header: str, rule: str, rule_line: int) -> None:
        self._repeats = ("", header, rule)
        self._rule_line = rule_line
        self._spans = [slice(*dashes.span()) for dashes in re.finditer("-+", rule)]
        self._spans[0] = slice(0, self._spans[0].stop)
        self._spans[-1] = slice(self._spans[-1].start, None)
        self._gaps = [slice(left.stop, right.start) for left, right in pairwise(self._spans)]
        names = [header[span].strip() or str(number) for number, span in enumerate(self._spans, 1)]
        self._job_ids = [place for place, name in enumerate(names) if name.startswith("JobID")]
        first_texts = islice(self._texts(lines.head), SAMPLE_ROWS)
        self._cells_are_words = all(len(text.split()) == len(names) for _, text in first_texts)
        super().__init__(lines, names)

    @classmethod
    def of(cls, lines: Lines) -> "Ruled | None":
        """The table, if one of the first lines has a space wherever a rule below it has one."""
        filled = ((line, text.rstrip()) for line, text in lines.head.raw_lines() if text.strip())
        for (_, header), (line, rule) in pairwise(islice(filled, _LINES_TO_SEARCH)):
            above_gaps = (above for above, below in zip(header, rule, strict=False) if below == " ")
            if _RULE.fullmatch(rule) and "--" in rule and all(above == " " for above in above_gaps):
                return cls(lines, header, rule, line)
        return None

    def rows(self, block: Block, places: Sequence[int]) -> Iterator[Row]:
        return ((line, self._cells(text, places)) for line, text in self._texts(block))

    def _texts(self, block: Block) -> Iterator[tuple[int, str]]:
        """The lines of rows, with the spaces at their starts, which place their cells."""
        for line, text in block.raw_lines():
            if line > self._rule_line and text.rstrip() not in self._repeats and not text.startswith(COMMENT_START):
                yield line, text

    def _cells(self, text: str, places: Sequence[int]) -> list[str] | str:
        cells = text.split()
        if not self._cells_are_words or len(cells) != len(self.names):
            if any(text[gap].strip() for gap in self._gaps):
                return "the row doesn't line up with the dashes below the header"
            cells = [text[span].strip() for span in self._spans]
        for job_id in (cells[place] for place in self._job_ids):
            if job_id.endswith("+") and "." not in job_id and "[" not in job_id:
                return f"the id {job_id!r} is cut short, and may be a step's: run sacct with --parsable2"
        return [cells[place] for place in places]
