"""Turning batches of text cells into jobs, and accounting for the rows that can't be jobs."""

import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..support.errors import InputError
from ..support.textfiles import TextFile
from .column_names import unit_in_name
from .columns import Columns
from .data import TraceData
from .options import Options, spell_option
from .preparation import check_class_count, is_amount
from .table import SAMPLE_ROWS, BadRow, Batch, Table, join_batches, quoted
from .units import NANOSECONDS_IN, SECOND
from .values.date_column import DateColumn
from .values.date_shapes import is_datetime
from .values.numbers import NumberReader, is_number
from .values.time_column import NumericTimeColumn, TimeColumn

MAX_ROWS = 50_000_000

_AMOUNT_ROLES = ("size", "holding")  # the columns that hold numbers, 0 or more
_NO_CLASS = -1  # the code of an empty cell in the column of classes


class _Check(NamedTuple):
    """Which cells of one column in a batch can be used.

    Attributes:
        column: The column's name.
        cells: Its cells.
        valid: Whether each cell can be used.
        expected: What a cell should be, to end the phrase "... isn't".
    """

    column: str
    cells: pa.Array
    valid: np.ndarray
    expected: str

    def first_bad_row(self, lines: np.ndarray) -> BadRow:
        row = int(self.valid.argmin())
        text = self.cells[row].as_py()
        reason = f"{quoted(text)} isn't {self.expected}" if text.strip() else "the value is missing"
        return BadRow(int(lines[row]), reason, self.column)


