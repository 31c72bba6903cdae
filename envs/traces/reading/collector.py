"""Converting a table's batches, and accounting for the rows that can't be jobs."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...support.errors import InputError
from ..options import Options, spell_option
from .cells import cells_of, holds_gaps, make_readers, places_of_text
from .columns.choice import LABEL_ROLES, Columns
from .selection import RowSelection
from .table import BadRow, Batch, Table, as_mask, check_row_count, first_with_digits, join_batches, quoted, text_of
from .values.numbers import NumberReader
from .values.readers import ColumnReader, Context


class BadRows:
    """A count of a table's bad rows, with the first of them."""

    def __init__(self, table: Table, may_skip: bool) -> None:
        self.count = 0
        self._table = table
        self._may_skip = may_skip
        self._first: BadRow | None = None

    def add(self, count: int, examples: Iterable[BadRow]) -> None:
        """Count more, of which the earliest is among the `examples`."""
        self.count += count
        known = [] if self._first is None else [self._first]
        self._first = min([*known, *examples], key=lambda row: row.line, default=None)

    def check(self) -> None:
        """Stop at a bad row, unless those may be skipped. This is for a table that has good rows too."""
        if self._first is not None and not self._may_skip:
            switch = spell_option("skip_bad_rows")
            raise InputError(f"{self._table.describe(self._first)}. Mend it, or leave out bad rows with {switch}.")

    def nothing_else(self) -> InputError:
        """The error for a table in which every row is bad."""
        assert self._first is not None
        return InputError(f"there are no jobs: every row is bad, like {self._table.describe(self._first)}")

    def notes(self) -> list[str]:
        if self._first is None:
            return []
        return [f"bad rows skipped: {self.count:,}, the first at {self._table.describe(self._first)}"]


class Collected(NamedTuple):
    """A table whose cells were all converted.

    Attributes:
        readers: What holds each role's values.
        kept: For each role, which of the values that its reader holds are those of good rows.
        lines: Where each good row is in the file, if the jobs have ends. Only those can turn out bad later.
        bad_rows: The rows that were bad.
        notes: What was unusual about the numbers, and which rows were left out.
    """

    readers: dict[str, ColumnReader]
    kept: dict[str, np.ndarray]
    lines: np.ndarray | None
    bad_rows: BadRows
    notes: list[str]


