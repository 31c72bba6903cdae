"""What converts the cells of one column, and its kinds for amounts and labels."""

import unicodedata
from abc import ABC, abstractmethod

import numpy as np
import pyarrow as pa

from ....support.errors import InputError
from ...options import spell_option
from ...preparation import check_class_count, is_amount
from ...units import NANOSECONDS_IN, SECOND, Unit
from ..table import join_batches
from .durations import first_with_two_parts, read_durations, shows_seconds, without_units
from .numbers import Context, read_numbers


class ColumnReader(ABC):
    """Collects one column's values: `read` each batch, `keep` its good rows, and in the end take the `values`."""

    expected: str  # what a valid cell is, to end the phrase "... isn't"

    def __init__(self, name: str, context: Context) -> None:
        self.name = name
        self.context = context
        self.notes: list[str] = []  # what the values were taken to be, for the user
        self._batches: list[np.ndarray] = []

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        """The part of each cell that may show a decimal mark, or None if the column needs no mark."""
        return cells

    @abstractmethod
    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        """Take in a batch of `cells`, which are on these `lines`, and return which of them are valid."""

    def keep(self, rows: np.ndarray) -> None:
        """Drop the other rows of the latest batch."""
        self._batches[-1] = self._batches[-1][rows]

    def values(self) -> np.ndarray:
        return join_batches(self._batches)


class AmountColumn(ColumnReader):
    """Numbers of 0 or more. If they are known to have a `unit` of time, their values are in seconds."""

    expected = "a number, 0 or more"

    def __init__(self, name: str, context: Context, unit: Unit | None = None) -> None:
        super().__init__(name, context)
        self.unit = unit

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        self._batches.append(read_numbers(cells, self.context.mark_of(self.name)).values)
        return is_amount(self._batches[-1])

    def values(self) -> np.ndarray:
        if self.unit in (None, "s"):
            return super().values()
        self.notes.append(f"sizes converted from {self.unit} to seconds")
        return super().values() * NANOSECONDS_IN[self.unit] / SECOND


class DurationColumn(AmountColumn):
    """Durations that show their own units.

    `bare_unit` is that of the cells that don't, like 90, and `option` is the option that sets it. It is also that of
    the last part of 12:58, unless it is minutes and only a name tells so: under `Duration (min)`, 2:30 may be 2.5.
    """

    expected = "a duration with its unit, like 1.5s or 00:12:58"

    def __init__(self, name: str, context: Context, bare_unit: Unit | None, is_given: bool, option: str) -> None:
        super().__init__(name, context, unit="s")
        self._bare_unit = bare_unit
        self._last_part = bare_unit if is_given or bare_unit != "min" else None
        self._option = option

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        return without_units(cells)

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        self._batches.append(self.seconds(cells, lines))
        return is_amount(self._batches[-1])

    def seconds(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        """A batch in seconds, with NaN for a cell that is no duration. One like 12:58 needs something to explain it."""
        if self._last_part is None and (row := first_with_two_parts(cells)) is not None:
            if not shows_seconds(cells):
                choices = " or ".join(spell_option(self._option, unit) for unit in ("s", "min"))
                raise InputError(
                    f"{self.context.quote_cell(self.name, cells, lines, row)} could be minutes and seconds, "
                    f"or hours and minutes. Set the unit of the last part: {choices}."
                )
            self._last_part = "s"
        return read_durations(cells, self.context.mark_of(self.name), self._bare_unit, self._last_part)


class LabelColumn(ColumnReader):
    """Labels, whose values are their `codes`."""

    expected = "a label"

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.codes: dict[str, int] = {}  # from 0, in the order of their first rows

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        return None

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        encoded = cells.dictionary_encode()  # so that each different label is looked at once
        labels = [unicodedata.normalize("NFC", label) for label in encoded.dictionary.to_pylist()]
        codes = [self.codes.setdefault(label, len(self.codes)) if label else -1 for label in labels]
        check_class_count(len(self.codes))
        self._batches.append(np.array(codes, np.int16)[encoded.indices.to_numpy()])
        return self._batches[-1] >= 0