class JobCollector:
    """The jobs of a file so far: `add` each batch, and then `finish`.

    A column's *role* is what it holds beside the times: "size", "holding" or "class".
    """

    def __init__(self, file: TextFile, table: Table, columns: Columns, options: Options) -> None:
        self._file = file
        self._options = options
        self._columns = columns
        self._time_name = "+".join(table.names[place] for place in columns.time)
        self._names = {role: table.names[place] for role, place in columns.by_role.items()}

        self._numbers = NumberReader(options.decimal, table.point_is_decimal)
        self._times: TimeColumn | None = None  # the first rows decide its kind
        self._class_codes: dict[str, int] = {}  # by name, in the order of their first rows

        # Each of these lists has one array for each batch.
        self._is_good: list[np.ndarray] = []  # for every row that was converted
        self._good_values: dict[str, list[np.ndarray]] = {role: [] for role in self._names}

        self._row_count = 0
        self._bad_row_count = 0
        self._first_bad_row: BadRow | None = None

    def add(self, batch: Batch) -> None:
        """Take in the file's next rows.

        Raises:
            InputError: If a value is ambiguous, a limit is passed, or a row is bad and may not be skipped.
        """
        self._row_count += len(batch.lines) + len(batch.bad_rows)
        if self._row_count > MAX_ROWS:
            raise InputError(f"there are more than the limit of {MAX_ROWS:,} rows: use a part of the file")
        self._bad_row_count += len(batch.bad_rows)

        bad_rows = list(batch.bad_rows)
        if len(batch.lines):
            checks = self._convert(batch)
            bad_rows += [check.first_bad_row(batch.lines) for check in checks if not check.valid.all()]
        if bad_rows and self._first_bad_row is None:
            self._first_bad_row = min(bad_rows, key=lambda row: row.line)
            if not self._options.skip_bad_rows:
                switch = spell_option("skip_bad_rows")
                raise InputError(f"{self._first_bad_row}. Mend it, or leave out bad rows with {switch}.")

    def finish(self) -> tuple[TraceData, float]:
        """The jobs in the file's order, and how many ticks of their times make a second.

        Raises:
            InputError: If there is no good row, or the whole file has left the times in doubt.
        """
        if self._row_count == 0:
            raise InputError("there are no jobs")
        if self._times is None or self._bad_row_count == self._row_count:
            raise InputError(f"there are no jobs: every row is bad, like {self._first_bad_row}")
        ticks, ticks_per_second = self._times.finish(join_batches(self._is_good))
        values = {role: join_batches(pieces) for role, pieces in self._good_values.items()}
        notes = [self._note_on_columns(), *self._times.notes]

        size_unit = self._options.size_unit or unit_in_name(self._names["size"]) or "s"
        if size_unit != "s":
            values["size"] = values["size"] * NANOSECONDS_IN[size_unit] / SECOND
            notes.append(f"sizes converted from {size_unit} to seconds")

        raw = TraceData(
            times=ticks,
            sizes=values["size"],
            holding=values.get("holding"),
            classes=values.get("class"),
            class_names=tuple(self._class_codes),
            skipped=self._bad_row_count,
            notes=(*notes, *self._notes_on_file()),
        )
        return raw, ticks_per_second

    def _convert(self, batch: Batch) -> list[_Check]:
        """Keep the values of the batch's good rows, count its bad ones, and return the check of each column."""
        time_cells = self._time_cells(batch)
        if self._times is None:
            self._times = self._new_time_column(time_cells)
        cells = {role: batch.columns[place] for role, place in self._columns.by_role.items()}
        self._learn_decimal_marks(time_cells, cells, batch.lines)

        valid = self._times.read(time_cells, batch.lines)
        checks = [_Check(self._time_name, time_cells, valid, self._times.expected)]
        values = {}
        for role, name in self._names.items():
            if role in _AMOUNT_ROLES:
                values[role] = self._numbers.read(name, cells[role]).values
                checks.append(_Check(name, cells[role], is_amount(values[role]), "a number, 0 or more"))
            else:
                values[role] = self._encode_classes(cells[role])
                checks.append(_Check(name, cells[role], values[role] != _NO_CLASS, "a class"))

        is_good = np.logical_and.reduce([check.valid for check in checks])
        self._is_good.append(is_good)
        self._bad_row_count += int(np.count_nonzero(~is_good))
        for role, column in values.items():
            self._good_values[role].append(column[is_good])
        return checks

    def _time_cells(self, batch: Batch) -> pa.Array:
        """The cells of the time column, or those of the date and the time of day with a space between."""
        parts = [batch.columns[place] for place in self._columns.time]
        return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, " ")

    def _new_time_column(self, cells: pa.Array) -> TimeColumn:
        """A reader of numbers or of date-times, whichever the first filled cells have more of. Numbers win a tie."""
        sample = cells.filter(pc.not_equal(cells, ""))[:SAMPLE_ROWS].to_pylist()
        number_count = sum(map(is_number, sample))
        datetime_count = sum(map(is_datetime, sample))
        if number_count > 0 and number_count >= datetime_count:
            return NumericTimeColumn(self._time_name, self._options, self._numbers)
        return DateColumn(self._time_name, self._options)

    def _learn_decimal_marks(self, time_cells: pa.Array, cells: dict[str, pa.Array], lines: np.ndarray) -> None:
        """Show all the numeric columns to the number reader together, since one may tell the mark of another."""
        numeric_columns = [(self._names[role], cells[role]) for role in _AMOUNT_ROLES if role in cells]
        if isinstance(self._times, NumericTimeColumn):
            numeric_columns.insert(0, (self._time_name, time_cells))
        self._numbers.learn_marks(numeric_columns, lines)

    def _encode_classes(self, cells: pa.Array) -> np.ndarray:
        """The code of each cell's class. Each different label is looked at once."""
        encoded = cells.dictionary_encode()
        codes = [self._class_code(label) for label in encoded.dictionary.to_pylist()]
        return np.array(codes, np.int16)[encoded.indices.to_numpy()]

    def _class_code(self, label: str) -> int:
        name = unicodedata.normalize("NFC", label)  # an accent may be part of its letter, or follow it
        if not name:
            return _NO_CLASS
        if self._file.is_garbled(name):
            raise InputError(f"column {self._names['class']!r}: can't tell the encoding of {quoted(name)}.")
        code = self._class_codes.setdefault(name, len(self._class_codes))
        check_class_count(len(self._class_codes))
        return code

    def _note_on_columns(self) -> str:
        names = {"time": self._time_name} | self._names
        return "columns: " + ", ".join(f"{role} = {name!r}" for role, name in names.items())

    def _notes_on_file(self) -> list[str]:
        """What was unusual about the file: its decimal mark, its encoding and its bad rows."""
        notes = []
        if self._numbers.found_decimal_commas:
            notes.append("numbers have decimal commas")
        if self._file.guessed_windows_1252:
            notes.append("text that isn't UTF-8 was read as Windows-1252")
        elif self._file.encoding not in (None, "utf-8"):
            notes.append(f"encoding: {self._file.encoding}")
        if self._bad_row_count:
            notes.append(f"bad rows skipped: {self._bad_row_count:,}, the first at {self._first_bad_row}")
        return notes