class Collector:
    """Converts the chosen columns of a table's wanted rows."""

    def __init__(
        self,
        table: Table,
        columns: Columns,
        selection: RowSelection,
        options: Options,
        is_garbled: Callable[[str], bool],
    ) -> None:
        self._table = table
        self._columns = columns
        self._selection = selection
        self._is_garbled = is_garbled
        numbers = NumberReader(options.decimal, table.point_is_decimal, table.row_word)
        self._context = Context(options, numbers, table.row_word)
        # The gap before a row that is left out still passes, so a column of gaps is read in every row.
        self._role_of_gaps = "time" if holds_gaps(columns, options.gaps) else None

        self._readers: dict[str, ColumnReader] = {}  # the first values decide their kinds
        self._bad_rows = BadRows(table, options.skip_bad_rows)
        self._row_count = 0
        self._has_good_row = False
        # Each of these lists has one array for each batch that was converted.
        self._is_good: list[np.ndarray] = []
        self._is_good_among_all: list[np.ndarray] = []
        self._good_lines: list[np.ndarray] = []

    def collect(self) -> Collected:
        """Go through the whole table.

        Raises:
            InputError: If a value is ambiguous, a limit is passed, no row is good, or a bad one may not be skipped.
        """
        chosen = self._columns.by_role
        places = [place for profile in chosen.values() for place in profile.places] + self._selection.places
        as_text = places_of_text(self._columns).union(self._selection.places)
        for batch in self._table.batches(list(dict.fromkeys(places)), as_text):
            self._add(batch)
        if not self._has_good_row:
            raise self._no_jobs()

        kept = dict.fromkeys(self._readers, join_batches(self._is_good))
        if self._role_of_gaps in kept:
            kept[self._role_of_gaps] = join_batches(self._is_good_among_all)
        lines = join_batches(self._good_lines) if self._good_lines else None
        notes = ["numbers have decimal commas"] if self._context.numbers.found_decimal_commas else []
        return Collected(
            self._readers, kept, lines, self._bad_rows, [*notes, *self._table.notes, *self._selection.notes()]
        )

    def _add(self, whole_batch: Batch) -> None:
        self._row_count += len(whole_batch.lines) + len(whole_batch.bad_rows)
        check_row_count(self._row_count)
        self._bad_rows.add(len(whole_batch.bad_rows), whole_batch.bad_rows)
        if len(whole_batch.lines):
            self._convert(whole_batch, self._selection.wanted(whole_batch))
        if self._has_good_row:  # until then, skipping the bad ones might leave nothing
            self._bad_rows.check()

    def _convert(self, whole_batch: Batch, wanted: np.ndarray) -> None:
        batch = whole_batch.only(wanted)
        batches = {role: whole_batch if role == self._role_of_gaps else batch for role in self._columns.by_role}
        cells = {role: cells_of(batches[role], profile) for role, profile in self._columns.by_role.items()}
        if not self._readers and not self._start_reading(cells, wanted, batch.lines):
            return

        is_good = np.ones(len(batch.lines), bool)
        examples = []
        self._learn_decimal_marks(cells, {role: each.lines for role, each in batches.items()})
        for role, reader in self._readers.items():
            if not len(cells[role]):
                continue
            is_unknown = self._where_unknown(cells[role])
            valid = reader.read(cells[role], batches[role].lines) & ~is_unknown
            invalid = ~valid & wanted if role == self._role_of_gaps else ~valid
            if invalid.any():
                row = int(invalid.argmax())
                reason = _fault(cells[role], row, is_unknown[row], reader.expected)
                examples.append(BadRow(int(batches[role].lines[row]), reason, reader.name))
            is_good &= valid[wanted] if role == self._role_of_gaps else valid
        self._bad_rows.add(int(np.count_nonzero(~is_good)), examples)
        self._keep(is_good, wanted, batch.lines)

    def _start_reading(self, cells: dict[str, pa.Array], wanted: np.ndarray, lines: np.ndarray) -> bool:
        """Make the readers, unless a column has no value to tell its kind by. Then no row here is a job."""
        if not len(lines):
            return False
        for role, profile in self._columns.by_role.items():
            if role not in LABEL_ROLES and not first_with_digits(cells[role]):
                row = int(wanted.argmax()) if role == self._role_of_gaps else 0
                reason = _fault(cells[role], row, is_unknown=False, expected="a number or a time")
                self._bad_rows.add(len(lines), [BadRow(int(lines[0]), reason, profile.name)])
                return False
        self._readers = make_readers(self._columns, cells, self._context, self._table.format, self._is_garbled)
        return True

    def _learn_decimal_marks(self, cells: dict[str, pa.Array], lines: dict[str, np.ndarray]) -> None:
        """Show all the numeric columns to the number reader together, since one may tell the mark of another."""
        columns = []
        for role, reader in self._readers.items():
            numbers = reader.numbers_in(cells[role])
            if numbers is not None:
                columns.append((reader.name, numbers, lines[role]))
        self._context.numbers.learn_marks(columns)

    def _where_unknown(self, cells: pa.Array) -> np.ndarray:
        unknown_values = self._table.format.unknown_values
        if not unknown_values:
            return np.zeros(len(cells), bool)
        return as_mask(pc.is_in(cells, pa.array(unknown_values)))

    def _keep(self, is_good: np.ndarray, wanted: np.ndarray, lines: np.ndarray) -> None:
        self._has_good_row |= bool(is_good.any())
        self._is_good.append(is_good)
        if self._role_of_gaps is not None:
            among_all = wanted.copy()
            among_all[wanted] = is_good
            self._is_good_among_all.append(among_all)
        if "end" in self._readers:
            self._good_lines.append(lines[is_good])

    def _no_jobs(self) -> InputError:
        if not self._bad_rows.count:
            reason = f": {self._selection.why_none_is_left()}" if self._selection.left_out else ""
            return InputError(f"there are no jobs{reason}")
        return InputError("; ".join([str(self._bad_rows.nothing_else()), *self._selection.notes()]))


def _fault(cells: pa.Array, row: int, is_unknown: bool, expected: str) -> str:
    """What is wrong with a cell."""
    (text,) = text_of(cells[row : row + 1]).to_pylist()
    if is_unknown:
        return f"the value is unknown ({text})"
    return f"{quoted(text)} isn't {expected}" if text.strip() else "the value is missing"
