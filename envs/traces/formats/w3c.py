"""The W3C's extended log format, which IIS and CloudFront write. Zeek's logs name their fields in the same way."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from ...support.errors import InputError
from ...support.textfiles import Block
from ..convention import Convention
from ..options import spell_option
from ..table import SAMPLE_ROWS, Lines, check_column_count
from ..units import Unit
from .line_table import LineTable, UnreadableLine

# With commas between the names, as Exchange writes it, the file is a CSV.
_FIELDS_DIRECTIVE = re.compile(r"\#fields (?: \s*: | (?=\t) ) (?P<names> [^,;|]+ )", re.VERBOSE | re.IGNORECASE)
_WORD_OR_QUOTED = re.compile(r'"(?:[^"]|"")*+"(?!\S)|\S+')
_TIME_TAKEN = "time-taken"
_SOFTWARE_OF_MICROSOFT = re.compile(b"#Software: Microsoft")
_WHOLE_TIMES_TAKEN = (
    f"whole numbers in time-taken count as ms, as in IIS; if they aren't, set {spell_option('size_unit', 's')}"
)
_FIELD_OF_CLOUDFRONT = "x-edge-location"


class ExtendedLog(LineTable):
    """Fields between spaces or tabs, which the latest `#Fields:` line names.

    The columns are all the fields that are named in the start of the file. An absent field has empty cells.
    """

    def __init__(self, lines: Lines) -> None:
        super().__init__(lines)
        layouts = [fields for _, line in lines.head.lines() if (fields := self.names_fields(line))]
        if not layouts:
            raise InputError("a W3C log needs a line like '#Fields: date time time-taken', and this has none")
        spellings = {field.casefold(): field for fields in reversed(layouts) for field in fields}
        self.names = [spellings[key] for key in dict.fromkeys(field.casefold() for each in layouts for field in each)]
        check_column_count(len(self.names))
        self._field_count = 0  # 0 until the first directive
        self._index_by_place: list[int | None] = []
        self.convention = self._convention()

    @staticmethod
    def names_fields(line: str) -> list[str]:
        """The fields that a trimmed line names, if it is such a directive."""
        directive = _FIELDS_DIRECTIVE.fullmatch(line) if line.startswith("#") else None
        return directive["names"].split() if directive else []

    def lines_of(self, block: Block) -> Iterator[tuple[int, str]]:
        if block.first_line == self._lines.head.first_line:
            self._field_count = 0  # the sample has been through these lines
        for number, line in block.lines():
            if not line.startswith(self.comment_start):
                yield number, line
            elif fields := self.names_fields(line):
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

    def _convention(self) -> Convention:
        unit = self._unit_of_time_taken()
        is_doubtful = unit == "ms" and not _SOFTWARE_OF_MICROSOFT.search(self._lines.head.data)
        return Convention(
            title="W3C extended log",
            time=("date+time", "time"),
            size=(_TIME_TAKEN, "sc-bytes"),
            units={_TIME_TAKEN: unit, "time-to-first-byte": "s"},
            logs_ends=True,
            notes=(_WHOLE_TIMES_TAKEN,) if is_doubtful else (),
        )

    def _unit_of_time_taken(self) -> Unit:
        """The standard and CloudFront have seconds with a fraction. IIS writes whole milliseconds."""
        names = [name.casefold() for name in self.names]
        if _TIME_TAKEN not in names or _FIELD_OF_CLOUDFRONT in names:
            return "s"
        rows = self._good_rows_of_head([names.index(_TIME_TAKEN)])  # the field may start below the sample
        filled = (cell for (cell,) in rows if cell)
        has_fraction = any(re.search("[.,][0-9]", cell) for cell in islice(filled, SAMPLE_ROWS))
        return "s" if has_fraction else "ms"
