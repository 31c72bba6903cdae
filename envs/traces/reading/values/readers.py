"""What converts the cells of one column, whatever they hold."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ....support.errors import InputError
from ...options import Options, spell_option
from ...preparation import check_class_count, is_amount
from ...units import NANOSECONDS_IN, SECOND, Unit
from ..table import join_batches, locate, quoted
from .durations import first_with_two_parts, read_durations, shows_seconds, without_units
from .numbers import NumberReader


class Context(NamedTuple):
    """What the columns of one file share."""

    options: Options  # how the file is to be read
    numbers: NumberReader  # what knows each column's decimal mark
    row_word: str  # "line" or "row", for messages


class ColumnReader(ABC):
    """Collects one column's values: `read` each batch, and then finish in the way of the subclass.

    Attributes:
        name: The column's name.
        context: What it shares with the other columns.
        notes: What the values were taken to be, for the user.
        expected: What a valid cell is, to end the phrase "... isn't". Reading a batch may change it.
    """

    expected: str

    def __init__(self, name: str, context: Context) -> None:
        self.name = name
        self.context = context
        self.notes: list[str] = []

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        """The part of each cell that may show a decimal mark, or None if the column needs no mark."""
        return None

    def quote_cell(self, cells: pa.Array, lines: np.ndarray, row: int) -> str:
        """Where a cell of text is and what it holds, to start a message."""
        return f"{locate(self.context.row_word, lines[row], self.name)}: {quoted(cells[row].as_py())}"

    @abstractmethod
    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        """Take in a batch of `cells`, which are on these `lines`, and return which of them are valid."""


class AmountColumn(ColumnReader):
    """Numbers of 0 or more.

    Attributes:
        unit: The unit of time that they are known to have, if any.
    """

    expected = "a number, 0 or more"

    def __init__(self, name: str, context: Context, unit: Unit | None = None) -> None:
        super().__init__(name, context)
        self.unit = unit
        self._values: list[np.ndarray] = []  # for each batch

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        return cells

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        self._values.append(self.context.numbers.read(self.name, cells).values)
        return is_amount(self._values[-1])

    def finish(self, kept: np.ndarray) -> np.ndarray:
        """The values of the rows that are `kept` among all that were read: in seconds, if they have a unit."""
        values = join_batches(self._values, kept)
        if self.unit in (None, "s"):
            return values
        self.notes.append(f"sizes converted from {self.unit} to seconds")
        return values * NANOSECONDS_IN[self.unit] / SECOND


class DurationColumn(AmountColumn):
    """Durations that show their own units.

    `bare_unit` is that of the cells that don't, like 90, and `option` is the option that sets it. It is also that of
    the last part of 12:58, unless it is minutes and only a name tells so: under `Duration (min)`, 2:30 may be 2.5.
    """

    expected = "a duration with its unit, like 1.5s or 00:12:58"

    def __init__(
        self, name: str, context: Context, bare_unit: Unit | None, is_given: bool, option: str = "size_unit"
    ) -> None:
        super().__init__(name, context, unit="s")
        self._bare_unit = bare_unit
        self._last_part = bare_unit if is_given or bare_unit != "min" else None
        self._option = option

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        return without_units(cells)

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        self._values.append(self.seconds(cells, lines))
        return is_amount(self._values[-1])

    def seconds(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        """A batch in seconds, with NaN for a cell that is no duration.

        Raises:
            InputError: If a cell is like 12:58, and neither a unit nor another cell tells what its parts are.
        """
        mark = self.context.numbers.mark_of(self.name)
        seconds = read_durations(cells, mark, self._bare_unit, self._last_part)
        if self._last_part is not None or not np.isnan(seconds).any():
            return seconds
        row = first_with_two_parts(cells)
        if row is None:
            return seconds
        if not shows_seconds(cells):
            raise InputError(
                f"{self.quote_cell(cells, lines, row)} could be "
                "minutes and seconds, or hours and minutes. Set the unit of the last part: "
                f"{spell_option(self._option, 's')} or {spell_option(self._option, 'min')}."
            )
        self._last_part = "s"
        return read_durations(cells, mark, self._bare_unit, self._last_part)


_NO_CLASS = -1  # the code of an empty cell


class ClassColumn(ColumnReader):
    """Labels as codes. `is_garbled` tells a label that was decoded in the wrong way."""

    expected = "a label"

    def __init__(self, name: str, context: Context, is_garbled: Callable[[str], bool]) -> None:
        super().__init__(name, context)
        self._is_garbled = is_garbled
        self._code_by_label: dict[str, int] = {}  # in the order of their first rows
        self._codes: list[np.ndarray] = []  # for each batch

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        encoded = cells.dictionary_encode()  # so that each different label is looked at once
        codes = [self._code_of(label) for label in encoded.dictionary.to_pylist()]
        self._codes.append(np.array(codes, np.int16)[encoded.indices.to_numpy()])
        return self._codes[-1] != _NO_CLASS

    def finish(self, kept: np.ndarray) -> np.ndarray:
        """The codes of the rows that are `kept` among all that were read: their indices in `labels`."""
        return join_batches(self._codes, kept)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self._code_by_label)

    def _code_of(self, label: str) -> int:
        name = unicodedata.normalize("NFC", label)  # an accent may be part of its letter, or follow it
        if not name:
            return _NO_CLASS
        if self._is_garbled(name):
            raise InputError(f"column {self.name!r}: can't tell the encoding of {quoted(name)}.")
        code = self._code_by_label.setdefault(name, len(self._code_by_label))
        check_class_count(len(self._code_by_label))
        return code
