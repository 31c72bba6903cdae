"""Converting a table's batches, and accounting for the rows that can't be jobs."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...support.errors import InputError
from ..options import Options, spell_option
from .cells import cells_of, make_readers
from .columns.choice import LABEL_ROLES, Columns
from .selection import RowSelection
from .table import BadRow, Batch, Table, as_mask, check_row_count, first_with_digits, quoted, text_of
from .values.numbers import Context
from .values.readers import ColumnReader


class Collector:
    """Converts the chosen columns of a table's wanted rows."""

    def __init__(self, table: Table, columns: Columns, selection: RowSelection, options: Options) -> None:
        self.readers: dict[str, ColumnReader] = {}  # what holds each role's values; the first of those decide its kind
        self.good_lines: list[np.ndarray] = []  # of each batch, if the jobs have ends: only those can turn bad later
        self.bad_count = 0
        self._table = table
        self._columns = columns
        self._selection = selection
        self._context = Context(table, options)
        self._first_bad: BadRow | None = None
        self._has_good_row = False

    def collect(self) -> None:
        """Go through the whole table. A value that is ambiguous, or a limit that is passed, is an `InputError`."""
        places: list[int] = []
        as_text = set(self._selection.places)
        for role, column in self._columns.by_role.items():
            places += column.places
            if role in LABEL_ROLES or len(column.places) > 1 or column.compact is not None:
                as_text.update(column.places)
        row_count = 0
        for batch in self._table.batches(list(dict.fromkeys(places + self._selection.places)), as_text):
            row_count += len(batch.lines) + len(batch.bad_rows)
            check_row_count(row_count)
            self.add_bad_rows(len(batch.bad_rows), batch.bad_rows)
            if len(batch.lines):
                self._convert(batch, self._selection.wanted(batch))
            if self._has_good_row:  # until then, skipping the bad ones might leave nothing
                self.check_bad_rows(has_good_row=True)
        self.check_bad_rows(self._has_good_row)

    def add_bad_rows(self, count: int, examples: Iterable[BadRow]) -> None:
        """Count more, of which the earliest is among the `examples`."""
        self.bad_count += count
        self._first_bad = min(filter(None, [self._first_bad, *examples]), key=lambda row: row.line, default=None)

    def check_bad_rows(self, has_good_row: bool) -> None:
        """Stop if no row is good, or at a bad one unless those may be skipped."""
        first_bad = self._first_bad and self._table.describe(self._first_bad)
        if not has_good_row:
            reasons = [f"every row is bad, like {first_bad}"] if first_bad else []
            reasons += self._selection.notes()
            if self._table.format.marks and not first_bad:
                reasons.append(f"to read the file as a plain table, set {spell_option('format', 'csv')}")
            raise InputError(f"there are no jobs: {'; '.join(reasons)}".removesuffix(": "))
        if first_bad and not self._context.options.skip_bad_rows:
            raise InputError(f"{first_bad}. Mend it, or leave out bad rows with {spell_option('skip_bad_rows')}.")

    def notes(self) -> list[str]:
        """How the values were read, and which rows were left out."""
        notes = [note for reader in self.readers.values() for note in reader.notes]
        notes += [*self._context.notes(), *self._table.notes, *self._selection.notes()]
        if self._first_bad is not None:
            notes.append(f"bad rows skipped: {self.bad_count:,}, the first at {self._table.describe(self._first_bad)}")
        return notes

    def _convert(self, whole: Batch, wanted: np.ndarray) -> None:
        batch = whole.only(wanted)
        # The gap before a row that is left out still passes, so a column of gaps is read in every row.
        batches = dict.fromkeys(self._columns.by_role, batch) | ({"time": whole} if self._columns.has_gaps else {})
        cells = {role: cells_of(batches[role], column) for role, column in self._columns.by_role.items()}
        if not self.readers and not self._start_reading(cells, batch):
            return
        readers = {role: reader for role, reader in self.readers.items() if len(cells[role])}
        self._context.learn_marks(
            [(reader.name, reader.numbers_in(cells[role]), batches[role].lines) for role, reader in readers.items()]
        )

        is_good = wanted.copy()
        examples = []
        # Which of the whole batch's rows each reader sees.
        seen = {role: np.flatnonzero(wanted | (batches[role] is whole)) for role in readers}
        for role, reader in readers.items():
            valid = reader.read(cells[role], batches[role].lines)
            if self._table.format.unknown_values:
                valid &= ~as_mask(pc.is_in(cells[role], pa.array(self._table.format.unknown_values)))
            if not valid.all():
                is_good[seen[role]] &= valid
                invalid = np.flatnonzero(~valid & wanted[seen[role]])
                examples += [self._bad_row(batches[role], role, row, reader.expected) for row in invalid[:1]]
        self.add_bad_rows(int(np.count_nonzero(wanted & ~is_good)), examples)
        if not is_good.all():
            for role, reader in readers.items():
                reader.keep(is_good[seen[role]])
        self._has_good_row |= bool(is_good.any())
        if "end" in self.readers:
            self.good_lines.append(whole.lines[is_good])

    def _start_reading(self, cells: dict[str, pa.Array], batch: Batch) -> bool:
        """Make the readers, unless a column has no value to tell its kind by. Then no row here is a job."""
        blank_roles = [role for role in cells if role not in LABEL_ROLES and not first_with_digits(cells[role])]
        if len(batch.lines) and blank_roles:
            self.add_bad_rows(len(batch.lines), [self._bad_row(batch, blank_roles[0], 0, "a number or a time")])
        elif len(batch.lines):
            self.readers = make_readers(self._columns, cells, self._context)
        return bool(self.readers)

    def _bad_row(self, batch: Batch, role: str, row: int, expected: str) -> BadRow:
        column = self._columns.by_role[role]
        (text,) = text_of(cells_of(batch, column)[row : row + 1]).to_pylist()
        if text in self._table.format.unknown_values:
            reason = f"the value is unknown ({text})"
        else:
            reason = f"{quoted(text)} isn't {expected}" if text.strip() else "the value is missing"
        return BadRow(int(batch.lines[row]), reason, column.name)
